"""What each operation of an expression computes, with NumPy. `likelihood/tape.pyx` has their derivatives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fraccount.arrays import Floats, Ints, erfc


class Table(NamedTuple):
    """A piecewise polynomial: sum_k `coefficients`[i, k] (x - `knots`[i])^k from knot i up to the next.

    The first and the last piece continue beyond the knots.
    """

    knots: Floats
    coefficients: Floats

    def __call__(self, x: Floats) -> Floats:
        piece = np.searchsorted(self.knots[1:-1], x, side="right")
        offset, value = x - self.knots[piece], self.coefficients[piece, -1]
        for column in self.coefficients.T[-2::-1]:
            value = value * offset + column[piece]
        return np.where(np.isnan(x), np.nan, value)


class Sums(NamedTuple):
    """A sparse matrix: row i adds `weights`[j] times element `columns`[j], for j from `starts`[i] to the next start."""

    starts: Ints
    columns: Ints
    weights: Floats

    def __call__(self, values: Floats) -> Floats:
        filled = np.diff(self.starts) > 0
        result = np.zeros((*values.shape[:-1], len(filled)))
        result[..., filled] = np.add.reduceat(
            self.weights * values[..., self.columns], self.starts[:-1][filled], axis=-1
        )
        return result


def _special(name: str) -> Callable[..., Any]:
    """A function of SciPy, which is slow to import and so waits for its first use."""

    def call(values: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(values)

    return call


def _select(choice: Floats, *branches: Floats) -> Floats:
    return np.select([np.floor(choice + 0.5) == place for place in range(len(branches))], branches, np.nan)


_AS_IN_NUMPY = (
    "add subtract multiply divide power negative exp expm1 log log1p sqrt absolute minimum maximum floor "
    "sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh less less_equal equal"
)

ELEMENTWISE: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    "erf": _special("erf"),
    "erfc": erfc,
    "log_gamma": _special("gammaln"),
    "faddeeva": lambda x, y: _special("wofz")(x + 1j * y).real,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "select": _select,
}


def computed(operation: str, operands: list[Floats], data: Any) -> Floats:
    """The result of one operation. Outside its domain it is NaN or infinite. Arrays run along the last axis."""
    with np.errstate(all="ignore"):
        if operation == "stack":
            rows = np.broadcast_shapes(*(operand.shape[:-1] for operand in operands))
            return np.concatenate([one * np.ones((*rows, 1)) for one in operands], axis=-1)
        if operation == "named":
            return operands[0]
        if operation == "integral":  # Of a constant. `templates/curves` works out all others.
            return operands[0] * (operands[2] - operands[1])
        if operation == "total":
            return np.asarray(data(operands[0])[0 if operands[0].ndim == 1 else ...])
        function = data if operation in ("sums", "table") else ELEMENTWISE[operation]
        return np.asarray(function(*operands), dtype=np.float64)
