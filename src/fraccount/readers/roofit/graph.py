"""A likelihood as RooFit and HS3 describe it: variables, functions and pdfs of them, and data sets.

Variables of one name are one variable. A node's `kind` says what it computes, and which `inputs` (other parts, or
tuples of them) and `settings` (plain values) it has. Brackets below mark tuples.

| function | inputs | settings |
| --- | --- | --- |
| sum, product | (terms) | |
| formula | (arguments) | text, with @0, x[0] or names; names, where these are not the arguments' |
| spline | x | knots, values, method: "linear", "cubic" (natural), "not-a-knot" or "akima" |
| histogram | (x) | edges, one array a variable; values, of that shape; order of interpolation, 0 by default |
| bin_parameters | (x), (parameters), one a bin in C order | edges |
| interpolation | nominal, (parameters), (low), (high) | codes, RooFit's for PiecewiseInterpolation; positive |
| integral | function, over the observables | |
| asym_pow | down, up, parameter | |
| morph | x, (parameters) | edges, nominal, down, up, region, logarithmic, clipped, errors |
| bin_errors | x, (parameters), 0.0 for none | edges, errors |

| pdf | inputs | settings |
| --- | --- | --- |
| gaussian, landau | x, mean, sigma | |
| bifurcated_gaussian | x, mean, sigma_left, sigma_right | |
| crystal_ball | x, mean, sigma, alpha, n; the tail is to the right for alpha < 0 | |
| double_crystal_ball | x, mean, sigma_left, sigma_right, alpha_left, n_left, alpha_right, n_right | |
| breit_wigner | x, mean, width (the full one) | |
| voigtian | x, mean, width, sigma | |
| exponential | x, slope: exp(slope x) | |
| argus | x, end, slope, power | |
| bernstein, chebychev | x, (coefficients); Chebychev's begin at the first order | range, where not that of x |
| uniform | (x) | |
| poisson | x, mean | rounded: x is rounded down |
| lognormal | x, median, k | |
| gamma | x, shape, scale, start | |
| multivariate_gaussian | (x), (mean) | covariance |
| density | function, which is normalised over the observables | |
| mixture | (pdfs), (coefficients): as many (yields), one fewer (fractions) or none (extended pdfs) | |
| function_sum | (functions), (coefficients): as many or one fewer | extended |
| extended | pdf, events | range, the name of that in which the events are counted; it must be the whole |
| integrated | pdf, which is integrated over bins and not taken at their centres | |
| pdf_product | (pdfs) | |
| simultaneous | category, (pdfs) | states, the label of each pdf |
| envelope | category, (pdfs) | penalties |
| convolution | x, (pdfs), two of them | |
| narrow_line | x, mean: a line without width, which only a convolution can hold | |
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np

from fraccount.arrays import Floats


@dataclass(frozen=True, eq=False)
class Variable:
    """A real variable. As an observable it has `bins`: their edges, or their number if they are of equal width.

    `ranges` are parts of its `bounds` that have names.
    """

    name: str
    value: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    constant: bool = False
    bins: Floats | int = 100
    label: str = ""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def edges(self) -> Floats:
        return np.linspace(*self.bounds, self.bins + 1) if isinstance(self.bins, int) else self.bins


@dataclass(frozen=True, eq=False)
class Category:
    """A variable with a whole number for each of its labelled `states`."""

    name: str
    states: Mapping[str, int]
    value: int = 0
    constant: bool = False


@dataclass(frozen=True, eq=False)
class Node:
    """A function or a pdf. `process` is the name under which it is a sample, where that is not its own."""

    name: str
    kind: str
    inputs: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    process: str = ""

    def __getitem__(self, name: str) -> Any:
        """The input of this name, or else the setting."""
        return self.inputs[name] if name in self.inputs else self.settings[name]

    def parts(self) -> Iterator["Part"]:
        """All inputs, one by one."""
        for value in self.inputs.values():
            yield from value if isinstance(value, tuple | list) else (value,)

    @cached_property
    def leaves(self) -> Mapping[str, Variable | Category]:
        """The variables and categories that it depends on, by name."""
        found: dict[str, Variable | Category] = {}
        for part in self.parts():
            found.update(leaves(part))
        return found


Part: TypeAlias = float | Variable | Category | Node


def leaves(part: Part) -> Mapping[str, Variable | Category]:
    """The variables and categories that a part depends on, by name."""
    if isinstance(part, Node):
        return part.leaves
    return {part.name: part} if isinstance(part, Variable | Category) else {}


def formula(name: str, text: str, *arguments: Part) -> Node:
    """A function of @0, @1 and so on."""
    return Node(name, "formula", {"arguments": arguments}, {"text": text})


def product(name: str, *terms: Part, process: str = "") -> Node:
    return Node(name, "product", {"terms": terms}, process=process)


def volumes(edges: Sequence[Floats]) -> Floats:
    """The size of each bin, with one dimension for each variable."""
    sizes: Floats = reduce(np.multiply.outer, map(np.diff, edges), np.ones(()))
    return sizes


@dataclass(frozen=True, eq=False)
class Data:
    """Rows with one value for each variable, or the number of a category's state, and `weights` unless all are 1.

    Binned data have one row at the centre of each bin, the bins' `edges` for each variable, and perhaps `variances`.
    `variables` are those that the data were stored with.
    """

    name: str
    columns: Mapping[str, Floats]
    weights: Floats | None = None
    edges: Mapping[str, Floats] | None = None
    variances: Floats | None = None
    variables: Mapping[str, Variable] = field(default_factory=dict)

    @property
    def counts(self) -> Floats:
        """The weight of each row."""
        return np.ones(len(next(iter(self.columns.values()), ()))) if self.weights is None else self.weights

    def where(self, category: str, state: int) -> "Data":
        """The rows of one state."""
        rows = self.columns[category] == state
        weights, variances = (None if values is None else values[rows] for values in (self.weights, self.variances))
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Data(self.name, columns, weights, self.edges, variances, self.variables)
