"""The pdfs that are one formula in their inputs."""

from collections.abc import Callable, Mapping

from fraccount.model.expression import Expression, apply, exp, log, where
from fraccount.templates.curves import library


def _double_crystal_ball(x: Expression, mean: Expression, *numbers: Expression) -> Expression:
    left, right, alpha_left, n_left, alpha_right, n_right = numbers
    tails = abs(alpha_left), n_left, abs(alpha_right), n_right
    return library.double_crystal_ball(x, mean, abs(left), *tails, None if right == left else abs(right))


def _lognormal(x: Expression, median: Expression, k: Expression) -> Expression:
    return where(x > 0, exp(-0.5 * (log(x / median) / log(k)) ** 2) / x, 0.0)


def _gamma(x: Expression, shape: Expression, scale: Expression, start: Expression) -> Expression:
    t = (x - start) / scale
    return where(t > 0, exp((shape - 1) * log(t) - t - apply("log_gamma", shape)), 0.0)


SHAPES: Mapping[str, tuple[Callable[..., Expression], str]] = {
    "gaussian": (library.gaussian, "x mean sigma"),
    "landau": (library.landau, "x mean sigma"),
    "bifurcated_gaussian": (library.bifurcated_gaussian, "x mean sigma_left sigma_right"),
    "crystal_ball": (library.crystal_ball, "x mean sigma alpha n"),
    "double_crystal_ball": (
        _double_crystal_ball,
        "x mean sigma_left sigma_right alpha_left n_left alpha_right n_right",
    ),
    "breit_wigner": (library.breit_wigner, "x mean width"),
    "voigtian": (library.voigtian, "x mean width sigma"),
    "argus": (library.argus, "x end slope power"),
    "lognormal": (_lognormal, "x median k"),
    "gamma": (_gamma, "x shape scale start"),
}
"""For each kind of pdf, its curve and the inputs that this takes."""
