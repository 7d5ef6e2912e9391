"""How parameters act on a sample: its rate is (nominal + shifts) times its factors."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from fraccount.arrays import Floats


@dataclass(frozen=True, eq=False)
class Shift:
    """Adds `up` at u = +1 and `down` at u = -1 to the bins, for u = `scale` t. Both are differences from nominal.

    The shift is u ((up - down) + (up + down) step(u / region)) / 2, where step(v) = v (15 - 10 v^2 + 3 v^4) / 8
    for |v| < 1 and sign(v) beyond. This is HistFactory's code4p and Combine's vertical morphing.

    With `logarithmic`, `up` and `down` are differences of ln(bin fraction), as in Combine's shapeN: the sample's
    logarithmic shifts are summed and exponentiated, and the result is scaled back to the nominal total.
    """

    parameter: str
    down: Floats
    up: Floats
    scale: float = 1.0
    region: float = 1.0
    logarithmic: bool = False


@dataclass(frozen=True)
class Normalisation:
    """Multiplies the sample by `up`^t for large positive t and by `down`^-t for large negative t.

    Between them, "histfactory" is code4's polynomial over |t| < 1, and "combine" blends the two logarithmic
    slopes over |t| < 1/2, so that it is exactly up^t when down = 1 / up.
    """

    parameter: str
    down: float
    up: float
    interpolation: Literal["histfactory", "combine"] = "histfactory"


@dataclass(frozen=True)
class Factor:
    """Multiplies the sample by `offset` + `slope` t: by default, by the parameter itself."""

    parameter: str
    offset: float = 0.0
    slope: float = 1.0


@dataclass(frozen=True)
class BinFactors:
    """Multiplies each bin by a parameter of its own; None leaves that bin alone."""

    parameters: tuple[str | None, ...]


@dataclass(frozen=True, eq=False)
class BinErrors:
    """Adds t sigma to each bin that has a parameter t, as Combine's autoMCStats does.

    Samples that name the same parameter share one such term. Its sigma is the quadratic sum of their `errors`, each
    times its sample's factors, so that it follows the normalisations and not the shifts.
    """

    parameters: tuple[str | None, ...]
    errors: Floats


Term: TypeAlias = "float | str | tuple[str, *tuple[Term, ...]]"


@dataclass(frozen=True)
class Formula:
    """Multiplies the sample by a function of parameters.

    A term is a number, a parameter's name, or (operation, term, ...) with the operations
    "+", "-", "*", "/", "pow", "min", "max" of two terms and "neg", "exp", "log", "sqrt", "abs" of one.
    """

    term: Term


Effect = Shift | Normalisation | Factor | BinFactors | BinErrors | Formula


def parameters_of(effect: Effect) -> tuple[str, ...]:
    """The names of the parameters that an effect depends on."""
    if isinstance(effect, BinFactors | BinErrors):
        return tuple(name for name in effect.parameters if name is not None)
    if isinstance(effect, Formula):
        return tuple(dict.fromkeys(_names(effect.term)))
    return (effect.parameter,)


def _names(term: Term) -> list[str]:
    if isinstance(term, tuple):
        return [name for part in term[1:] for name in _names(part)]
    return [term] if isinstance(term, str) else []
