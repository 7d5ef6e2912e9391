"""The line shapes, each as a function of the observable x and of its numbers, which may be expressions.

None is normalised. `normalised` and `mixture` make densities of them, and a product is written with `*`.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import (
    Expression,
    Operand,
    exp,
    faddeeva,
    integral,
    lifted,
    log1p,
    maximum,
    minimum,
    named,
    table,
    where,
)
from fraccount.templates.curves.splines import log_landau


def flat(x: Expression) -> Expression:
    """1."""
    return lifted(1.0)


def gaussian(x: Expression, mean: Operand, sigma: Operand) -> Expression:
    """exp(-t^2 / 2), where t = (x - mean) / sigma."""
    return named("gaussian", exp(-0.5 * ((x - mean) / sigma) ** 2), x, mean, sigma)


def bifurcated_gaussian(x: Expression, mean: Operand, sigma_low: Operand, sigma_high: Operand) -> Expression:
    """A Gaussian with one width below its peak and another above."""
    t = (x - mean) / where(x < mean, sigma_low, sigma_high)
    return named("bifurcated_gaussian", exp(-0.5 * t**2), x, mean, sigma_low, sigma_high)


def crystal_ball(x: Expression, mean: Operand, sigma: Operand, alpha: Operand, n: Operand) -> Expression:
    """A Gaussian that turns into a power law `alpha` widths below its peak; above it, if `alpha` is negative."""
    t = (x - mean) / (sigma * where(lifted(alpha) < 0, 1.0, -1.0))
    start = abs(lifted(alpha))
    return named("crystal_ball", exp(-0.5 * minimum(t, start) ** 2 - _tail(t, start, n)), x, mean, sigma, alpha, n)


def double_crystal_ball(
    x: Expression,
    mean: Operand,
    sigma: Operand,
    alpha_low: Operand,
    n_low: Operand,
    alpha_high: Operand,
    n_high: Operand,
    sigma_high: "Operand | None" = None,
) -> Expression:
    """A Gaussian with a power law on each side. `sigma_high` is the width above the peak, where that differs."""
    t = (x - mean) / (sigma if sigma_high is None else where(x < mean, sigma, sigma_high))
    core = maximum(minimum(t, alpha_high), -lifted(alpha_low))
    curve = exp(-0.5 * core**2 - _tail(-t, alpha_low, n_low) - _tail(t, alpha_high, n_high))
    widths = sigma if sigma_high is None else sigma_high
    return named("double_crystal_ball", curve, x, mean, sigma, alpha_low, n_low, alpha_high, n_high, widths)


def _tail(t: Expression, alpha: Operand, n: Operand) -> Expression:
    """How far the logarithm of a crystal ball has fallen since t = alpha. Its slope there is the Gaussian's."""
    return n * log1p(maximum(t - alpha, 0.0) * (lifted(alpha) / n))


def breit_wigner(x: Expression, mean: Operand, fwhm: Operand) -> Expression:
    """1 / ((x - mean)^2 + fwhm^2 / 4)."""
    return named("breit_wigner", 1 / ((x - mean) ** 2 + lifted(fwhm) ** 2 / 4), x, mean, fwhm)


def voigtian(x: Expression, mean: Operand, fwhm: Operand, sigma: Operand) -> Expression:
    """A Breit-Wigner folded with a Gaussian, of unit area over all x."""
    scale = math.sqrt(2) * abs(lifted(sigma))
    curve = faddeeva((x - mean) / scale, abs(lifted(fwhm)) / 2 / scale) / (math.sqrt(math.pi) * scale)
    return named("voigtian", curve, x, mean, fwhm, sigma)


def landau(x: Expression, mean: Operand, sigma: Operand) -> Expression:
    """Landau's density of (x - mean) / sigma, as ROOT's TMath::Landau. Its peak lies 0.2228 sigma below `mean`."""
    return named("landau", exp(log_landau((x - mean) / sigma)), x, mean, sigma)


def exponential(x: Expression, slope: Operand, start: Operand = 0.0) -> Expression:
    """exp(slope (x - start)). A `start` within the range keeps a steep one from underflowing."""
    return named("exponential", exp(slope * (x - start)), x, slope, start)


def power_law(x: Expression, power: Operand, start: Operand = 1.0) -> Expression:
    """(x / start)^power."""
    return (x / start) ** power


def polynomial(x: Expression, coefficients: Sequence[Operand]) -> Expression:
    """c_0 + c_1 x + c_2 x^2 + ..."""
    return sum((c * x**k if k else lifted(c) for k, c in enumerate(coefficients)), lifted(0.0))


def bernstein(x: Expression, coefficients: Sequence[Operand], low: float, high: float) -> Expression:
    """sum_k c_k binomial(n, k) u^k (1 - u)^(n - k), where u runs from 0 to 1 over the range."""
    u, n = (x - low) / (high - low), len(coefficients) - 1
    terms = (c * (math.comb(n, k) * u**k * (1 - u) ** (n - k)) for k, c in enumerate(coefficients))
    return named("bernstein", sum(terms, lifted(0.0)), x, low, high, *coefficients)


def chebychev(x: Expression, coefficients: Sequence[Operand], low: float, high: float) -> Expression:
    """1 + c_1 T_1(u) + c_2 T_2(u) + ..., where u runs from -1 to 1 over the range."""
    u = (2 * x - (low + high)) / (high - low)
    curve, before, term = lifted(1.0), lifted(1.0), u
    for c in coefficients:
        curve, before, term = curve + c * term, term, 2 * u * term - before
    return named("chebychev", curve, x, low, high, *coefficients)


def argus(x: Expression, endpoint: Operand, slope: Operand, power: Operand = 0.5) -> Expression:
    """x u^power exp(slope u) up to the endpoint, where u = 1 - (x / endpoint)^2."""
    u = 1 - (x / endpoint) ** 2
    return named("argus", where(x < endpoint, x * u**power * exp(slope * u), 0.0), x, endpoint, slope, power)


def histogram(x: Expression, edges: Floats, heights: Floats) -> Expression:
    """Steps of these heights, which are contents per unit, and 0 beyond the edges."""
    steps = table(x, edges, np.asarray(heights)[:, None])
    return where((x >= edges[0]) * (x <= edges[-1]), steps, 0.0)


def normalised(curve: Operand, low: float, high: float) -> Expression:
    """The curve with unit area in the range."""
    return curve / integral(curve, low, high)


def mixture(
    curves: Sequence[Operand], fractions: Sequence[Operand], low: float, high: float, *, recursive: bool = False
) -> Expression:
    """The sum of curves with these shares of the range's events. The last one has the rest.

    With `recursive`, each fraction is one of what the curves before it have left.
    """
    mixed, rest = lifted(0.0), lifted(1.0)
    for curve, fraction in zip(curves[:-1], fractions, strict=True):
        share = rest * fraction if recursive else fraction
        mixed, rest = mixed + share * normalised(curve, low, high), rest - share
    return mixed + rest * normalised(curves[-1], low, high)


SHAPES: Mapping[str, Callable[..., Expression]] = {
    shape.__name__.replace("_", "-"): shape
    for shape in (
        *(gaussian, breit_wigner, exponential, flat, bifurcated_gaussian, crystal_ball, double_crystal_ball),
        *(voigtian, landau, power_law, polynomial, bernstein, chebychev, argus),
    )
}
"""The shapes of an analysis file. Their keys there are the names of their arguments."""
