"""The warnings where a user's expression means something else in TTree::Draw."""

from collections.abc import Iterator, Sequence

from fraccount.errors import Notice
from fraccount.readers.expressions.program import Program
from fraccount.readers.root.plan import Task
from fraccount.readers.root.sweep import Tally
from fraccount.syntax.tokens import excerpt

_WARNINGS = (
    Notice(
        "cut-is-no-weight",
        "the cut {} has values other than 0 and 1. Such an event counts once here, but TTree::Draw takes the value "
        "for a weight. Write (...) != 0 as the cut, or give the expression as the weight",
    ),
    Notice(
        "operator-precedence",
        "{} is read as in C and NumPy, but TTree::Draw groups % and the shifts differently beside other operators. "
        "Add parentheses",
    ),
    Notice(
        "sign-of-zero",
        "{} is 0 at 0, as in NumPy, but 1 in TTree::Draw, and some events have 0. "
        "Write np.sign(x) for the first, or (x >= 0 ? 1 : -1) for the second",
    ),
    Notice(
        "alt-beside-objects",
        "in {}, the value of Alt$ holds for all of an event's objects. TTree::Draw uses it for the first object only, "
        "and the default for the others. Sum$(Alt$(...)) means the same in both",
    ),
)
_MESSAGES = {notice.code: notice.message for notice in _WARNINGS}


def differences(program: Program, tasks: Sequence[Task], tallies: Sequence[Tally]) -> Iterator[Notice]:
    """One warning for each such expression, which names the first template that uses it."""
    origins: dict[tuple[str, str], str] = {}
    for task, tally in zip(tasks, tallies, strict=True):
        found = [("cut-is-no-weight", excerpt(task.fill.cut or ""))] if tally.cut_would_weight else []
        for step in program.needed(task.results) if program.regrouped or tally.unlike_root else ():
            if step in program.regrouped:
                found.append(("operator-precedence", program.regrouped[step]))
            if step in tally.unlike_root:
                found.append((tally.unlike_root[step], program.steps[step].quote))
        for difference in () if task.fill.blind else found:
            origins.setdefault(difference, task.fill.origin)
    for (code, quote), origin in origins.items():
        yield Notice(code, f"{origin}: {_MESSAGES[code].format(quote)}")
