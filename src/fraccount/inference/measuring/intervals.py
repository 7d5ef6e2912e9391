"""The interval of one parameter in which the profiled -2 ln L stays below a given rise."""

import math

from fraccount.calculators.roots import NoRootError, find_root
from fraccount.errors import ComputationError
from fraccount.fitting.covariance import FIT_ERROR
from fraccount.fitting.profile import InfeasibleError, Profile


def profile_interval(profile: Profile, rise: float = 1.0) -> tuple[tuple[float, float], float]:
    """Where -2 ln L has risen so far. An end may also be a bound, or the value at which a rate reaches 0."""
    best, likelihood = profile.best, profile.likelihood
    scale = likelihood.scale

    def end(side: int, bound: float) -> tuple[float, float]:
        def excess(x: float) -> tuple[float, float]:
            if side * (mu := best.mu + side * scale * math.exp(x)) > side * bound:
                return math.inf, 0.0
            try:
                value = profile.beside(best, mu).value
            except InfeasibleError:
                return math.inf, 0.0
            return math.log(max(2 * (value - best.value) / rise, 1e-12)) / 2, 0.0

        if math.isinf(excess(math.log(1e-6))[0]):
            return best.mu, 0.0
        try:
            root, error = find_root(excess, 0.0)
        except NoRootError:
            if side < 0:
                return -math.inf, 0.0
            raise ComputationError(
                f"the data do not determine {likelihood.parameters[likelihood.poi].name!r}, since other parameters can "
                "take its place; constrain or fix them"
            ) from None
        if (
            math.isfinite(bound)
            and (edge := math.log(abs(bound - best.mu) / scale)) < root + 1e-3
            and excess(edge - 1e-9)[0] < 0
        ):
            return bound, 0.0
        return best.mu + side * scale * math.exp(root), error

    (low, below), (high, above) = (
        end(side, float(bounds[likelihood.poi])) for side, bounds in zip((-1, 1), profile.bounds, strict=True)
    )
    return (low, high), max(above, below, FIT_ERROR)
