"""The nodes of the graph as expressions of the parameters and the observables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add, mul

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import Notice
from fraccount.model.expression import (
    Expression,
    exp,
    integral,
    lifted,
    maximum,
    select,
    total,
)
from fraccount.readers.roofit.build import tables
from fraccount.readers.roofit.build.context import Context
from fraccount.readers.roofit.build.convolutions import WIDTHS, Peak, closed_convolution, convolved
from fraccount.readers.roofit.build.parts import depends, fractions, measuring, walk
from fraccount.readers.roofit.build.shapes import SHAPES
from fraccount.readers.roofit.graph import Category, Node, Part, Variable
from fraccount.templates.curves import library
from fraccount.templates.formulas import root_formula

_AS_FUNCTIONS = ("exponential", "gaussian", "density")
"""Without an observable, RooFit does not normalise a pdf. Old models use these as functions of parameters."""


@dataclass
class Functions:
    """Makes expressions, in which each observable is what `observables` says.

    That is the running observable, whose range is `span`, or else the centres of bins with these `volumes`.
    """

    context: Context
    observables: Mapping[str, Expression] = field(default_factory=dict)
    span: tuple[float, float] = (0.0, 1.0)
    volumes: Floats | None = None
    _known: dict[Node, Expression] = field(default_factory=dict)

    def of(self, part: Part) -> Expression:
        """The value of a part. That of a pdf is normalised over the observables."""
        if isinstance(part, Variable):
            return self.observables[part.name] if part.name in self.observables else self.context.variable(part)
        if isinstance(part, Category):
            if not part.constant:
                raise self.context.refuse(part, "is a category within a function; make it constant")
            return lifted(float(part.value))
        if not isinstance(part, Node):
            return lifted(float(part))
        if part not in self._known:
            self._known[part] = _FUNCTIONS[part.kind](self, part) if part.kind in _FUNCTIONS else self._pdf(part)
        return self._known[part]

    def each(self, parts: Sequence[Part]) -> list[Expression]:
        return [self.of(part) for part in parts]

    def area(self, curve: Expression) -> Expression:
        """The integral over the observables."""
        return integral(curve, *self.span) if self.volumes is None else total(curve * self.volumes)

    def without_pdfs(self, parts: Sequence[Part]) -> None:
        """RooFit takes a pdf inside a sum of functions without its normalisation, at a scale of each class's own."""
        for node in self.pdfs_within(parts):
            raise self.context.refuse(node, "is a pdf within a sum of functions; add pdfs with a RooAddPdf")

    def pdfs_within(self, parts: Sequence[Part]) -> Iterator[Node]:
        """The pdfs of the observables at or below these parts."""
        functions = (*_FUNCTIONS, "bin_errors")
        return (node for node in walk(parts) if node.kind not in functions and depends(node, self.observables))

    def _pdf(self, pdf: Node) -> Expression:
        if pdf.kind in _AS_FUNCTIONS and not depends(pdf, self.observables):
            return _CURVES[pdf.kind](self, pdf)
        if not self.observables:
            raise self.context.refuse(pdf, "is a pdf where a function of parameters is expected; use a formula")
        if pdf.kind in _NORMALISED:
            return _NORMALISED[pdf.kind](self, pdf)
        if pdf.kind not in _CURVES:
            raise self.context.refuse(pdf, f"is a {pdf.kind.replace('_', ' ')}, which is not supported in this place")
        curve = _CURVES[pdf.kind](self, pdf)
        return curve / self.area(curve)


Maker = Callable[[Functions, Node], Expression]


def _formula(functions: Functions, node: Node) -> Expression:
    names = node.settings.get("names") or [getattr(one, "name", "") for one in node["arguments"]]
    return root_formula(
        node["text"], names, functions.each(node["arguments"]), f"{functions.context.origin}: {node.name!r}"
    )


def _spline(functions: Functions, node: Node) -> Expression:
    x, knots, values = functions.of(node["x"]), np.asarray(node["knots"]), np.asarray(node["values"])
    if len(knots) != len(values) or len(knots) < 2 or not (np.diff(knots) > 0).all() or not np.isfinite(values).all():
        raise functions.context.refuse(node, "needs a finite value at each of two or more ascending knots")
    if node["method"] not in tables.SPLINES:
        raise functions.context.refuse(node, f"is a spline of the unknown kind {node['method']!r}; use a cubic one")
    if not depends(node, functions.observables):
        start = float(x.value(functions.context.nominal))
        if not knots[0] <= start <= knots[-1]:
            fault = f"is a spline from {knots[0]:g} to {knots[-1]:g}, and is asked for {start:g}"
            raise functions.context.refuse(node, f"{fault}; choose a value, such as the mass, within these")
    return tables.spline(x, knots, values, node["method"])


def _positions(functions: Functions, node: Node, size: int) -> tuple[list[Expression], list[Floats]]:
    """The arguments and edges of a node that has so many bins."""
    x, edges = node["x"], node["edges"]
    x, edges = (functions.each(x), list(edges)) if isinstance(x, tuple | list) else ([functions.of(x)], [edges])
    sound = all(len(one) > 1 and np.isfinite(one).all() and (np.diff(one) > 0).all() for one in edges)
    if not (sound and len(x) == len(edges) > 0 and np.prod([len(one) - 1 for one in edges]) == size):
        raise functions.context.refuse(node, "has contents that do not match its bins; write it again")
    if len(x) > 1 and not all(one.is_constant for one in x):
        raise functions.context.refuse(node, "is a histogram in several variables that are not all observables")
    return x, edges


def _histogram(functions: Functions, node: Node) -> Expression:
    values, order = np.asarray(node["values"], dtype=np.float64), node.settings.get("order", 0)
    x, edges = _positions(functions, node, values.size)
    if not order:
        return tables.steps(x, edges, values.ravel())
    if len(x) > 1 or not 0 < order <= min(tables.HIGHEST_ORDER, values.size):
        raise functions.context.refuse(node, f"is interpolated at order {order}, which is not supported here; use 0")
    return tables.smoothed(x[0], edges[0], values.ravel(), order)


def bins_of(functions: Functions, node: Node) -> tuple[list[Expression], list[Floats]]:
    """The arguments and edges of a node that has a parameter for each bin."""
    return _positions(functions, node, len(node["parameters"]))


def variations(functions: Functions, node: Node) -> tuple[Expression, list[tuple[Expression, Expression, Expression]]]:
    """The nominal template of a morph, and for each parameter the changes down and up."""
    x, edges = _positions(functions, node, len(node["nominal"]))
    templates = [node["nominal"], *node["down"], *node["up"]]
    size = len(node["parameters"])
    if len(templates) != 2 * size + 1 or len(set(map(len, templates))) > 1 or not node["region"] > 0:
        raise functions.context.refuse(node, "has variations that do not match its parameters; write it again")
    nominal, *changes = (tables.steps(x, edges, np.asarray(one)) for one in templates)
    return nominal, list(zip(functions.each(node["parameters"]), changes[:size], changes[size:], strict=True))


def _morph(functions: Functions, node: Node) -> Expression:
    nominal, changes = variations(functions, node)
    change = reduce(add, (tables.morphing(*one, node["region"]) for one in changes), lifted(0.0))
    if node["logarithmic"]:
        morphed = nominal * exp(change)
        return morphed * (functions.area(nominal) / functions.area(morphed))
    return maximum(nominal + change, 0.0) if node["clipped"] else nominal + change


def interpolations(functions: Functions, node: Node) -> list[tuple[int, Expression, Expression, Expression]]:
    """The code, the parameter, and the low and the high value of each variation."""
    columns = [functions.each(node[name]) for name in ("parameters", "low", "high")]
    if any(len(column) != len(node["codes"]) for column in columns):
        raise functions.context.refuse(node, "has variations that do not match its parameters; write it again")
    return list(zip(node["codes"], *columns, strict=True))


def _interpolation(functions: Functions, node: Node) -> Expression:
    value = nominal = functions.of(node["nominal"])
    for code, t, low, high in interpolations(functions, node):
        if (further := tables.interpolated(code, value, t, low, nominal, high)) is None:
            raise functions.context.refuse(node, f"has the interpolation code {code}, which is not supported; use 4")
        value = further
    return maximum(value, 0.0) if node["positive"] else value


def _integral(functions: Functions, node: Node) -> Expression:
    """That of a sum of functions is its number of events."""
    if not functions.observables:
        raise functions.context.refuse(node, "is an integral where a function of parameters is expected; use a formula")
    inner = node["function"]
    is_sum = isinstance(inner, Node) and inner.kind == "function_sum"
    return functions.area(_function_sum(functions, inner) if is_sum else functions.of(inner))


_FUNCTIONS: Mapping[str, Maker] = {
    "sum": lambda f, node: reduce(add, f.each(node["terms"]), lifted(0.0)),
    "product": lambda f, node: reduce(mul, f.each(node["terms"]), lifted(1.0)),
    "formula": _formula,
    "spline": _spline,
    "histogram": _histogram,
    "bin_parameters": lambda f, node: tables.chosen(*bins_of(f, node), f.each(node["parameters"])),
    "interpolation": _interpolation,
    "asym_pow": lambda f, node: tables.asymmetric_power(*f.each([node["parameter"], node["down"], node["up"]])),
    "morph": _morph,
    "integral": _integral,
}


def _shape(curve: Callable[..., Expression], inputs: str) -> Maker:
    """A shape of the library. Its closed integral holds only while x alone depends on the observable."""

    def make(functions: Functions, pdf: Node) -> Expression:
        x, *others = (pdf[name] for name in inputs.split())
        made = curve(*functions.each([x, *others]))
        tangled = made.operation == "named" and any(depends(one, functions.observables) for one in others)
        return made.operands[0] if tangled else made

    return make


def _series(curve: Callable[..., Expression]) -> Maker:
    def make(functions: Functions, pdf: Node) -> Expression:
        if not isinstance(x := pdf["x"], Variable) or x.name not in functions.observables:
            raise functions.context.refuse(pdf, "is a series in something that is no observable; use a formula")
        return curve(functions.of(x), functions.each(pdf["coefficients"]), *pdf.settings.get("range", functions.span))

    return make


def _exponential(functions: Functions, pdf: Node) -> Expression:
    """Counted from the start of the range, a steep one does not underflow."""
    plain = getattr(pdf["x"], "name", None) in functions.observables and not depends(
        pdf["slope"], functions.observables
    )
    start = functions.span[0] if plain else 0.0
    return _shape(lambda x, slope: library.exponential(x, slope, start), "x slope")(functions, pdf)


def _function_sum(functions: Functions, pdf: Node) -> Expression:
    functions.without_pdfs(pdf["functions"])
    pairs = zip(fractions(pdf, functions.context.origin), pdf["functions"], strict=True)
    return reduce(add, (functions.of(share) * functions.of(one) for share, one in pairs))


def _density(functions: Functions, pdf: Node) -> Expression:
    """An interpolated histogram may swing below 0, where RooFit cuts it off."""
    curve, function = functions.of(pdf["function"]), pdf["function"]
    for node in walk([function]):
        adds = node.kind == "sum" or (node.kind == "formula" and not set(node["text"]).isdisjoint("+-?"))
        if adds and next(functions.pdfs_within([node]), None):
            message = (
                f"{pdf.name!r} adds pdfs in a formula; they are normalised first, as in Combine and RooFit's legacy "
                "backend, but not in its newer ones, which agree only on a RooAddPdf"
            )
            functions.context.notices.append(Notice("pdfs-in-formula", message))
            break
    return maximum(curve, 0.0) if isinstance(function, Node) and function.settings.get("order", 0) > 1 else curve


def _convolution(functions: Functions, pdf: Node) -> Expression:
    if (closed := closed_convolution(pdf)) is not None:
        return functions.of(closed)
    pair = [one for one in pdf["pdfs"] if isinstance(one, Node) and one.kind in SHAPES.keys() | {"exponential"}]
    if len(pair) == 2 and functions.volumes is None:
        curves = [_CURVES[one.kind](functions, one) for one in pair]
        peaks = [
            (Peak(curve, *functions.each([one["mean"], one[WIDTHS[one.kind]]])), other)
            for one, curve, other in zip(pair, curves, curves[::-1], strict=True)
            if one.kind in WIDTHS
            and getattr(one["x"], "name", None) in functions.observables
            and not any(depends(part, functions.observables) for key, part in one.inputs.items() if key != "x")
        ]
        start = functions.context.nominal
        for peak, other in sorted(peaks, key=lambda found: abs(float(found[0].width.value(start)))):
            if (curve := convolved(peak, other, functions.span, start)) is not None:
                return curve / functions.area(curve)
    fault = "is a convolution that is not supported; convolve a peak with one plain shape, or use a RooHistPdf"
    raise functions.context.refuse(pdf, fault)


_CURVES: Mapping[str, Maker] = {
    **{kind: _shape(curve, inputs) for kind, (curve, inputs) in SHAPES.items()},
    "exponential": _exponential,
    "bernstein": _series(library.bernstein),
    "chebychev": _series(library.chebychev),
    "uniform": lambda _functions, _pdf: lifted(1.0),
    "density": _density,
    "function_sum": _function_sum,
    "pdf_product": lambda f, pdf: reduce(mul, f.each(measuring(pdf, f.observables)), lifted(1.0)),
}


def _mixture(functions: Functions, pdf: Node) -> Expression:
    pairs = zip(fractions(pdf, functions.context.origin), pdf["pdfs"], strict=True)
    return reduce(add, (functions.of(share) * functions.of(one) for share, one in pairs))


def _envelope(functions: Functions, pdf: Node) -> Expression:
    if not isinstance(pdf["category"], Category) or len(pdf["penalties"]) != len(pdf["pdfs"]):
        raise functions.context.refuse(pdf, "needs a category, and one penalty for each pdf")
    return select(functions.context.choice(pdf, pdf["category"]), *functions.each(pdf["pdfs"]))


_NORMALISED: Mapping[str, Maker] = {
    "mixture": _mixture,
    "envelope": _envelope,
    "convolution": _convolution,
    "extended": lambda functions, pdf: functions.of(pdf["pdf"]),
}
