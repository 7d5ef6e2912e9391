"""A value with its error, rounded as the Particle Data Group does."""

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
