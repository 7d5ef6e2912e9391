"""A histfactory_dist as the sum of samples and the constraints that ROOT makes of it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import Notice, nearest
from fraccount.readers.hs3.document import Document
from fraccount.readers.hs3.entry import Entry
from fraccount.readers.hs3.interpolation import POLYNOMIAL_LINEAR, interpolation_code
from fraccount.readers.roofit.graph import Node, Part, Variable, product, volumes

MODIFIERS = ("normfactor", "normsys", "histosys", "shapesys", "shapefactor", "staterror", "custom")
CONSTRAINTS = ("Gauss", "Poisson", "Const")
# ROOT's ranges for the parameters that a document does not declare.
FACTOR_BOUNDS, ALPHA_BOUNDS, GAMMA_BOUNDS, GAMMA_SIGMAS = (-3.0, 5.0), (-5.0, 5.0), (0.0, 10.0), 5
OBSERVED_BOUNDS = (-10.0, 10.0)


def histfactory(document: Document, entry: Entry) -> Node:
    """The channel's rate density times its constraints."""
    channel = _Channel(document, entry)
    if not (samples := entry.entries("samples", "sample")):
        raise entry.refuse("has no samples; add one")
    errors = channel.stat_errors(samples)
    functions = tuple(channel.sample(sample, place, errors) for place, sample in enumerate(samples))
    inputs = {"functions": functions, "coefficients": (1.0,) * len(functions)}
    total = Node(f"{entry.name}_model", "function_sum", inputs, {"extended": True})
    return Node(entry.name, "pdf_product", {"pdfs": (total, *channel.constraints.values())})


class _Channel:
    """Translates the samples of one channel, and collects the constraints of their modifiers."""

    def __init__(self, document: Document, entry: Entry) -> None:
        self.constraints: dict[str, Node] = {}
        self._document, self._entry = document, entry
        self._axes, self._x = entry.axes(), document.observables(entry)
        self._edges = tuple(self._axes.values())
        self._shape = tuple(len(edges) - 1 for edges in self._edges)
        self._per_volume = self._histogram(f"{entry.name}_binWidth", 1 / volumes(self._edges))

    def stat_errors(self, samples: Sequence[Entry]) -> Floats:
        """The relative error of the summed samples that have a staterror."""
        total, variance = np.zeros(self._shape), np.zeros(self._shape)
        for sample in samples:
            if any(one.content.get("type") == "staterror" for one in sample.entries("modifiers", "modifier")):
                data = sample.entry("data")
                total += (nominal := data.contents(self._axes))
                variance += data.contents(self._axes, "errors") ** 2 if "errors" in data else np.abs(nominal)
        return np.divide(np.sqrt(variance), total, out=np.zeros(self._shape), where=total > 0)

    def sample(self, sample: Entry, place: int, stat_errors: Floats) -> Node:
        """(nominal + shifts) times factors, per unit of the observables."""
        process = sample.get("name", str, f"sample_{place}")
        name, nominal = f"{self._entry.name}_{process}", sample.entry("data").contents(self._axes)
        factors: list[Part] = []
        variations: dict[str, list[Entry]] = {"normsys": [], "histosys": []}
        for modifier in sample.entries("modifiers", "modifier"):
            if (kind := modifier.get("type", str)) in variations:
                variations[kind].append(modifier)
            elif kind == "normfactor":
                factors.append(self._document.declare(_parameter(modifier), 1.0, FACTOR_BOUNDS, modifier))
                self._constrain(modifier, factors[-1], 1.0, None)
            elif kind == "custom":
                factors.append(self._document.part(_parameter(modifier), modifier))
            elif kind == "staterror":
                factors.append(self._stat_factors(modifier, stat_errors))
            elif kind in ("shapesys", "shapefactor"):
                factors.append(self._shape_factors(modifier, nominal))
            else:
                raise modifier.refuse(f"has the unknown type {kind[:100]!r}; {nearest(kind, MODIFIERS)}")
        template = self._histogram(f"{name}_nominal", nominal)
        if variations["histosys"]:
            template = self._interpolation(f"{name}_shape", template, variations["histosys"])
        if variations["normsys"]:
            factors.append(self._interpolation(f"{name}_epsilon", 1.0, variations["normsys"]))
        return product(name, template, self._per_volume, *factors, process=process)

    def _histogram(self, name: str, values: Floats) -> Node:
        return Node(name, "histogram", {"x": self._x}, {"edges": self._edges, "values": values})

    def _interpolation(self, name: str, nominal: Part, modifiers: Sequence[Entry]) -> Node:
        of_factor = isinstance(nominal, float)

        def end(modifier: Entry, side: str) -> Part:
            data = modifier.entry("data")
            if of_factor:
                return self._document.part(data.number(side), modifier)
            return self._histogram(f"{name}_{side}", data.entry(side).contents(self._axes))

        parameters, codes = [], []
        for modifier in modifiers:
            parameters.append(self._document.declare(_parameter(modifier, "alpha_"), 0.0, ALPHA_BOUNDS, modifier))
            # A named constraint may use this without defining it.
            self._document.declare(f"nom_{_parameter(modifier, 'alpha_')}", 0.0, OBSERVED_BOUNDS, modifier, True)
            self._constrain(modifier, parameters[-1], 0.0, "Gauss")
            default = self._entry.content.get("default_interpolation", POLYNOMIAL_LINEAR)
            codes.append(
                interpolation_code(modifier.content.get("interpolation", default), modifier, of_factor=of_factor)
            )
        low, high = (tuple(end(modifier, side) for modifier in modifiers) for side in ("lo", "hi"))
        inputs = {"nominal": nominal, "parameters": tuple(parameters), "low": low, "high": high}
        return Node(name, "interpolation", inputs, {"codes": codes, "positive": True})

    def _constrain(self, modifier: Entry, parameter: Part, centre: float, default: str | None) -> None:
        """The constraint of a parameter of the whole sample: a named distribution, or a unit Gaussian."""
        if "constraints" in modifier:
            self._named_constraints(modifier)
        elif (word := _constraint(modifier, default)) in self._document.objects:
            self.constraints[word] = self._document.pdf(word, modifier)
        elif word == "Gauss" and isinstance(parameter, Variable):
            self._gaussian(modifier, parameter, centre, 1.0, OBSERVED_BOUNDS)
        elif word not in (None, "Gauss"):
            raise modifier.refuse(f"has the constraint {word!r}; give 'Gauss' or the name of a distribution")

    def _named_constraints(self, modifier: Entry) -> None:
        for name in filter(None, modifier.get("constraints", list[str | None])):
            self.constraints[name] = self._document.pdf(name, modifier)

    def _gaussian(self, user: Entry, mean: Variable, centre: float, sigma: float, bounds: tuple[float, float]) -> None:
        if self._document.first_constraint(mean.name, ("Gauss", sigma), user):
            observed = self._document.declare(f"nom_{mean.name}", centre, bounds, user, constant=True)
            name = f"{mean.name}Constraint"
            self.constraints[name] = Node(name, "gaussian", {"x": observed, "mean": mean, "sigma": sigma})

    def _poisson(self, user: Entry, factor: Variable, count: float) -> None:
        if self._document.first_constraint(factor.name, ("Poisson", count), user):
            observed = self._document.declare(f"nom_{factor.name}", count, (0.0, math.inf), user, constant=True)
            name, mean = f"{factor.name}Constraint", product(f"{factor.name}_poisMean", factor, count)
            self.constraints[name] = Node(name, "poisson", {"x": observed, "mean": mean}, {"rounded": False})

    def _stat_factors(self, modifier: Entry, errors: Floats) -> Node:
        common = self._entry.entry("staterror")
        stem = f"stat_{self._entry.name.removeprefix('model_')}"
        constraint = _constraint(modifier, _constraint(common, "Poisson"))
        return self._bin_factors(modifier, stem, errors.ravel("F"), constraint, common.number("relThreshold", 0.0))

    def _shape_factors(self, modifier: Entry, nominal: Floats) -> Node:
        stem, data = modifier.get("name", str, "") or modifier.get("parameter", str, ""), modifier.entry("data")
        known = [self._document.variables.get(name) for name in modifier.get("parameters", list[str], [])]
        errors = data.numbers("vals", nominal.size) if "vals" in data else None
        # ROOT writes a ShapeFactor as a shapesys without any error, and says elsewhere which factors are constant.
        if errors is None or (known and all(known) and not errors.any()):
            return self._bin_factors(modifier, stem, None, None)
        # To ROOT the errors are relative. Some converters write absolute ones, which ROOT's own ranges then betray.
        relative = np.divide(errors, flat := nominal.ravel("F"), out=np.zeros(nominal.size), where=flat > 0)
        reach = [(one.bounds[1] - 1) / GAMMA_SIGMAS if one else math.nan for one in known]
        if len(reach) == nominal.size and np.allclose(reach, relative) and not np.allclose(errors, relative):
            message = f"{modifier.where}: its ranges imply that its vals are absolute errors; to ROOT they are relative"
            self._document.notices.append(Notice("root-differs", message))
            errors = relative
        return self._bin_factors(modifier, stem, errors, _constraint(modifier, "Gauss"))

    def _bin_factors(
        self, modifier: Entry, stem: str, errors: Floats | None, constraint: str | None, threshold: float = 0.0
    ) -> Node:
        """One factor a bin. They and their relative errors are listed with the first axis running fastest."""
        size = math.prod(self._shape)
        names = modifier.get("parameters", list[str], None) or [f"gamma_{stem}_bin_{place}" for place in range(size)]
        if len(names) != size or not (stem or "parameters" in modifier):
            raise modifier.refuse(f"needs {size} parameters, one for each bin")
        if "constraints" in modifier:
            self._named_constraints(modifier)
            errors = None
        elif errors is not None and constraint not in CONSTRAINTS:
            raise modifier.refuse(f"has the constraint {constraint!r}; {nearest(str(constraint), CONSTRAINTS)}")
        factors = []
        for name, error in zip(names, [None] * size if errors is None else errors.tolist(), strict=True):
            bounds = (0.0, 1 + GAMMA_SIGMAS * error) if error and error > 0 else GAMMA_BOUNDS
            factor = self._document.declare(name, 1.0, bounds, modifier)
            if error is not None and isinstance(factor, Variable):
                if constraint == "Const" or error < max(threshold, 1e-100):
                    factor = self._document.variables[name] = replace(factor, constant=True)
                elif constraint == "Gauss":
                    self._gaussian(modifier, factor, 1.0, error, GAMMA_BOUNDS)
                else:
                    self._poisson(modifier, factor, error**-2)
            factors.append(factor)
        places = np.arange(size).reshape(self._shape, order="F").ravel()
        inputs = {"x": self._x, "parameters": tuple(factors[place] for place in places)}
        return Node(f"{self._entry.name}_{stem}", "bin_parameters", inputs, {"edges": self._edges})


def _parameter(modifier: Entry, prefix: str = "") -> str:
    return modifier.get("parameter", str) if "parameter" in modifier else prefix + modifier.name


def _constraint(modifier: Entry, default: str | None) -> str | None:
    keys = [key for key in ("constraint_name", "constraint", "constraint_type") if key in modifier]
    return modifier.get(keys[0], str) if keys else default
