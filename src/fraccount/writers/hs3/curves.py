"""A channel with line shapes as an extended mixture of distributions, each with its number of events."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.expression import OBSERVABLE, Expression, integral, lifted, maximum, nodes, total, where
from fraccount.model.sample import Sample
from fraccount.templates.curves.densities import density
from fraccount.templates.curves.library import histogram
from fraccount.writers.hs3 import samples
from fraccount.writers.hs3.draft import Draft, Json
from fraccount.writers.hs3.elements import elements, summed
from fraccount.writers.hs3.formulas import Formulas
from fraccount.writers.hs3.templates import Templates

Component = tuple[Expression, str]
"""A number of events, and the name of their distribution."""

AGREEMENT = 1e-6
"""Two templates are the same shape if they agree to this, relative to the highest density."""
FAR_TAIL = 1e3
"""So many widths from its peak, a crystal ball is 0."""

_TYPES = {
    "gaussian": ("gaussian_dist", "x mean sigma"),
    "bifurcated_gaussian": ("bifurkated_gaussian_dist", "x mean sigmaL sigmaR"),
    "double_crystal_ball": ("crystalball_doublesided_dist", "m m0 sigma_L alpha_L n_L alpha_R n_R sigma_R"),
    "landau": ("landau_dist", "x mean sigma"),
    "argus": ("ARGUS_dist", "mass resonance slope power"),
}
"""For a shape of the library: ROOT's type, and its keys for the shape's arguments."""
_SERIES = {"bernstein": "bernstein_poly_dist", "chebychev": "chebychev_dist"}


class Curves:
    """Writes the samples of one channel on its `axis`."""

    def __init__(self, draft: Draft, formulas: Formulas, channel: Channel, axis: Json) -> None:
        self._draft, self._formulas, self._channel, self._axis = draft, formulas, channel, axis
        self._edges = channel.binning.axes[0].edges
        self._unbinned = channel.binning.widths is not None

    def distribution(self, label: str) -> str:
        """Add the channel's distribution, and return its name."""
        components = [one for sample in self._channel.samples for one in self._sample(sample, f"{label}_{sample.name}")]
        if samples.bin_errors(self._channel.samples, self._draft.strength) is not None:
            raise self._draft.refuse(f"additive bin errors beside the line shapes of channel {self._channel.name!r}")
        events, names = zip(*components, strict=True)
        coefficients = self._formulas.references(events, f"{label}_events")
        keys = {"summands": list(names), "coefficients": coefficients, "extended": True}
        return self._draft.distribution(f"{label}_shapes", "mixture_dist", **keys)

    def _sample(self, sample: Sample, stem: str) -> list[Component]:
        own, factor = samples.density_of(sample), samples.factors(sample, self._draft.strength)
        place = f"sample {sample.name!r} in channel {self._channel.name!r}"
        if own is None and not sample.nominal.any() and not samples.shifts_of(sample):
            return []
        scaling = self._scaling(sample) if own is None or not samples.shifts_of(sample) else None
        if scaling is None or factor.size is not None or (own and own.curve is None):
            if self._unbinned or (own and own.curve is not None):
                raise self._draft.refuse(
                    f"the templates that vary the line shape of {place}; put a parameter into the shape's numbers"
                )
            return [self._steps(samples.template(sample, self._draft.parameters) * factor, stem)]
        if own and own.curve is not None:
            return self._components(factor, own.curve, stem, integrated=not (own.centres or self._unbinned))
        if self._unbinned and (curve := self._fixed_curve(sample, place)) is not None:
            return self._components(factor * scaling, curve, stem, integrated=False)
        if sample.nominal.min() < 0:
            return [self._steps(sample.nominal * factor * scaling, stem)]
        cells = sample.nominal[: len(self._edges) - 1]
        return [(factor * scaling * cells.sum(), self._histogram(self._edges, cells, stem))]

    def _scaling(self, sample: Sample) -> Expression | None:
        """What the sample's shifts multiply it by, if they keep its shape."""
        terms, whole = [lifted(1.0)], float(sample.nominal.sum())
        for shift in samples.shifts_of(sample):
            if shift.logarithmic or not whole or not all(self._alike(end, sample) for end in (shift.down, shift.up)):
                return None
            terms.append(samples.shifted(shift, shift.down.sum() / whole, shift.up.sum() / whole))
        return lifted(maximum(summed(terms), 0.0) if sample.clipped else summed(terms))

    def _alike(self, values: Floats, sample: Sample) -> bool:
        """Whether these values are a multiple of the sample's nominal ones."""
        widths = np.diff(self._edges) if self._channel.binning.widths is None else self._channel.binning.widths
        heights, multiple = values / widths, values.sum() / sample.nominal.sum() * sample.nominal / widths
        return bool(np.abs(heights - multiple).max() <= AGREEMENT * np.abs(heights).max())

    def _fixed_curve(self, sample: Sample, place: str) -> Expression | None:
        """The curve of an unbinned sample without parameters. None says that it is a histogram on the cells."""
        binning = self._channel.binning
        assert binning.candidates is not None
        assert binning.widths is not None
        if sample.curve is not None:
            values = density(sample.curve, binning, self._draft.parameters, place)[0]
            if self._alike(values, sample):
                return sample.curve * float(sample.nominal.sum() / values.sum())
        heights, cells = sample.nominal / binning.widths, len(self._edges) - 1
        places = np.searchsorted(self._edges[1:-1], binning.candidates, side="right")
        if not np.allclose(heights[cells:], heights[places], rtol=AGREEMENT, atol=0):
            raise self._draft.refuse(f"the density of {place}, which is kept only as numbers; give the channel bins")
        return None

    def _steps(self, bins: Expression, stem: str) -> Component:
        """Bins that vary one by one."""
        templates = Templates(self._draft, self._formulas, self._channel, self._axis)
        steps = templates.steps(bins / np.diff(self._edges), f"{stem}_steps")
        name = self._draft.distribution(stem, "weighted_sum_dist", samples=[steps], coefficients=[1.0], extended=False)
        return elements(total(bins), 1)[0], name

    def _components(self, events: Expression, curve: Expression, stem: str, integrated: bool) -> list[Component]:
        chosen = {name: one.nominal for name, one in self._draft.parameters.items() if one.constraint == "discrete"}
        for name in chosen.keys() & set(curve.parameters):
            self._draft.variable(name)  # It is refused unless it is fixed.
        components = []
        for share, shape in self._terms(curve.substituted(chosen)):
            name = self._shape(shape, stem)
            if integrated:
                keys = {"pdf": name, "observable": self._axis["name"], "epsilon": 1e-9}
                name = self._draft.distribution(f"{stem}_in_bins", "binsampling_dist", **keys)
            components.append((events * share, name))
        return components

    def _terms(self, curve: Expression) -> list[tuple[Expression, Expression]]:
        """The curve as a sum of shapes that are yet to be normalised, each with its number of events."""
        found, waiting, span = [], [(lifted(1.0), curve)], self._formulas.span
        while waiting:
            scale, part = waiting.pop()
            match part.operation, part.operands, [_varies(one) for one in part.operands]:
                case "divide", (shape, area), _ if area == integral(shape, *span):
                    inner = self._terms(shape) if _is_mixture(shape) else [(lifted(1.0), shape)]
                    whole = summed([share for share, _ in inner])
                    found += [(scale * share / whole, one) for share, one in inner]
                case "add", (first, second), _ if _is_mixture(part):
                    waiting += [(scale, second), (scale, first)]
                case ("multiply", (number, rest), [False, True]) | ("multiply", (rest, number), [True, False]):
                    waiting.append((scale * number, rest))
                case "divide", (rest, number), [True, False]:
                    waiting.append((scale / number, rest))
                case _ if not _varies(part):
                    found.append((scale * part * (span[1] - span[0]), lifted(1.0)))
                case _:
                    found.append((scale * integral(part, *span), part))
        return found

    def _shape(self, shape: Expression, stem: str) -> str:
        """Add the distribution of a curve: of its own type if HS3 has one, and else a formula."""
        draft, x = self._draft, self._axis["name"]
        kind, arguments = (shape.data, shape.operands[1:]) if shape.operation == "named" else (None, ())
        if not _varies(shape):
            return draft.distribution(stem, "uniform_dist", x=[x])
        if steps := _step_table(shape):
            return self._histogram(*self._within(*steps), stem)
        if kind == "crystal_ball":  # ROOT and the standard disagree on crystalball_dist, so one tail is put far out.
            variable, mean, sigma, alpha, n = arguments
            low, high = where(alpha < 0, FAR_TAIL, alpha), where(alpha < 0, -alpha, FAR_TAIL)
            kind, arguments = "double_crystal_ball", (variable, mean, sigma, low, n, high, n, sigma)
        if kind in _TYPES:
            keys = zip(_TYPES[kind][1].split(), self._formulas.references(arguments, f"{stem}_argument"), strict=True)
            return draft.distribution(stem, _TYPES[kind][0], **dict(keys))
        if kind in _SERIES and list(arguments[1:3]) == [lifted(end) for end in self._formulas.span] and arguments[3:]:
            coefficients = self._formulas.references(arguments[3:], f"{stem}_coefficient")
            return draft.distribution(stem, _SERIES[kind], x=x, coefficients=coefficients)
        if kind == "exponential":
            return draft.distribution(
                stem, "exponential_dist", x=x, c=self._formulas.reference(-arguments[1], f"{stem}_c")
            )
        return draft.distribution(stem, "generic_dist", expression=self._formulas.text(shape, f"{stem}_part"))

    def _within(self, knots: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """The edges and the contents of a step function in the channel's range."""
        edges = np.unique(np.clip([*knots, *self._formulas.span], *self._formulas.span))
        padded = np.concatenate([[0.0], heights, [0.0]])
        return edges, padded[np.searchsorted(knots, (edges[1:] + edges[:-1]) / 2)] * np.diff(edges)

    def _histogram(self, edges: Floats, contents: Floats, stem: str) -> str:
        axis = {"name": self._axis["name"], "edges": edges.tolist()}
        return self._draft.distribution(stem, "histogram_dist", data={"axes": [axis], "contents": contents.tolist()})


def _varies(curve: Expression) -> bool:
    """Whether it depends on the observable."""
    return OBSERVABLE in nodes([curve])


def _is_mixture(curve: Expression) -> bool:
    """Whether it is made of normalised shapes."""
    return curve.operation != "named" and any(node.operation == "integral" for node in nodes([curve]))


def _step_table(shape: Expression) -> tuple[Floats, Floats] | None:
    """The edges and the heights of the library's `histogram`, if that is what this is."""
    steps = shape.operands[1] if shape.operation == "where" else shape
    if steps.operation != "table" or steps.data.coefficients.shape[1] != 1:
        return None
    edges, heights = steps.data.knots, steps.data.coefficients[:, 0]
    return (edges, heights) if shape == histogram(OBSERVABLE, edges, heights) else None
