"""How parameters act on a sample: its rate is (nominal + shifts) times its factors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, Self

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.model.expression import Expression, Operand, apply, nodes, parameter, stack, take
from fraccount.model.operations import ELEMENTWISE


@dataclass(frozen=True, eq=False)
class _OfOneParameter:
    parameter: str

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it depends on."""
        return (self.parameter,)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """The effect with new names for these parameters."""
        return replace(self, parameter=names.get(self.parameter, self.parameter))

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return self


@dataclass(frozen=True, eq=False)
class _OfEachBin:
    parameters: tuple[str | None, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it depends on."""
        return tuple(name for name in self.parameters if name is not None)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """The effect with new names for these parameters."""
        return replace(self, parameters=tuple(name and names.get(name, name) for name in self.parameters))

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return replace(self, parameters=tuple(compress(self.parameters, kept)))


@dataclass(frozen=True, eq=False)
class Shift(_OfOneParameter):
    """Adds `up` at u = +1 and `down` at u = -1 to the bins, for u = `scale` t. Both are differences from nominal.

    The shift is u ((up - down) + (up + down) step(u / region)) / 2, where step(v) = v (15 - 10 v^2 + 3 v^4) / 8
    for |v| < 1 and sign(v) beyond. This is HistFactory's code4p and Combine's vertical morphing.

    With `logarithmic`, `up` and `down` are differences of ln(bin fraction), as in Combine's shapeN: the sample's
    logarithmic shifts are summed and exponentiated, and the result is scaled back to the nominal total.
    """

    down: Floats
    up: Floats
    scale: float = 1.0
    region: float = 1.0
    logarithmic: bool = False

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return replace(self, down=frozen(self.down[kept]), up=frozen(self.up[kept]))


@dataclass(frozen=True)
class Normalisation(_OfOneParameter):
    """Multiplies the sample by `up`^t for large positive t and by `down`^-t for large negative t.

    Between them, "histfactory" is code4's polynomial over |t| < 1, and "combine" blends the two logarithmic
    slopes over |t| < 1/2, so that it is exactly up^t when down = 1 / up.
    """

    down: float
    up: float
    interpolation: Literal["histfactory", "combine"] = "histfactory"


@dataclass(frozen=True)
class Factor(_OfOneParameter):
    """Multiplies the sample by `offset` + `slope` t: by default, by the parameter itself."""

    offset: float = 0.0
    slope: float = 1.0


@dataclass(frozen=True)
class BinFactors(_OfEachBin):
    """Multiplies each bin by a parameter of its own; None leaves that bin alone."""


@dataclass(frozen=True, eq=False)
class BinErrors(_OfEachBin):
    """Adds t sigma to each bin that has a parameter t, as Combine's autoMCStats does.

    Samples that name the same parameter share one such term. Its sigma is the quadratic sum of their `errors`, each
    times its sample's factors, so that it follows the normalisations and not the shifts.
    """

    errors: Floats

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return replace(super().restricted(kept), errors=frozen(self.errors[kept]))


@dataclass(frozen=True)
class _OfExpression:
    expression: Expression

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it depends on."""
        return self.expression.parameters

    def substituted(self, values: Mapping[str, Operand]) -> Self:
        """The effect with numbers or expressions in place of these parameters."""
        return replace(self, expression=self.expression.substituted(values))

    def renamed(self, names: Mapping[str, str]) -> Self:
        """The effect with new names for these parameters."""
        return self.substituted({name: parameter(names[name]) for name in self.names if name in names})

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return self


@dataclass(frozen=True)
class Formula(_OfExpression):
    """Multiplies the sample by a function of parameters."""


@dataclass(frozen=True)
class Density(_OfExpression):
    """The sample's template as a function of parameters: an array with one value for each flat bin of the channel.

    It stands in place of the sample's `nominal`, which holds its value at the nominal parameters. `curve`, where there
    is one, is the function of the observable that it came from, in events per unit: integrated over each bin or, with
    `centres`, taken at the bin's centre.
    """

    curve: Expression | None = None
    centres: bool = False

    def substituted(self, values: Mapping[str, Operand]) -> Self:
        """The effect with numbers or expressions in place of these parameters."""
        curve = None if self.curve is None else self.curve.substituted(values)
        return replace(self, expression=self.expression.substituted(values), curve=curve)

    def restricted(self, kept: Mask) -> Self:
        """The effect in some of its bins."""
        return replace(self, expression=_restricted(self.expression, kept))


def _restricted(array: Expression, kept: Mask) -> Expression:
    """Some elements of an array, taken as early as can be, so that the others need no longer be computed."""
    order, wanted = nodes([array]), {array}
    new: dict[Expression, Expression] = {}
    for node in reversed(order):
        if node in wanted and node.operation in ELEMENTWISE:
            wanted.update(operand for operand in node.operands if operand.size is not None)
    for node in filter(wanted.__contains__, order):
        if node.operation in ELEMENTWISE:
            new[node] = apply(node.operation, *(new.get(operand, operand) for operand in node.operands))
            continue
        parts = node.operands if node.operation == "stack" else (node,)
        masks = np.split(kept, np.cumsum([1 if part.size is None else part.size for part in parts])[:-1])
        left = [(part, mask) for part, mask in zip(parts, masks, strict=True) if mask.any()]
        new[node] = stack(
            [part if mask.all() else take(part, np.flatnonzero(mask)) for part, mask in left] or [np.empty(0)]
        )
    return new[array]


Effect = Shift | Normalisation | Factor | BinFactors | BinErrors | Formula | Density
