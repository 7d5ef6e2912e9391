"""Many expressions as one list of steps, with definitions put in and equal parts shared."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from fraccount.errors import InputError, listing
from fraccount.syntax.parser import Expression, Step, parse
from fraccount.syntax.tokens import excerpt

Pairs = tuple[tuple[str, str], ...]


class Program:
    """Steps whose operands are earlier steps. Equal computations are one step, however they were named.

    `regrouped` and `signs` are as in `Expression`, the first with each step's text.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.regrouped: dict[int, str] = {}
        self.signs: set[int] = set()
        self._known: dict[tuple[str, tuple[int, ...], str], int] = {}

    def add(self, step: Step) -> int:
        """The number of this step, or of an earlier one that equals it."""
        key = step.operation, step.operands, repr(step.value)
        if key not in self._known:
            self._known[key] = len(self.steps)
            self.steps.append(step)
        return self._known[key]

    def needed(self, results: Iterable[int]) -> list[int]:
        """The steps that lead to the results, in the order of their evaluation."""
        found, waiting = set(), list(results)
        while waiting:
            if (number := waiting.pop()) not in found:
                found.add(number)
                waiting.extend(self.steps[number].operands)
        return sorted(found)


class Scope:
    """The meaning of names: a replacement, or else a definition, or else a branch.

    Names in a replacement keep their nominal meaning, so that x = "1.01 * x" is no cycle.
    """

    def __init__(self, program: Program, define: Pairs = (), origin: str = "") -> None:
        self._program = program
        self._definitions = {name: parse(text, f"{origin}, definition {name!r}") for name, text in define}
        self._order = _in_order(self._definitions, origin)
        self._meanings: dict[Pairs, dict[str, int]] = {}
        self._results: dict[tuple[str, Pairs], int] = {}

    def compile(self, text: str, origin: str, replace: Pairs = ()) -> int:
        """The step that is the result of the expression."""
        if (text, replace) not in self._results:
            self._results[text, replace] = self._add(parse(text, origin), self._names(replace, origin))
        return self._results[text, replace]

    def _names(self, replace: Pairs, origin: str) -> dict[str, int]:
        if replace not in self._meanings:
            meanings = {name: self.compile(text, f"{origin}, replacement of {name!r}") for name, text in replace}
            for name in self._order:
                if name not in meanings:
                    meanings[name] = self._add(self._definitions[name], meanings)
            self._meanings[replace] = meanings
        return self._meanings[replace]

    def _add(self, expression: Expression, meanings: Mapping[str, int]) -> int:
        numbers: list[int] = []
        for step in expression.steps:
            if step.operation == "name" and step.value in meanings:
                numbers.append(meanings[str(step.value)])
            else:
                numbers.append(self._program.add(step._replace(operands=tuple(numbers[i] for i in step.operands))))
        self._program.regrouped.update({numbers[i]: expression.steps[i].quote for i in expression.regrouped})
        self._program.signs.update(numbers[i] for i in expression.signs)
        return numbers[-1]


def _in_order(definitions: Mapping[str, Expression], origin: str) -> list[str]:
    """The defined names, each after those that it uses."""
    uses = {name: [other for other in value.names if other in definitions] for name, value in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        names = error.args[1][:0:-1]
        cycle = listing(f"{name} = {excerpt(definitions[name].text)}" for name in names)
        cure = "give the definition a name of its own" if len(names) == 1 else "write one of them in branches alone"
        raise InputError(f"{origin}: the definitions form a cycle ({cycle}); {cure}") from None
