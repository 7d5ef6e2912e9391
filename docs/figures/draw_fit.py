"""Draw post-fit.png from the dimuon example. Run it from the top of the repository."""

from pathlib import Path

import matplotlib.pyplot as plt

import fraccount
import fraccount.plot

model = fraccount.load("example_data/dimuon/analysis.toml", unblind=True)
background_only = fraccount.fit(model, fix={"mu": 0}, predict=["barrel", "endcap"])
with plt.style.context(fraccount.plot.style_sheet("plain")):
    figure, (left, right) = plt.subplots(1, 2, figsize=(17, 6.5))
    fraccount.plot.fitted_yields(fraccount.fit(model), "barrel", ax=left)
    fraccount.plot.fitted_yields(background_only, ax=right)
    figure.savefig(Path(__file__).with_name("post-fit.png"), dpi=80, bbox_inches="tight")
