"""What limits, levels and significances need from a way of computing probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import Notice
from fraccount.results.run import Statistic

BAND = tuple(math.erfc(-sigmas / math.sqrt(2)) / 2 for sigmas in range(-2, 3))
"""The quantiles of the expected band."""

Outcome = float | None
"""Which outcome is tested: None for the observed one, or q for the background's outcome at that quantile."""


@dataclass(frozen=True, eq=False)
class Levels:
    """CLsb and CLb for each outcome asked for, and the relative error of their ratio.

    `logs` are ln CLsb and ln CLb as two rows, where the levels themselves may underflow.
    """

    clsb: Floats
    clb: Floats
    error: Floats
    logs: Floats | None = None

    def log_level(self, rule: str) -> Floats:
        """The logarithm of CLs or of CLsb."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log([self.clsb, self.clb]) if self.logs is None else self.logs
            level: Floats = logs[0] - logs[1] if rule == "cls" else logs[0]
        return level


@dataclass(frozen=True)
class Discovery:
    """A p-value of the background with its relative error, and z where p alone has too few digits to give it."""

    p: float
    error: float
    z: float | None = None


class Calculator(Protocol):
    """One model under one set of options. Results do not depend on the order of the calls beyond their error."""

    sampled: bool
    """Whether probabilities come from toys, so that they are noisy and a root cannot be polished."""

    smooth: bool
    """Whether the levels are sure to be smooth in mu, which spares the last step of a search for a limit."""

    slack: float
    """How many times its usual error a level may have. Callers raise it where less is needed."""

    def guess(self, alpha: float, outcome: Outcome) -> float:
        """A rough, positive signal strength at which CLs is alpha."""

    def levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """The confidence levels at the strength mu."""

    def discovery(self, *, expected: bool) -> Discovery:
        """The p-value of the data, or of the median outcome of signal + background at strength 1."""

    def statistic(self, mu: float) -> Statistic:
        """The weights and the two laws of the statistic at the strength mu, for display."""

    def method(self) -> dict[str, Any]:
        """What was chosen beyond the options, such as R."""

    def notices(self) -> Sequence[Notice]:
        """The warnings that the calls so far gave cause for."""
