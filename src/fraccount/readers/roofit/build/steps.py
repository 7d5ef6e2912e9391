"""Components that are constant within each bin, as templates with shifts and factors for each bin."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Self

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.model.effects import BinErrors, BinFactors, Density, Effect, Shift
from fraccount.model.expression import Expression, lifted
from fraccount.model.sample import Sample
from fraccount.readers.roofit.build.algebra import line
from fraccount.readers.roofit.build.context import Context
from fraccount.readers.roofit.build.functions import Functions, bins_of, interpolations, variations
from fraccount.readers.roofit.build.parts import Component, depends, flattened, walk
from fraccount.readers.roofit.build.tables import places
from fraccount.readers.roofit.graph import Node, Part, Variable, volumes

_BINNED = ("histogram", "bin_parameters", "morph", "bin_errors")
_POLYNOMIAL_CODE = 4
_BALANCED = 1e-6
"""A shift that changes a normalised template's total by less than this keeps it."""


def step_edges(parts: Sequence[Part], observables: Collection[str]) -> dict[str, list[Floats]] | None:
    """The edges at which the parts jump, for each observable; None if they vary between such edges too."""
    found: dict[str, list[Floats]] = {name: [] for name in observables}
    if any(isinstance(part, Variable) and part.name in found for part in parts):
        return None
    for node in walk(parts):
        direct = [one.name for one in node.parts() if isinstance(one, Variable) and one.name in found]
        if not direct or node.kind == "uniform":
            continue
        if node.kind not in _BINNED or node.settings.get("order"):
            return None
        x, edges = (node["x"], node["edges"]) if isinstance(node["x"], tuple | list) else ([node["x"]], [node["edges"]])
        for variable, ends in zip(x, edges, strict=False):
            if isinstance(variable, Variable) and variable.name in found:
                found[variable.name].append(np.asarray(ends))
    return found


@dataclass(frozen=True)
class Grid:
    """Bins in any number of observables, or one bin in none. `functions` gives values at their centres."""

    functions: Functions
    volumes: Floats

    @classmethod
    def of(cls, context: Context, edges: dict[str, Floats]) -> Self:
        centres = np.meshgrid(*((one[:-1] + one[1:]) / 2 for one in edges.values()), indexing="ij")
        observables = {name: lifted(one.ravel()) for name, one in zip(edges, centres, strict=True)}
        sizes = volumes(list(edges.values())).ravel()
        return cls(Functions(context, observables, volumes=sizes), sizes)

    def sample(self, name: str, parts: Sequence[Part], normalised: bool, number: float) -> Sample:
        """The product of a number and of parts that depend on the observables: a pdf, if they are `normalised`."""
        if not normalised:
            self.functions.without_pdfs(parts)
            return self._product(name, parts, number * self.volumes)
        (pdf,) = parts
        if isinstance(pdf, Node) and pdf.kind == "density" and (sample := self._morphed(name, pdf, number)):
            return sample
        return self._general(name, self.functions.of(pdf) * (number * self.volumes), [])

    def _morphed(self, name: str, pdf: Node, number: float) -> Sample | None:
        """A morphed pdf whose shifts keep its total."""
        if not isinstance(morph := pdf["function"], Node) or morph.kind != "morph":
            return None
        whole = float(self.functions.area(variations(self.functions, morph)[0]).data)
        if not whole > 0 or not (sample := self._shifted(name, morph, number * self.volumes / whole)):
            return None
        shifts = [one for one in sample.effects if isinstance(one, Shift) and not one.logarithmic]
        if any(abs(side.sum()) > _BALANCED * abs(number) for one in shifts for side in (one.down, one.up)):
            return None
        return Sample(name, False, sample.nominal, None, sample.effects, sample.clipped, bool(shifts))

    def _product(self, name: str, parts: Sequence[Part], scale: Floats) -> Sample:
        effects: list[Effect] = []
        varying: list[Part] = []
        errors = [part for part in parts if isinstance(part, Node) and part.kind == "bin_errors"]
        for part in (part for part in parts if part not in errors):
            if isinstance(part, Node) and part.kind == "bin_parameters" and (found := self._per_bin(part)):
                scale = scale * found[1]
                effects += [BinFactors(found[0])] if any(found[0]) else []
            elif isinstance(part, Node) and part.kind in ("morph", "interpolation"):
                varying.append(part)
            elif (value := self.functions.of(part)).is_constant:
                scale = scale * value.data
            else:
                varying.append(part)
        effects += [effect for node in errors if (effect := self._errors(node, scale)).names]
        if len(varying) == 1 and isinstance(varying[0], Node) and (sample := self._shifted(name, varying[0], scale)):
            return Sample(name, False, sample.nominal, sample.variances, (*sample.effects, *effects), sample.clipped)
        return self._general(name, reduce(mul, self.functions.each(varying), lifted(scale)), effects)

    def _general(self, name: str, template: Expression, effects: Sequence[Effect]) -> Sample:
        nominal = frozen(template.value(self.functions.context.nominal))
        return Sample(name, False, nominal, effects=(*([Density(template)] if template.parameters else []), *effects))

    def _per_bin(self, node: Node) -> tuple[tuple[str | None, ...], Floats] | None:
        """For each bin a parameter and its coefficient, or None and a number, if the node is no more than that."""
        x, edges = bins_of(self.functions, node)
        lines = [one for part in node["parameters"] if (one := line(self.functions.of(part)))]
        plain = len(lines) == len(node["parameters"]) and not any(one.parameter and one.offset for one in lines)
        if not plain or not all(one.is_constant for one in x):
            return None
        found = np.broadcast_to(places([one.data for one in x], edges), self.volumes.shape)
        names = [*(one.parameter for one in lines), None]
        numbers = np.array([*(one.slope if one.parameter else one.offset for one in lines), 0.0])
        return tuple(names[k] for k in found), numbers[found]

    def _errors(self, node: Node, scale: Floats) -> BinErrors:
        found = self._per_bin(node)
        if found is None or len(node["errors"]) != len(node["parameters"]):
            raise self.functions.context.refuse(node, "has bin errors that are no plain parameters; write it again")
        settings = {"edges": (node["edges"],), "values": node["errors"]}
        errors = self.functions.of(Node(node.name, "histogram", {"x": (node["x"],)}, settings)).data
        return BinErrors(found[0], frozen(np.abs(errors * scale * found[1])))

    def _shifted(self, name: str, node: Node, scale: Floats) -> Sample | None:
        """A template with variations, if each is a `Shift`."""
        if node.kind == "morph":
            nominal, rows = variations(self.functions, node)
            region, logarithmic, clipped = node["region"], bool(node["logarithmic"]), node["clipped"]
        elif node.kind == "interpolation" and set(node["codes"]) <= {_POLYNOMIAL_CODE}:
            nominal = self.functions.of(node["nominal"])
            rows = [(t, low - nominal, high - nominal) for _, t, low, high in interpolations(self.functions, node)]
            region, logarithmic, clipped = 1.0, False, node["positive"]
        else:
            return None
        shifts = []
        for t, down, up in rows:
            if not (
                (found := line(t)) and found.parameter and not found.offset and down.is_constant and up.is_constant
            ):
                return None
            below, above = (frozen(one.data * (np.ones_like(scale) if logarithmic else scale)) for one in (down, up))
            shifts.append(Shift(found.parameter, below, above, found.slope, float(region), logarithmic))
        if not nominal.is_constant or (clipped and (scale < 0).any()):
            return None
        values = np.maximum(nominal.data, 0) if clipped and (logarithmic or not shifts) else nominal.data
        return Sample(name, False, frozen(values * scale), effects=tuple(shifts), clipped=bool(clipped))


def without_normalisation(component: Component, observables: Collection[str]) -> Component:
    """A histogram of parameters whose number of events is their sum needs neither, as with RooParametricHist."""
    if component.pdf is None or component.pdf.kind != "density":
        return component
    parts, scalars = flattened([component.pdf["function"]]), flattened(component.factors)
    match parts:
        case [Node(kind="bin_parameters") as bins, Node(kind="histogram") as widths] if len(bins["x"]) == 1:
            per_unit = np.array_equal(widths["values"], 1 / np.diff(bins["edges"][0]))
            whole = isinstance(x := bins["x"][0], Variable) and np.allclose(x.bounds, bins["edges"][0][[0, -1]])
            for one in scalars:
                is_sum = isinstance(one, Node) and one.kind == "sum" and one["terms"] == bins["parameters"]
                if is_sum and per_unit and whole and depends(bins, observables):
                    scalars.remove(one)
                    return replace(component, factors=(*scalars, *parts), pdf=None)
    return component
