"""The mean of the expected limit: its integral over the background's quantiles."""

import numpy as np

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.solving import LIMIT_SLACK

ENDS = 1e-5
"""The probability that is left at either end, where the last limit stands in."""
MOST_LIMITS = 400


def mean_limit(calculator: Calculator, alpha: float, rule: str, *, atoms: bool) -> tuple[float, float]:
    """The mean and its relative error.

    The limit rises with the quantile q. With `atoms`, it is known to stay the same from q to that outcome's CLb.
    The gaps between what is known are bridged by straight lines, and the worst gap is split until the errors
    add up to 5e-4, or to a quarter of the limits' own.
    """
    known: list[tuple[float, float, float, float]] = []

    def add(q: float) -> None:
        found = calculator.limits(alpha, [q], rule)
        limit, error = float(found.values[0]), float(found.errors[0])
        reach = float(calculator.levels(limit, [q], slack=LIMIT_SLACK).clb[0]) if atoms and limit < np.inf else q
        known.append((q, reach if reach > q + 2e-3 * min(q, 1 - q) else q, limit, error))
        known.sort()

    for q in (ENDS, 0.02, 0.16, 0.5, 0.84, 0.98, 0.999, 1 - ENDS):
        add(q)
    while True:
        starts, ends, limits, errors = np.array(known).T
        if np.isinf(limits).any():
            return np.inf, 0.0
        ends = np.minimum(ends, np.append(starts[1:], 1))
        gaps, rises = starts[1:] - ends[:-1], np.abs(np.diff(limits))
        shares = ends - starts + np.append(starts[0], gaps / 2) + np.append(gaps / 2, 1 - ends[-1])
        mean, doubt = float(shares @ limits), gaps * rises / 2
        lopsided = rises * np.minimum(gaps, (ends - starts)[1:]) / 2  # the part of an atom below its q lies in the gap
        error = float(np.linalg.norm(doubt) / 2 + lopsided.sum())
        if error <= max(5e-4 * mean, float(shares @ (limits * errors)) / 4) or len(known) >= MOST_LIMITS:
            return mean, (error + float(shares @ (limits * errors))) / (mean or 1)
        worst = int(np.argmax(doubt))
        heavy = ends[worst] - starts[worst] > gaps[worst] / 8
        add(float(ends[worst] + gaps[worst] * (1e-3 if heavy else 0.5)))
