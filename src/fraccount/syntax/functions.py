"""What expressions may call: operators and functions under their names in ROOT, C++, NumPy and Awkward."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Floats, Ints, Mask

Array = NDArray[Any]

_PREFIXES = ("TMath::", "std::", "TVector2::", "ROOT::VecOps::", "np.", "numpy.", "math.", "ak.", "awkward.")
_EXACT_INTEGERS = 2.0**53


class ExpressionError(Exception):
    """Text or values that have no one meaning. The message is the fault and its cure, without the place."""


def _integers(values: Floats) -> Ints:
    if not np.all((values == np.trunc(values)) & (np.abs(values) < _EXACT_INTEGERS)):
        raise ExpressionError(
            "bit operations need whole numbers below 2**53; for logic, compare first and use && or ||"
        )
    return values.astype(np.int64)


def _bitwise(operation: np.ufunc) -> Callable[..., Array]:
    return lambda *operands: operation(*map(_integers, operands)).astype(np.float64)


def _shift(sign: int) -> Callable[..., Array]:
    return lambda a, b: np.floor(_integers(a) * 2.0 ** (sign * _integers(b)))


def _remainder(a: Floats, b: Floats) -> Floats:
    """ROOT's % truncates both sides and keeps the sign of a; NumPy's does neither."""
    result: Floats = np.mod(a, b)
    if np.any((result != np.fmod(np.trunc(a), np.trunc(b))) & ~np.isnan(result)):
        raise ExpressionError("% differs in ROOT and NumPy for negative or fractional values; write fmod() or np.mod()")
    if np.any(np.isfinite(a) & (np.abs(a) >= _EXACT_INTEGERS)):
        raise ExpressionError("% needs numbers below 2**53, which double precision holds exactly")
    return result


def _wrapped(angle: Floats) -> Floats:
    """The same angle in [-pi, pi)."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


def _special(name: str) -> Callable[..., Array]:
    def call(values: Floats) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(values)

    return call


def numbers(data: Array) -> Floats:
    """The data in double precision."""
    if data.dtype.kind in "OU":
        raise ExpressionError('text is used as a number; text can only be compared, as in name == "text"')
    return data.astype(np.float64, copy=False)


def truths(data: Array) -> Mask:
    """Where the data are not 0."""
    return data if data.dtype == np.bool_ else numbers(data) != 0


_UFUNCS = (
    "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh "
    "arctanh floor ceil trunc rint square sign absolute isnan isinf isfinite deg2rad rad2deg radians degrees negative "
    "arctan2 hypot power minimum maximum fmin fmax fmod mod copysign heaviside add subtract multiply divide "
    "floor_divide"
)
COMPARISONS: Mapping[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

# Functions of numbers, element by element: (name, number of arguments) -> function.
NUMERIC: Mapping[tuple[str, int], Callable[..., Array]] = {
    **{(name, getattr(np, name).nin): getattr(np, name) for name in _UFUNCS.split()},
    **{(sign, 2): compare for sign, compare in COMPARISONS.items()},
    ("^", 2): np.power,
    ("%", 2): _remainder,
    ("&", 2): _bitwise(np.bitwise_and),
    ("|", 2): _bitwise(np.bitwise_or),
    ("~", 1): _bitwise(np.invert),
    ("<<", 2): _shift(1),
    (">>", 2): _shift(-1),
    ("double", 1): np.positive,
    ("round", 1): lambda x: np.where(np.abs(x - np.trunc(x)) == 0.5, x + np.copysign(0.5, x), np.rint(x)),
    ("clip", 3): np.clip,
    ("erf", 1): _special("erf"),
    ("erfc", 1): _special("erfc"),
    ("phi_mpi_pi", 1): _wrapped,
}

# Functions for which any number but 0 is true.
LOGICAL: Mapping[tuple[str, int], Callable[..., Array]] = {
    ("bool", 1): truths,
    ("logical_not", 1): lambda a: ~truths(a),
    ("logical_and", 2): lambda a, b: truths(a) & truths(b),
    ("logical_or", 2): lambda a, b: truths(a) | truths(b),
    ("logical_xor", 2): lambda a, b: truths(a) ^ truths(b),
    ("where", 3): lambda condition, a, b: np.asarray(np.where(truths(condition), a, b)),
}

# Functions of all of an event's objects. "max$" and "min$" are 0 without objects; "max" and "min" drop the event.
REDUCTIONS = ("sum$", "length$", "max$", "min$", "prod", "any", "all", "max", "min")
_OTHERS = (("alt$", 2), ("maxif$", 2), ("minif$", 2))

_SYNONYMS = {
    ("abs", 1): "absolute",
    ("fabs", 1): "absolute",
    ("sq", 1): "square",
    ("nint", 1): "rint",
    ("int", 1): "trunc",
    ("float", 1): "double",
    ("finite", 1): "isfinite",
    ("sum", 1): "sum$",
    ("num", 1): "length$",
    ("len", 1): "length$",
    ("pow", 2): "power",
    ("atan2", 2): "arctan2",
    ("min", 2): "minimum",
    ("max", 2): "maximum",
    ("sign", 2): "copysign",
    **{(f"a{name}", 1): f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_CALLS = {
    **{key: key[0] for key in (*NUMERIC, *LOGICAL, *_OTHERS) if key[0][0].isalpha()},
    **{(name, 1): name for name in REDUCTIONS},
    **_SYNONYMS,
}
_CONSTANTS = {
    "pi": math.pi,
    "twopi": 2 * math.pi,
    "piover2": math.pi / 2,
    "e": math.e,
    "inf": math.inf,
    "infinity": math.inf,
    "degtorad": math.pi / 180,
    "radtodeg": 180 / math.pi,
}


def _plain(name: str) -> str:
    return next((name.removeprefix(prefix) for prefix in _PREFIXES if name.startswith(prefix)), name).lower()


def operations(name: str) -> dict[int, str]:
    """The operations that a function's name stands for, by their number of arguments."""
    plain = "rint" if name in ("np.round", "numpy.round") else _plain(name)  # C rounds halves up, NumPy to even.
    return {count: operation for (other, count), operation in _CALLS.items() if other == plain}


def constant(name: str) -> float | None:
    """The value of a name such as np.pi or TMath::Pi. A name without such a prefix may be a branch."""
    return _CONSTANTS.get(_plain(name)) if name.startswith(_PREFIXES) else None


def function_names() -> list[str]:
    """The names that can be called, without prefixes."""
    return sorted({name.capitalize() if name.endswith("$") else name for name, _ in _CALLS})
