"""An error split into its statistical part and the parts of the groups of sources.

The Hessian is that of the counts plus a diagonal, 1 / sigma_r^2, from the auxiliary measurements. With C = C H C, the
variance of any fitted quantity q therefore falls into the counts' part and one term for each measurement r,
(cov(q, t_r) / sigma_r)^2. That is how far q moves if the measurement moves by its error and all is fitted again.
Unlike the differences from fixing each group in turn, these parts add up to the whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.display import Display
from fraccount.model.parameter import Parameter
from fraccount.results.fit import Breakdown

BIN_ERRORS = "Errors of single bins"
_ROUNDING = 1e-6
"""A statistical variance within this share of the total from 0 is 0."""


@dataclass(frozen=True, eq=False)
class SourceGroups:
    """The `titles` of the groups, and for each fitted parameter its group's number and its measurement's precision."""

    titles: tuple[str, ...]
    members: Ints
    precisions: Floats

    @classmethod
    def of(cls, display: Display, parameters: Sequence[Parameter], values: Floats) -> "SourceGroups":
        """A source is in the display's group, or else in the input's own, or among the bins' errors, or alone."""
        chosen: dict[str, str] = {source: title for title, sources in display.sources.items() for source in sources}

        def group(one: Parameter) -> str:
            alone = display.parameter(one.name) if one.name == one.source else BIN_ERRORS
            return chosen.get(one.source) or next(iter(one.groups), alone)

        precisions = np.array([_precision(one, value) for one, value in zip(parameters, values, strict=True)])
        numbers: dict[str, int] = {}
        members = [
            numbers.setdefault(group(one), len(numbers)) if precision else 0
            for one, precision in zip(parameters, precisions, strict=True)
        ]
        return cls(tuple(numbers), np.array(members, dtype=np.int64), precisions)

    def breakdown(self, variance: float, covariances: Floats) -> Breakdown:
        """That of a quantity with this variance, and these covariances with the fitted parameters."""
        parts = np.bincount(self.members, covariances**2 * self.precisions, len(self.titles))
        rest = variance - float(parts.sum())
        statistical = None if rest < -_ROUNDING * variance else math.sqrt(rest) if rest > _ROUNDING * variance else 0.0
        groups = sorted(zip(self.titles, np.sqrt(parts).tolist(), strict=False), key=lambda part: -part[1])
        return Breakdown(math.sqrt(variance), statistical, dict(groups))


def _precision(parameter: Parameter, value: float) -> float:
    """The curvature of the auxiliary measurement's -ln L."""
    if parameter.constraint == "poisson":
        return parameter.observed / value**2 if value > 0 else 0.0
    if parameter.constraint == "gaussian":
        below = value < parameter.observed and parameter.sigma_below
        return (below or parameter.sigma) ** -2
    return 0.0
