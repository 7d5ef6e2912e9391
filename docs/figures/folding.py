"""Draws folding.png: the distribution of the weight sum for a simulated peak, at three background rates."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from fraccount.folding import tails
from fraccount.folding.distribution import Distribution

TOYS = 200_000


def search(events):
    """The weights of a peak and the rates of a falling background, in 50 bins."""
    x = (np.arange(50) + 0.5) / 50
    background = np.exp(-2 * x)
    return np.exp(-(((x - 0.503) / 0.05) ** 2) / 2), events * background / background.sum()


def draw():
    figure = Figure(figsize=(11, 6), layout="constrained")
    rng = np.random.default_rng(0)
    for (upper, lower), events in zip(figure.subplots(2, 3).T, (2, 20, 200), strict=True):
        weights, rates = search(events)
        distribution, toys = Distribution(weights, rates), rng.poisson(rates, (TOYS, len(rates))) @ weights
        mean, sigma = weights @ rates, np.sqrt(weights**2 @ rates)
        edges = np.linspace(max(mean - 4 * sigma, -0.01), mean + 4.5 * sigma, 91)
        upper.stairs(np.histogram(toys, edges)[0] / TOYS, edges, fill=True, color="0.8", label=f"{TOYS:,} toys")
        upper.stairs(tails.histogram(distribution, edges), edges, color="C0", label="folded")
        upper.set(title=f"{events} background events", yscale="log" if events < 10 else "linear")

        x = np.linspace(max(mean - 2 * sigma, 0), mean + 11 * sigma + 17, 60)
        counted = (toys[:, None] >= x).mean(axis=0)
        lower.plot(x, tails.at_least(distribution, x).p, color="C0", label="folded")
        lower.plot(x[counted > 0], counted[counted > 0], ".", color="black", label="toys")
        lower.plot(x, stats.norm.sf(x, mean, sigma), ":", color="C1", label="Gaussian")
        lower.set(xlabel="weight sum x", yscale="log", ylim=(1e-30, 10))
    figure.axes[0].set_ylabel("probability in a bin of x")
    figure.axes[3].set_ylabel("P(X ≥ x)")
    figure.axes[0].legend(frameon=False)
    figure.axes[3].legend(frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).with_suffix(".png"), dpi=90)
