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

CURVE_SLACK = 25.0
"""A curve is for the eye, so that its levels may have so many times the usual error."""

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
    notices: tuple[Notice, ...] = ()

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
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Limits:
    """The upper limit of each outcome asked for, with its relative error."""

    values: Floats
    errors: Floats
    notices: tuple[Notice, ...] = ()


class Calculator(Protocol):
    """One model under one set of options. No call changes a digit or a warning of a later one."""

    sampled: bool
    """Whether probabilities are fractions of toys, so that one of 0 only says that it is small."""

    def limits(self, alpha: float, outcomes: Sequence[Outcome], rule: str) -> Limits:
        """The strengths at which CLs, or CLsb, falls to alpha: 0 if all are excluded, and infinite if none is."""

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """The confidence levels at the strength mu, with up to `slack` times their usual error."""

    def curve(self, strengths: Floats, outcomes: Sequence[Outcome], rule: str) -> Floats:
        """CLs, or CLsb, for a plot: [outcomes, strengths]."""

    def discovery(self, *, expected: bool) -> Discovery:
        """The p-value of the data, or of the median outcome of signal + background at strength 1."""

    def statistic(self, mu: float) -> Statistic:
        """The weights and the two distributions of the statistic at the strength mu, for display."""

    def method(self) -> dict[str, Any]:
        """What was chosen beyond the options, such as R."""
