"""How much it matters that RooFit takes a binned pdf at each bin's centre.

With A the bins' rates at their centres and B the integrals over them, -ln L is
    sum B - sum n ln A in RooFit,    sum A - sum n ln A for plain bins,    sum B - sum n ln B with integrals.
For the data n = B, one Newton step tells how far the best fit of one lies from that of another.
"""

from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import Expression
from fraccount.model.parameter import Parameter
from fraccount.readers.roofit.build.context import Context

_LIMIT_SIGMAS = 2.0
"""An upper limit lies about so many standard errors above 0."""
_STEP = 1e-4
"""Of a parameter's value, or of a hundredth of its range (at most of 1) where that is more, for a slope."""
_LEAST_INFORMATION = 1e-9
"""A direction with less, relative to the parameters' own, holds only the rounding of those slopes."""


class Moves(NamedTuple):
    """The relative change of a limit, if RooFit's likelihood is replaced by that of `plain` bins, or of `integrals`."""

    plain: float
    integrals: float


def moves(at_centres: Expression, integrated: Expression, context: Context) -> Moves:
    """Without a signal, `plain` is the largest for any parameter, and `integrals` is not known and 0."""
    known = context.known
    floating = [known[name] for name in at_centres.parameters]
    floating = [one for one in floating if not one.fixed and one.constraint != "discrete"]
    if not floating:
        return Moves(0.0, 0.0)
    values = context.nominal
    with np.errstate(all="ignore"):
        if context.strength not in floating:
            plain, _, errors, _ = _steps(at_centres, integrated, floating, values)
            return Moves(float(np.nan_to_num(np.abs(plain) / (_LIMIT_SIGMAS * errors)).max()), 0.0)
        place = floating.index(context.strength)
        if context.strength.bounds[0] <= 0:
            variance = _covariance(*_slopes(at_centres, floating, values), floating)[place, place]
            limit = _LIMIT_SIGMAS * float(np.sqrt(variance))
            values[context.strength.name] = min(limit, context.strength.bounds[1])
        plain, integrals, error, other = (one[place] for one in _steps(at_centres, integrated, floating, values))
        changes = plain / (_LIMIT_SIGMAS * error), integrals / (_LIMIT_SIGMAS * error) + 1 - other / error
    return Moves(*(float(abs(np.nan_to_num(change))) for change in changes))


def _steps(
    at_centres: Expression, integrated: Expression, floating: list[Parameter], values: dict[str, float]
) -> tuple[Floats, Floats, Floats, Floats]:
    """The two steps, and the parameters' errors at the centres and with integrals."""
    (a, slopes_a), (b, slopes_b) = (_slopes(one, floating, values) for one in (at_centres, integrated))
    covariance, other = _covariance(a, slopes_a, floating), _covariance(b, slopes_b, floating)
    plain = slopes_a.sum(axis=1) - slopes_b.sum(axis=1)
    integrals = slopes_a @ np.where(a > 0, b / a, 1.0) - slopes_b.sum(axis=1)
    return covariance @ plain, covariance @ integrals, np.sqrt(np.diag(covariance)), np.sqrt(np.diag(other))


def _slopes(rates: Expression, floating: list[Parameter], values: dict[str, float]) -> tuple[Floats, Floats]:
    start = rates.value(values)
    steps = {one.name: _STEP * max(abs(values[one.name]), min(1.0, np.ptp(one.bounds)) / 100) for one in floating}
    slopes = [(rates.value(values | {name: values[name] + step}) - start) / step for name, step in steps.items()]
    return start, np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def _covariance(rates: Floats, slopes: Floats, floating: list[Parameter]) -> Floats:
    """The inverse of the information, with the constraints. A direction without any is fixed."""
    priors = [{"gaussian": one.sigma**-2, "poisson": one.tau**2 / (one.observed + 1)} for one in floating]
    information = (slopes * np.where(rates > 0, 1 / rates, 0.0)) @ slopes.T
    information += np.diag([prior.get(one.constraint, 0.0) for prior, one in zip(priors, floating, strict=True)])
    scales = np.sqrt(np.outer(*[np.diag(information) + 1e-150] * 2))
    inverse: Floats = np.linalg.pinv(np.nan_to_num(information / scales), _LEAST_INFORMATION, hermitian=True) / scales
    return inverse
