"""Upper limits, without and with background subtraction."""

import math
from functools import cache

import numpy as np
from models import peak, with_sum
from scipy.special import gammainccinv

import fraccount
from fraccount import Channel, Model, Shape
from fraccount.paper import Peak, grivaz_le_diberder

LIMIT = "95% limit (events)"
CANDIDATES, SIGMA = np.array([5.0, 12.0, 12.1]), 1.0
MASSES = np.union1d(np.linspace(2, 15, 40), CANDIDATES.round(0))
BETAS = (0.5, 1, 2, 5, 10)


def poisson_limits(counts):
    return gammainccinv(np.asarray(counts) + 1, 0.05)


def three_events(mass):
    """The three candidates, a peak at this mass, and a background of level 0.88."""
    low, high = -7.0, 24.0
    signal = Shape("gaussian", mean=mass, sigma=SIGMA, events=1)
    background = Shape("flat", events=0.88 * (high - low) / (math.sqrt(2 * math.pi) * SIGMA))
    return Model([Channel("mass", signal=signal, background=background, data=CANDIDATES, range=(low, high))])


def mass_axes(figure, top):
    ax = figure.subplots()
    ax.errorbar(CANDIDATES, [2.2, 2.2, 2.5], xerr=SIGMA, fmt="o", color="black")
    ax.set(xlabel="Mass of the peak", ylabel=LIMIT, ylim=(2, top), xlim=MASSES[[0, -1]])
    return ax


def mass_limits(**options):
    return [fraccount.upper_limit(three_events(mass), **options).observed for mass in MASSES]


@cache
def tuned(beta):
    return fraccount.upper_limit(peak(beta))


def n95X(figure):
    ax = figure.subplots()
    x = np.union1d(np.linspace(0, 5, 21), [0.02, 0.1, 0.9, 0.97])
    for shape, label in (("breit-wigner", "Breit-Wigner"), ("gaussian", "Gaussian")):
        ax.plot(x, [Peak(shape).limit(one) for one in x], label=label)
    ax.plot(range(6), poisson_limits(range(6)), "o", color="black", label="plain counting")
    ax.set(xlabel="Weight sum X", ylabel=LIMIT, ylim=(0, None))
    ax.legend()


def n95lim(figure):
    ax = mass_axes(figure, 10)
    ax.plot(MASSES, mass_limits(no_background=True), label="w = s / max s")
    ax.plot(
        MASSES,
        [grivaz_le_diberder(CANDIDATES, mean=m, sigma=SIGMA).limit for m in MASSES],
        "--",
        label="Grivaz-Le Diberder",
    )
    ax.plot(MASSES, mass_limits(no_background=True, weights="gross-yepes"), ":", color="C3", label="Gross-Yepes")
    ax.legend(loc="upper left")


def limits_against_sum(ax, R):
    x = np.union1d(np.arange(0, 15.1, 1), [0.5, 1.5])
    for beta in BETAS:
        limits = [fraccount.upper_limit(with_sum(one, beta, R(beta)), R=R(beta)).observed for one in x]
        ax.plot(x, limits, label=rf"$\beta$ = {beta}")
    ax.set(xlabel="Weight sum X", ylabel=LIMIT, xlim=(0, 15), ylim=(0, 31))
    return x


def n95r0scan(figure):
    ax = figure.subplots()
    x = limits_against_sum(ax, lambda beta: 0)
    ax.plot(x, [Peak("gaussian").limit(one) for one in x], "--", color="black", label="no subtraction")
    for beta in BETAS[-2:]:
        far = [beta, (beta + 15) / 2, 15]
        asymptote = [Peak("gaussian").asymptotic_limit(one, beta=beta) for one in far]
        ax.plot(far, asymptote, ":", color="black", label="asymptotes" if beta == BETAS[-1] else None)
    ax.legend(ncols=2)


def ropt(figure):
    ax = figure.subplots()
    result = fraccount.tune(peak(10), mu=tuned(10).expected[2])
    best = result.criteria["limit"]
    ax.plot(result.R, best.values, color="black")
    ax.plot(tuned(10).method["R"], tuned(10).expected[2], "o", label="R = auto")
    ax.set(xlabel="R (events)", ylabel="Median expected limit (events)", xlim=(0, 18), ylim=(8.88, 8.98))
    ax.legend()


def n95opt(figure):
    ax = figure.subplots()
    betas = (0.2, *BETAS, 20, 50, 100)
    ax.plot(betas, [tuned(beta).expected[2] for beta in betas], "o-", label="median expected limit")
    ax.plot(betas, [tuned(beta).method["R"] for beta in betas], "o-", label="R = auto")
    ax.set(xscale="log", xlabel=r"Background level $\beta$", ylabel="Events", ylim=(0, None))
    ax.legend()


def n95roptscan(figure):
    ax = figure.subplots()
    limits_against_sum(ax, lambda beta: tuned(beta).method["R"])
    ax.step(range(16), poisson_limits(range(16)), "--", where="post", color="black", label=r"$\beta$ = 0")
    ax.legend(ncols=2)


def n95_3evtrvar(figure):
    ax = mass_axes(figure, 7.5)
    for R, style in ((0, "-"), (1.6, "--"), (4, ":")):
        ax.plot(MASSES, mass_limits(R=R), style, color="C3" if R == 4 else None, label=f"R = {R}")
    ax.legend(loc="upper left")


FIGURES = (n95X, n95lim, n95r0scan, ropt, n95opt, n95roptscan, n95_3evtrvar)
