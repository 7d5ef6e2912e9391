"""Line shapes as users write them down."""

import inspect
from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

from fraccount.errors import InputError, listing, nearest
from fraccount.options import is_number
from fraccount.templates.curves.library import SHAPES

SUPPLIED = ("x", "low", "high", "start")
"""The arguments of the library's functions that come from the channel."""
COMPOSITE = ("formula", "envelope", "product")
"""The shapes whose one key has their own name."""
_ARGUMENTS = {name: inspect.signature(function).parameters for name, function in SHAPES.items()}
PARAMETERS = {name: tuple(key for key in keys if key not in SUPPLIED) for name, keys in _ARGUMENTS.items()}
PARAMETERS |= {name: (*PARAMETERS[name], "order") for name in ("bernstein", "chebychev")}
PARAMETERS |= {name: (name,) for name in COMPOSITE}
"""The keys of each shape, beside `events`."""
MAX_ORDER = 30


@dataclass(frozen=True, eq=False, init=False)
class Shape:
    """A line shape with `events` inside the channel's range.

    Each number may be a formula in the channel's `parameters`, which are then fitted.

    Parameters
    ----------
    shape
        "gaussian" (`mean`, `sigma`), "breit-wigner" (`mean`, `fwhm`), "exponential" (`slope`, negative if it falls),
        "flat", "bernstein" (`order` or `coefficients`), or another of the manual's table. Or a function, with one
        argument a variable; without `events`, that is in events per unit.
    events
        A number, a formula, or "free" for a background that the data alone decide.
    mean, sigma, fwhm, slope, **others
        The shape's numbers. In place of `shape`, give a `formula` in x, or a list of shapes without `events` as an
        `envelope` or a `product`.
    origin
        Names the shape in messages.

    Examples
    --------
    >>> import fraccount
    >>> peak = fraccount.Shape("gaussian", mean="125 * (1 + 0.004 * scale)", sigma=1.8, events=40)
    >>> channel = fraccount.Channel(
    ...     "sr", signal=peak, edges=[100, 125, 160], parameters={"scale": {"value": 0, "sigma": 1}}
    ... )
    >>> channel.samples[0].nominal.round(6)
    array([20., 20.])
    """

    shape: str | Callable[..., Any]
    events: float | str | None
    mean: float | str | None
    sigma: float | str | None
    fwhm: float | str | None
    slope: float | str | None
    numbers: Mapping[str, Any]
    origin: str

    def __init__(
        self,
        shape: str | Callable[..., Any] | None = None,
        *,
        events: float | str | None = None,
        mean: float | str | None = None,
        sigma: float | str | None = None,
        fwhm: float | str | None = None,
        slope: float | str | None = None,
        origin: str = "",
        **others: Any,
    ) -> None:
        common = {"mean": mean, "sigma": sigma, "fwhm": fwhm, "slope": slope}
        numbers = {
            key: value for key, value in (common | others.pop("numbers", {}) | others).items() if value is not None
        }
        shape = next((name for name in COMPOSITE if name in numbers), None) if shape is None else shape
        vars(self).update(common, shape=shape, events=events, numbers=numbers, origin=origin)
        where = f"{origin}: " if origin else ""
        if callable(shape):
            _check(self, (), f"{where}a density function")
        elif isinstance(shape, str) and shape in PARAMETERS:
            _check(self, PARAMETERS[shape], f"{where}the shape {shape!r}")
        else:
            raise InputError(f"{where}unknown shape {shape!r}; {nearest(str(shape), PARAMETERS)}")

    def changed(self, **fields: Any) -> Self:
        """A copy with other `events` or another `origin`."""
        shape = copy(self)
        vars(shape).update(fields)
        return shape


def missing(shape: str, keys: Collection[str]) -> list[str]:
    """The keys that this shape needs beside these, leaving `events` aside."""
    if shape in COMPOSITE:
        return [] if shape in keys else [shape]
    needed = [key for key, argument in _ARGUMENTS[shape].items() if argument.default is argument.empty]
    return [key for key in needed if key not in (*SUPPLIED, *keys) and (key != "coefficients" or "order" not in keys)]


def _check(shape: Shape, keys: Collection[str], what: str) -> None:
    for key in shape.numbers:
        if key not in keys:
            raise InputError(f"{what} has no {key}; it takes {listing((*keys, 'events'))}")
    given: dict[str, Any] = dict.fromkeys(missing(shape.shape, shape.numbers) if isinstance(shape.shape, str) else ())
    given |= {**shape.numbers} | ({} if shape.events is None else {"events": shape.events})
    for key, value in given.items():
        if key == "order":
            if "coefficients" in shape.numbers or not is_number(value) or value not in range(MAX_ORDER + 1):
                raise InputError(f"{what} needs either coefficients or a whole order from 0 to {MAX_ORDER}")
        elif key in ("coefficients", "envelope", "product"):
            items = list(value) if hasattr(value, "__len__") and not isinstance(value, str | Mapping) else []
            if not items or (key == "coefficients" and (len(items) > MAX_ORDER + 1 or not all(map(_is_number, items)))):
                kind = f"1 to {MAX_ORDER + 1} numbers or formulas" if key == "coefficients" else "shapes"
                raise InputError(f"{what} needs a list of {kind} as its {key}, not {value!r}")
        elif not _is_number(value):
            raise InputError(f"{what} needs a finite number or a formula as its {key}, not {value!r}")
        elif is_number(value):
            check_width(key, value, what)


def check_width(key: str, value: float, what: str) -> None:
    """Refuse a width that is not above 0."""
    if key.startswith(("sigma", "fwhm")) and value <= 0:
        raise InputError(f"{what} cannot have the width {key} = {value:g}; give a width above 0")


def _is_number(value: object) -> bool:
    return is_number(value) or isinstance(value, str | Mapping)
