"""Tests of two hypotheses. Each level is P(X <= X_obs); observed values are None without data."""

from dataclasses import dataclass, field

from fraccount.results.base import DETAIL, Result
from fraccount.results.display.table import Table
from fraccount.results.run import Statistic
from fraccount.results.summary import summary


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The shape test on the `events` in bins with s / (s + b) above `p_cut`.

    `expected_cl_b` is at the median of signal + background, and `expected_cl_sb` at that of the background.
    """

    p_cut: float
    events: int
    cl_b: float | None
    cl_sb: float | None
    expected_cl_b: float
    expected_cl_sb: float


@dataclass(frozen=True, kw_only=True, repr=False)
class ShapeTest(Result, Cut):
    """The shape test at the chosen cut. `cuts` repeats it from there upwards, to 2% of the smaller tail."""

    cuts: tuple[Cut, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result):
    """The levels of (A) background + signal and of (B) background, and each at the median of the other.

    A small `cl_a` speaks against (A), and a small `p_b` = P_b(X >= X_obs) against (B).
    """

    cl_a: float | None
    cl_b: float | None
    p_b: float | None
    expected_cl_a: float
    expected_cl_b: float
    statistic: Statistic = field(metadata=DETAIL, compare=False)


@summary.register
def _shape_tables(result: ShapeTest) -> list[Table]:
    rows = [
        ("background", result.cl_b, 0.5, result.expected_cl_b),
        ("signal + background", result.cl_sb, result.expected_cl_sb, 0.5),
    ]
    title = f"Shape test on {result.events} events with s / (s + b) above {result.p_cut:g}"
    note = "Levels from 0.16 to 0.84 agree with the hypothesis within one sigma."
    return [Table(title, ("level of", "observed", "median without signal", "median with signal"), rows, note)]


@summary.register
def _comparison_tables(result: Comparison) -> list[Table]:
    rows = [
        ("(A) background + signal", result.cl_a, result.expected_cl_a),
        ("(B) background", result.cl_b, result.expected_cl_b),
    ]
    note = "A level near 0 speaks against (A), and one near 1 against (B)."
    if result.p_b is not None:
        note += f" The p-value of (B) is {result.p_b:.4g}."
    return [Table("Two hypotheses", ("level of", "observed", "median if the other is true"), rows, note)]
