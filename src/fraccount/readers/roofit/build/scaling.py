"""The factors that are the same in all of a sample's bins, as effects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul

from fraccount.model.effects import Effect, Factor, Formula, Normalisation
from fraccount.model.expression import Expression, lifted
from fraccount.model.sample import Sample
from fraccount.readers.roofit.build.algebra import addends, factors, line
from fraccount.readers.roofit.build.functions import Functions, interpolations
from fraccount.readers.roofit.build.tables import positive
from fraccount.readers.roofit.graph import Node, Part

_EXPONENTIAL_CODE = 5
_LARGEST_EXPONENT = 100.0


@dataclass(frozen=True)
class Scaling:
    """The product of `normalisations` and of the expressions in `others`."""

    normalisations: tuple[Effect, ...]
    others: tuple[Expression, ...]

    @property
    def weight(self) -> Expression:
        """The product without the normalisations, which are near 1."""
        return reduce(mul, self.others, lifted(1.0))

    @property
    def number(self) -> float:
        return math.prod(float(one.data) for one in self.others if one.is_constant)

    def applied(self, sample: Sample, strength: str) -> Sample:
        """The sample, which already holds the `number`, with the effects. It is signal if it is proportional."""
        effects: list[Effect] = []
        rest = []
        for factor in (one for one in self.others if not one.is_constant):
            if effect := _plain(factor):
                effects.append(effect)
            else:
                rest.append(factor)
        effects += [*self.normalisations, *([Formula(reduce(mul, rest))] if rest else [])]
        uses = [effect for effect in (*sample.effects, *effects) if strength in effect.names]
        signal = uses == [Factor(strength)]
        kept = [effect for effect in effects if not (signal and effect is uses[0])]
        return replace(sample, signal=signal, effects=(*sample.effects, *kept))


def scalings(parts: Sequence[Part], functions: Functions, effects: Sequence[Effect] = ()) -> list[Scaling]:
    """The product of the parts and effects. Where it holds a sum with the signal strength, it is one for each term."""
    found = [factor for part in parts for factor in _factors(part, functions)]
    normalisations = (*(one for one in found if isinstance(one, Normalisation)), *effects)
    others = [factor for one in found if isinstance(one, Expression) for factor in factors(one)]
    strength = functions.context.strength.name
    sums = [one for one in others if strength in one.parameters]
    if len(sums) != 1 or len(terms := addends(sums[0])) == 1:
        return [Scaling(normalisations, tuple(others))]
    others.remove(sums[0])
    return [Scaling(normalisations, (*others, *factors(term))) for term in terms]


def _factors(part: Part, functions: Functions) -> Iterator[Normalisation | Expression]:
    """RooFit's interpolations between two factors stay what they are, if their argument is a parameter."""
    if isinstance(part, Node) and part.kind == "asym_pow":
        t, down, up = functions.each([part["parameter"], part["down"], part["up"]])
        if t.operation == "parameter" and all(one.is_constant and 0 < one.data < math.inf for one in (down, up)):
            yield Normalisation(t.data, float(down.data), float(up.data), "combine")
            return
    if isinstance(part, Node) and part.kind == "interpolation":
        nominal, rows = functions.of(part["nominal"]), interpolations(functions, part)
        plain = all(code == _EXPONENTIAL_CODE and t.operation == "parameter" for code, t, _, _ in rows)
        if plain and all(one.is_constant for row in rows for one in (nominal, *row[2:])) and nominal.data > 0:
            yield nominal
            for _, t, low, high in rows:
                yield Normalisation(t.data, positive(low.data / nominal.data), positive(high.data / nominal.data))
            return
    yield functions.of(part)


def _plain(factor: Expression) -> Effect | None:
    """A straight line in a parameter t, or k^t."""
    if (found := line(factor)) and found.parameter:
        return Factor(found.parameter, found.offset, found.slope)
    base = factor.operands[0] if factor.operation == "power" else lifted(math.e)
    if factor.operation not in ("power", "exp") or not base.is_constant or not base.data > 0:
        return None
    if (found := line(factor.operands[-1])) and found.parameter and not found.offset:
        exponent = found.slope * math.log(base.data)
        if abs(exponent) < _LARGEST_EXPONENT:
            return Normalisation(found.parameter, math.exp(-exponent), math.exp(exponent), "combine")
    return None
