"""The interval of one parameter in which the profiled -2 ln L stays below a given rise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fraccount.arrays import Mask
from fraccount.calculators.roots import find_root
from fraccount.errors import ComputationError, Notice, listing
from fraccount.fitting.covariance import FIT_ERROR
from fraccount.fitting.profile import Fitted, InfeasibleError, Profile
from fraccount.inference.measuring.profiles import with_fixed_at_fit
from fraccount.likelihood.likelihood import Likelihood

FIRST_STEP = 0.05
"""The walk to an end begins with this share of the parameter's scale, which is only a guess of its error."""
GROWTH = 2.0
"""No step of the walk multiplies its distance by more, so that it does not leap into the basin of another maximum."""
FARTHEST = 1e7
"""An interval that reaches so many times the parameter's scale, or its distance from the origin, is open."""
TOLERANCE = 1e-5
"""Of an end, relative to its distance from the best fit."""
SHORT = 0.99
"""An end at which sqrt(-2 ln L) has only this share of the wanted rise lies where a rate reaches 0."""
FLAT = 1e-3
"""A parameter is undetermined if -2 ln L rises by less over its whole interval."""


@dataclass(frozen=True)
class End:
    """Where an interval ends, and why. `error` is relative to the distance from the best fit.

    `risen` is -2 ln L above the best fit at the outermost fit within the interval.
    """

    value: float
    cause: Literal["crossing", "bound", "empty bin", "open"]
    risen: float
    error: float = 0.0


@dataclass(frozen=True)
class Interval:
    """The stretch about the `best` value of the parameter `name` in which -2 ln L has not risen by `rise`.

    `lowest` is the fit of the least -ln L that was met on the way.
    """

    name: str
    best: float
    rise: float
    low: End
    high: End
    lowest: Fitted

    @property
    def ends(self) -> tuple[float, float]:
        """The lower and the upper end. An open one is infinite."""
        return self.low.value, self.high.value

    @property
    def error(self) -> float:
        """The error of an end, relative to its distance from the best fit."""
        return max(self.low.error, self.high.error, FIT_ERROR)

    @property
    def undetermined(self) -> bool:
        """Whether the likelihood is flat, as far as an open end."""
        return max(self.low.risen, self.high.risen) < FLAT and "open" in (self.low.cause, self.high.cause)

    def notices(self) -> Iterator[Notice]:
        """The warnings for ends at which the likelihood has not fallen as far as it should."""
        for side, end in (("lower", self.low), ("upper", self.high)):
            if end.cause == "open":
                message = (
                    f"The interval of {self.name!r} has no {side} end, since -2 ln L never rises by {self.rise:.3g}."
                )
                yield Notice("interval-open", message)
            elif end.cause != "crossing":
                cause = "its bound, which --bounds moves" if end.cause == "bound" else "where an expected count is 0"
                message = (
                    f"The interval of {self.name!r} has its {side} end at {end.value:.4g}, {cause}. There -2 ln L has "
                    f"risen by only {end.risen:.2f} of {self.rise:.3g}, so that the interval may not cover as stated."
                )
                yield Notice("interval-at-bound", message)


def interval_of(best: Fitted, place: int, rise: float = 1.0, fixed: Mask | None = None) -> Interval:
    """The interval of the parameter at this place, with all others fitted but those `fixed` at the best fit."""
    best = with_fixed_at_fit(best, np.zeros(len(best.point), dtype=bool) if fixed is None else fixed, place)
    down, up = _Walk(best, -1, rise), _Walk(best, 1, rise)
    ends = down.end(), up.end()
    lowest = min(down.lowest, up.lowest, key=lambda fit: fit.value)
    return Interval(best.likelihood.parameters[place].name, best.mu, rise, *ends, lowest)


def systematic(likelihood: Likelihood) -> Mask:
    """The parameters that a statistical error holds: the constrained ones, unless they are of interest."""
    fixed = np.isfinite(likelihood.constraints.widths)
    fixed[likelihood.pois] = False
    return fixed


def other_maxima(maxima: Sequence[Fitted], place: int, interval: Interval) -> Iterator[Notice]:
    """The warning for maxima outside the interval that are high enough to have a stretch of their own."""
    low, high = interval.ends
    rivals = [float(fit.point[place]) for fit in maxima if 2 * (fit.value - maxima[0].value) < interval.rise]
    if values := dict.fromkeys(f"{value:.4g}" for value in sorted(rivals) if not low <= value <= high):
        message = (
            f"-2 ln L is also within {interval.rise:.3g} of the best fit where {interval.name!r} is near "
            f"{listing(values)}, which the interval leaves out. A likelihood-scan shows all, and --bounds chooses one."
        )
        yield Notice("several-maxima", message)


class _Walk:
    """Fits ever farther from the best one on one `side`. Each starts from the last one `inside` the interval."""

    def __init__(self, best: Fitted, side: int, rise: float) -> None:
        self.best, self.side, self.rise = best, side, rise
        self.inside = self.lowest = best
        self.profile = Profile(best.likelihood, best.data)
        self.bound = float((best.likelihood.high if side > 0 else best.likelihood.low)[best.likelihood.poi])
        self.room = abs(self.bound - best.mu)

    def end(self) -> End:
        """Walk out until the wanted rise is passed, and then look for the place within the last step."""
        likelihood = self.best.likelihood
        farthest = FARTHEST * max(likelihood.scale, abs(self.best.mu - likelihood.origin))
        near, below, far = 0.0, 0.0, min(FIRST_STEP * likelihood.scale, self.room)
        while near < self.room:
            if (above := self._height(far)) >= 1:
                return self._crossing(near, below, far, above)
            if far > farthest and math.isinf(self.room):
                return End(self.side * math.inf, "open", self._risen(self.inside))
            # Aim a little past the place where a parabola would cross.
            near, below, far = far, above, min(far * min(1.1 / max(above, 1e-9), GROWTH), self.room)
        return End(self.bound, "bound", self._risen(self.inside))

    def _crossing(self, near: float, below: float, far: float, above: float) -> End:
        def excess(share: float) -> tuple[float, float]:
            if not near / far < share < 1:
                return (above if share >= 1 else below) - 1, 0.0
            return self._height(share * far) - 1, 0.0

        guess = near + (far - near) * ((1 - below) / (above - below) if math.isfinite(above) else 0.5)
        share, error = find_root(excess, guess / far, tolerance=TOLERANCE)
        # The search may have closed in from outside alone.
        if self._risen(self.inside) < SHORT**2 * self.rise:
            self._height(max(share - 2 * TOLERANCE, 0.0) * far)
        if self._risen(self.inside) < SHORT**2 * self.rise:
            return End(self.inside.mu, "empty bin", self._risen(self.inside), TOLERANCE)
        return End(self.best.mu + self.side * share * far, "crossing", self.rise, error / share)

    def _height(self, distance: float) -> float:
        """sqrt(rise of -2 ln L / wanted rise), which grows in proportion to the distance for a parabola."""
        value = self.bound if distance >= self.room else self.best.mu + self.side * distance
        try:
            fit = self.profile.beside(self.inside, value)
        except InfeasibleError:
            return math.inf
        except ComputationError:
            try:
                fit = self.profile.at(value)
            except ComputationError:
                # Just beyond where a rate reaches 0, a fit can neither converge nor tell that it is infeasible.
                likelihood = self.best.likelihood
                if likelihood.means(likelihood.moved(self.inside.point, value)).min() < 0:
                    return math.inf
                raise
        self.lowest = min(self.lowest, fit, key=lambda one: one.value)
        if (height := math.sqrt(self._risen(fit) / self.rise)) < 1 and self.side * (value - self.inside.mu) > 0:
            self.inside = fit
        return height

    def _risen(self, fit: Fitted) -> float:
        return max(2 * (fit.value - self.best.value), 0.0)
