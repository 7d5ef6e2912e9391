"""The profile likelihood along one parameter or over several."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.errors import ComputationError, Notice
from fraccount.fitting.profile import Fitted
from fraccount.inference.measuring.contours import contour_notices, contours_of
from fraccount.inference.measuring.estimates import estimates_of
from fraccount.inference.measuring.grids import checked_points, checked_ranges, checked_steps, default_range
from fraccount.inference.measuring.intervals import systematic
from fraccount.inference.measuring.maxima import floating_pois
from fraccount.inference.measuring.profiles import BETTER, Profiled, profiled, refitted, with_fixed_at_fit
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import ALWAYS_FITTED, with_option_help
from fraccount.options import Keywords
from fraccount.results.likelihood_scan import LikelihoodScan


@with_option_help("likelihood-scan", systematics=ALWAYS_FITTED)
def likelihood_scan(
    model: Model,
    *,
    points: int | ArrayLike | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    **options: Unpack[Keywords],
) -> LikelihoodScan:
    """The profile likelihood of the parameters of interest: -ln L above the best fit, with all others fitted anew.

    Along one parameter there is also the statistical curve, for which the constrained nuisance parameters stay at the
    best fit. A grid over two has contours at 68% and 95%. Without data, the counts that the model expects are scanned.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    points
        The number of points along each parameter, by default 61 for one and 30 for two. Or the points themselves: a
        list of values for one parameter, and an array with a column each for any number of them.
    ranges
        The first and the last value of a parameter, by name. The default reaches a little beyond three standard
        deviations. Unlike `bounds`, a range does not confine the best fit.
    **options
        The options below. `poi` names the parameters to scan.

    Returns
    -------
    LikelihoodScan
        `best`, `points` and `delta_nll`, which is NaN at a point that `failed`; the intervals in `parameters`.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[10.0], background=[80.0], data=[100])])
    >>> result = fraccount.likelihood_scan(model, points=[0, 1, 2, 3])
    >>> round(result.best["mu"], 3), (2 * result.delta_nll).round(2).tolist()
    (2.0, [4.63, 1.07, 0.0, 0.94])
    """
    setup = prepare(model, options, "likelihood-scan")
    likelihood, jobs, places = setup.likelihood, setup.options.jobs, floating_pois(setup.likelihood)
    if points is None or isinstance(points, Integral):
        steps, chosen, given = checked_steps(likelihood, points), checked_ranges(likelihood, ranges or {}), None
    else:
        given = checked_points(likelihood, points, ranges)
    estimates, axes = estimates_of(setup), []
    if given is None:
        spans = (chosen.get(place) or default_range(estimates.maxima, place) for place in places)
        axes = [np.linspace(low, high, steps) for low, high in spans]
        given = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(places))
    fits = profiled(estimates.maxima[0], places, given, jobs)
    if higher := _higher_maximum(estimates.maxima[0], fits):
        estimates = estimates_of(setup, maxima=[higher, *estimates.maxima])
    best, statistical = estimates.maxima[0], None
    if len(places) == 1 and (fixed := systematic(likelihood)).any():
        statistical = _above(profiled(with_fixed_at_fit(best, fixed, places[0]), places, given, jobs), best)
    delta = _above(fits, best)
    contours = contours_of(axes, delta) if len(axes) == 2 else None
    failed = np.isnan(delta) | (False if statistical is None else np.isnan(statistical))
    notices = [*estimates.notices, *_failures(int(failed.sum()), len(given)), *contour_notices(axes, delta)]
    return LikelihoodScan(
        best={name: one.value for name, one in estimates.parameters.items()},
        parameters=estimates.parameters,
        points=given[:, 0] if len(places) == 1 else given,
        delta_nll=delta,
        statistical_delta_nll=statistical,
        failed=tuple(np.flatnonzero(failed).tolist()),
        impossible=tuple(np.flatnonzero(np.isinf(delta)).tolist()),
        contours=contours,
        has_data=setup.data is not None,
        axes=tuple(axes),
        names=tuple(one.name for one in likelihood.parameters),
        best_fit=best.point,
        fits=fits.points,
        nll=best.value,
        **setup.report(estimates.error, notices=notices),
    )


def _higher_maximum(best: Fitted, fits: Profiled) -> Fitted | None:
    """The maximum beside the scan's lowest point, if that lies below the best fit."""
    if not (fits.values < best.value - BETTER).any():
        return None
    if found := refitted(best, fits.points[None, int(np.nanargmin(fits.values))]):
        return found[0]
    raise ComputationError(
        "a point of the scan is likelier than the best fit, but no fit converges from there; look for free parameters "
        "that the data do not determine, and bound or fix them"
    )


def _above(fits: Profiled, best: Fitted) -> Floats:
    """-ln L above the best fit. Only the rounding of the fits can lie below it."""
    return np.asarray(np.maximum(fits.values - best.value, 0.0))


def _failures(failed: int, total: int) -> Iterator[Notice]:
    if failed:
        message = (
            f"The fit did not converge at {failed} of {total} points. They have no value, and `failed` lists them."
        )
        yield Notice("failed-fits", message)
