"""The parameters of interest at the best fit, with their total and statistical intervals."""

from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.bounds import MAX_COVARIANCE
from fraccount.calculators.profile.base import best_fit_profile, dropped_signal, negative_factors
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.fitting.covariance import covariance_of
from fraccount.fitting.profile import Fitted
from fraccount.inference.measuring.intervals import Interval, interval_of, other_maxima, systematic
from fraccount.inference.measuring.maxima import floating_pois, maxima_of, with_intervals
from fraccount.model.parameter import STRENGTH
from fraccount.results.measurement import STRENGTH_TITLE, MeasuredParameter

ONE_SIGMA = 0.6826894921370859
"""The confidence level at which -2 ln L has risen by 1."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `intervals` and the `parameters` of a result follow the parameters of interest that float."""

    maxima: list[Fitted]
    intervals: list[Interval]
    parameters: dict[str, MeasuredParameter]
    error: float
    notices: list[Notice]

    def correlation(self) -> Floats | None:
        """That of several parameters of interest, from the Hessian if the model is not too large for one."""
        best = self.maxima[0]
        if len(places := floating_pois(best.likelihood)) < 2 or len(best.point) > MAX_COVARIANCE:
            return None
        return covariance_of(best).correlation[np.ix_(places, places)]


def estimates_of(setup: Setup, rise: float = 1.0, maxima: list[Fitted] | None = None) -> Estimates:
    """Those of the data, or of the expected data if any are blind. `maxima` spares the search for them."""
    maxima, intervals = with_intervals(maxima or maxima_of(best_fit_profile(setup).best, setup.options.jobs), rise)
    best, fixed = maxima[0], systematic(setup.likelihood)
    parameters, errors, notices = {}, [], [*dropped_signal(setup), *negative_factors(best)]
    for place, total in zip(floating_pois(setup.likelihood), intervals, strict=True):
        statistical = interval_of(best, place, rise, fixed) if fixed.any() else total
        is_strength = total.name == setup.model.strength.name
        title = STRENGTH_TITLE if is_strength else setup.model.display.parameter(total.name)
        parameters[_key(setup, total.name)] = MeasuredParameter(total.best, total.ends, statistical.ends, title=title)
        errors += [total.error, statistical.error]
        notices += [*total.notices(), *other_maxima(maxima, place, total)]
        if is_strength and total.best <= total.low.value:
            message = f"The signal strength rests at {total.best:.4g}, the least that the input or its rates allow."
            notices.append(Notice("strength-at-bound", message))
    return Estimates(maxima, intervals, parameters, max(errors), notices)


def _key(setup: Setup, name: str) -> str:
    """The strength is named as the call names it. Else it is `mu`, unless it is one of several or that is taken."""
    if name != setup.model.strength.name or any(one.name == STRENGTH.name for one in setup.model.parameters):
        return name
    return STRENGTH.name if STRENGTH.name in setup.options.poi or not (setup.options.poi or setup.model.poi) else name
