"""Cells of a table that are rounded for a paper, above all a value with its error."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

_DIGITS = Context(prec=40, rounding=ROUND_HALF_UP)
_PLAIN_POWERS = range(-4, 7)
"""Numbers of these orders of magnitude are written out. Others share a power of ten."""
_FINEST = 1e-12
"""An error below this fraction of its value is rounding noise."""


@dataclass(frozen=True)
class Estimate:
    """A table's cell that shows `value` with its `error`, which is None if it is not known."""

    value: float
    error: float | None

    def rounded(self) -> tuple[str, str, int] | None:
        """The digits of the value and of the error, and their common power of ten. None if there is no error to show.

        An error whose three leading digits lie from 100 to 354 keeps two of them, and from 355 to 949 one. From 950
        it becomes 1000, of which two are kept. The value is rounded at the same place.

        >>> Estimate(0.827, 0.119).rounded(), Estimate(0.827, 0.367).rounded(), Estimate(12.34, 0.96).rounded()
        (('0.83', '0.12', 0), ('0.8', '0.4', 0), ('12.3', '1.0', 0))
        """
        if self.error is None or not _FINEST * abs(self.value) < self.error < math.inf:
            return None
        value, error = Decimal(repr(float(self.value))), Decimal(repr(float(self.error)))
        leading = int(error.scaleb(2 - error.adjusted()))
        unit = Decimal(1).scaleb(error.adjusted() - (leading < 355))
        value, error = (number.quantize(unit, context=_DIGITS) for number in (value, error))
        order = max(abs(value), error).adjusted()
        power = 0 if order in _PLAIN_POWERS else order
        return f"{value.scaleb(-power):zf}", f"{error.scaleb(-power):f}", power

    def __str__(self) -> str:
        if (digits := self.rounded()) is None:
            return str(Rounded(self.value, 4)) + (" \N{PLUS-MINUS SIGN} ?" if self.error is None else "")
        text = " \N{PLUS-MINUS SIGN} ".join(digits[:2])
        return f"({text})e{digits[2]:+03d}" if digits[2] else text


@dataclass(frozen=True)
class Rounded:
    """A `value` with so many significant `digits`, or to the place that they have in the number `like`.

    >>> print(Rounded(0.031737, 2), Rounded(0.031737, 2, like=0.5), Rounded(2.9e-7, 2))
    0.032 0.03 2.9e-07
    """

    value: float
    digits: int
    like: float | None = None

    def __str__(self) -> str:
        like = abs(self.value if self.like is None else self.like)
        if not (0 < like < math.inf and math.isfinite(self.value)):
            return f"{self.value:g}"
        order = int(f"{like:.{self.digits - 1}e}".partition("e")[2])
        if order not in _PLAIN_POWERS:
            return f"{self.value:.{self.digits - 1}e}"
        return f"{self.value:z.{max(self.digits - 1 - order, 0)}f}"


@dataclass(frozen=True)
class Band:
    """A `median` with its distances to the ends of a band.

    >>> print(Band(3.61, 5.237, 7.9))
    5.2 +2.7 -1.6
    """

    low: float
    median: float
    high: float

    def __str__(self) -> str:
        # A tenth of the median is the least width that counts, since a band of whole counts may have none.
        like = max(self.high - self.median, self.median - self.low, abs(self.median) / 10)
        numbers = (self.median, self.high - self.median, self.median - self.low)
        return "{} +{} -{}".format(*(Rounded(number, 2, like) for number in numbers))


ForPaper = Estimate | Rounded | Band
