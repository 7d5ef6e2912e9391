"""The ways in which HS3 names an interpolation, as RooFit's codes for a PiecewiseInterpolation."""

from typing import Any

from fraccount.readers.hs3.entry import Entry

POLYNOMIAL_LINEAR, POLYNOMIAL_EXPONENTIAL = 4, 5
"""pyhf's code4p and code4: the defaults for templates and for factors."""

_WORDS = {"lin": 0, "log": 1, "parabolic": 2, "poly6": POLYNOMIAL_LINEAR}
_STRUCTURES = [
    ({"type": "add", "in": "poly1"}, 0),
    ({"type": "mult", "in": "exp"}, 1),
    ({"type": "add", "in": "poly2", "out": "poly1"}, 2),
    ({"type": "add", "in": "poly6", "out": "poly1"}, POLYNOMIAL_LINEAR),
    ({"type": "mult", "in": "poly6", "out": "exp"}, POLYNOMIAL_EXPONENTIAL),
    ({"type": "mult", "in": "poly6", "out": "poly1"}, 6),
]


def interpolation_code(given: Any, entry: Entry, *, of_factor: bool) -> int:
    """ROOT writes a number, whose 4 means 5 for a factor; the standard a word; and later drafts a structure."""
    if isinstance(given, int) and 0 <= given <= 6:
        return POLYNOMIAL_EXPONENTIAL if of_factor and given == POLYNOMIAL_LINEAR else given
    if isinstance(given, str) and given in _WORDS:
        return _WORDS[given]
    for structure, code in _STRUCTURES if isinstance(given, dict) else ():
        if {key: value for key, value in given.items() if value is not None} == structure:
            return code
    raise entry.refuse(f"has the unknown interpolation {str(given)[:100]}; use {', '.join(_WORDS)}, or ROOT's 0 to 6")
