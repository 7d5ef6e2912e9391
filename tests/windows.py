"""A scan whose points are plain counting experiments: each mass has its signal in one bin of its own."""

import tomli_w
from scipy.optimize import brentq
from scipy.stats import poisson

SEEN = [2, 0, 8, 3, 1, 4]


def write_windows(path, data=SEEN, background=2.0, events=5.0, masses=None, **tables):
    """The signal at the mass k + 0.5 lies in bin k."""
    channel = {
        "edges": list(range(len(data) + 1)),
        "data": list(data),
        "signal": {"peak": {"shape": "gaussian", "mean": "{mass}", "sigma": 0.01, "events": events}},
        "background": {"flat": [background] * len(data) if isinstance(background, float | str) else background},
    }
    masses = [k + 0.5 for k in range(len(data))] if masses is None else masses
    path.write_text(tomli_w.dumps({"scan": {"mass": masses}, "channels": {"sr": channel}, **tables}))
    return path


def counting_limit(seen, background=2.0, alpha=0.05):
    """The CLs limit on the signal of one count, in events."""
    return brentq(lambda s: poisson.cdf(seen, s + background) / poisson.cdf(seen, background) - alpha, 0, 200)
