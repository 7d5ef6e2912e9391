"""The interpolations of the effects as expressions: for an argument that is itself a function, and for export."""

import math

from fraccount.model.effects import Normalisation
from fraccount.model.expression import Expression, exp, maximum, minimum, where


def smooth_step(v: Expression) -> Expression:
    """v (15 - 10 v^2 + 3 v^4) / 8 for |v| < 1, and the sign of v beyond."""
    v = minimum(maximum(v, -1.0), 1.0)
    square = v * v
    return v * (15 + square * (3 * square - 10)) / 8


def normalisation_factor(effect: Normalisation, t: Expression) -> Expression:
    """The factor of a `Normalisation`, with `t` in place of its parameter."""
    down, up = math.log(effect.down), math.log(effect.up)
    if effect.interpolation == "combine":
        return exp(t * ((up - down) + (up + down) * smooth_step(2 * t)) / 2)
    # 1 + a1 t + ... + a6 t^6 meets up^t at 1 and down^-t at -1 with two derivatives. Its odd and its even part are
    # each fixed by half the difference, or half the sum, of the values and derivatives at the two ends.
    ends = [(effect.up * up**order, effect.down * down**order) for order in range(3)]
    value, slope, bend = ((above - below) / 2 for above, below in ends)
    a1, a3, a5 = (15 * value - 7 * slope + bend) / 8, (5 * (slope - value) - bend) / 4, (3 * (value - slope) + bend) / 8
    value, slope, bend = ((above + below) / 2 for above, below in ends)
    value -= 1
    a2, a4, a6 = (
        (24 * value - 9 * slope + bend) / 8,
        (7 * slope - 12 * value - bend) / 4,
        value - (5 * slope - bend) / 8,
    )
    inside = 1 + t * (a1 + t * (a2 + t * (a3 + t * (a4 + t * (a5 + t * a6)))))
    return where(abs(t) < 1, inside, exp(t * where(t > 0, up, -down)))
