"""Systematic errors: what many observers find, and the weights that allow for errors."""

import numpy as np
from models import peak
from scipy import stats

import fraccount
from fraccount.paper import limit_with_weights, many_observers


def spectrum(ax, bins, **setting):
    """The density of CL = P(N <= n) among the observers, as the paper defines it."""
    edges = np.linspace(0, 1, bins + 1)
    below = 1 - many_observers(1 - edges[1:-1], inclusive=False, **setting)
    ax.stairs(
        np.diff([0, *below, 1]) * bins,
        edges,
        linewidth=2,
        label="corrected" if setting["corrected"] else "not corrected",
    )
    ax.axhline(1, color="black", linewidth=1)
    ax.set(xlabel="Confidence level", ylabel="Density", xlim=(0, 1))


def gsys(figure):
    ax = figure.subplots()
    for corrected in (False, True):
        spectrum(ax, 25, rate=100, relative=0.1, corrected=corrected)
    ax.legend(loc="upper center")


def fig12(figure):
    ax = figure.subplots()
    x, observed, shift = np.linspace(-4.5, 4.5, 901), -1.0, 0.7
    original = stats.norm.pdf(x)
    ax.plot(x, original, color="black", label="original")
    ax.plot(x, stats.norm.pdf(x, shift), color="C0", label="a Bayesian's truth")
    ax.plot(x, stats.norm.pdf(x, -shift), color="C1", label="another observer's")
    ax.fill_between(x, stats.norm.pdf(x, shift), where=x <= observed, color="C0", alpha=0.5)
    ax.fill_between(x, original, where=x <= observed - shift, facecolor="none", edgecolor="C1", hatch="///")
    for place, name in ((observed, "X"), (observed - shift, "X*")):
        ax.vlines(place, 0, 0.42, color="black", linestyle=":")
        ax.text(place, 0.43, name, ha="center")
    ax.set(xlabel="Weight sum", ylabel="Density", ylim=(0, 0.55), xlim=(-4.5, 4.5))
    ax.legend(loc="upper right")


def pois(figure):
    figure.set_size_inches(11, 8)
    alpha = np.geomspace(1e-4, 0.5, 40)
    for (left, right), corrected in zip(figure.subplots(2, 2), (False, True), strict=True):
        setting = {"rate": 2, "relative": 0.2, "corrected": corrected}
        spectrum(left, 50, **setting)
        left.legend(loc="upper center")
        right.loglog(alpha, many_observers(alpha, inclusive=False, **setting), label="p = P(N > n), the paper's")
        right.loglog(alpha, many_observers(alpha, **setting), label=r"p = P(N $\geq$ n)")
        right.loglog(alpha, alpha, color="black", linewidth=1)
        right.set(xlabel=r"Stated level $\alpha$", ylabel=r"P(p $\leq \alpha$)", ylim=(5e-5, 3))
        right.legend(loc="upper left")


def wsysopt(figure):
    figure.set_size_inches(12, 5.5)
    left, right = figure.subplots(1, 2)
    for beta, colour in ((10, "C0"), (100, "C1"), (1000, "C3")):
        result = fraccount.run(peak(beta, error=0.1), R=0)
        edges = result.model.channels[0].binning.axes[0].edges
        left.stairs(result.statistic.weights, edges, color=colour, linewidth=2, label=rf"$\beta$ = {beta}")
    left.stairs(result.statistic.statistical_weights, edges, color="black", linestyle="--", label="statistical")
    left.set(xlabel=r"$\xi$ / $\sigma$", ylabel="Weight", xlim=(-3.5, 3.5), ylim=(0, 1.3))
    left.legend(ncols=2, loc="upper center")
    betas = (10, 30, 100, 300, 1000)
    for weights, style in (("statistical", "--"), ("optimal", "-")):
        runs = [fraccount.run(peak(beta, error=0.1), R=0, weights=weights) for beta in betas]
        right.loglog(betas, [run.limit.expected[2] for run in runs], style, color="C0", label=f"{weights} weights")
        right.loglog(betas, list(map(without_error, runs)), style, color="C1", label="the same, error ignored")
    right.set(xlabel=r"Background level $\beta$", ylabel="Median expected limit (events)")
    right.legend()


def without_error(run):
    return limit_with_weights(run.model, run.statistic.weights, systematics="none").expected[2]


FIGURES = (gsys, fig12, pois, wsysopt)
