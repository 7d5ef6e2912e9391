"""Draw toys.png: python docs/figures/toys.py ZOO

ZOO is the file of simulated searches with the limits of separate toys that docs/validation.py describes.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import NullFormatter

import fraccount


def compared(entry):
    """The toys' limit in signal events, and ours and the asymptotic one over it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "workspace.json")
        path.write_text(json.dumps(entry["workspace"]))
        model = fraccount.load(path)
    ours, formulas = (fraccount.upper_limit(model, calculator=name) for name in ("fold", "asymptotic"))
    ratio = ours.observed / entry["limit"]
    return ours.observed_events / ratio, ratio, formulas.observed / entry["limit"]


warnings.simplefilter("ignore")
events, ours, formulas = np.transpose([compared(entry) for entry in json.loads(Path(sys.argv[1]).read_text())])
with plt.rc_context({"font.size": 13, "axes.spines.top": False, "axes.spines.right": False}):
    figure, ax = plt.subplots(figsize=(8.5, 4.2), layout="constrained")
    ax.axhline(1, color="black", linewidth=0.8, zorder=0)
    ax.plot(events, formulas, "x", color="#d55e00", markersize=6, label="asymptotic formulas")
    ax.plot(events, ours, "o", color="#0072b2", markersize=4.5, label="fraccount")
    ax.set(xscale="log", xlabel="Upper limit from toys, in signal events", ylabel="Limit / limit from toys")
    ticks = [tick for tick in (2, 3, 5, 10, 20, 50, 100, 200) if 0.9 * events.min() < tick < 1.1 * events.max()]
    ax.set_xticks(ticks, map(str, ticks))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_title(f"95% CL limits of {len(events)} simulated searches with nuisance parameters", loc="left", size=13)
    ax.legend(loc="lower right", frameon=False, reverse=True)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
