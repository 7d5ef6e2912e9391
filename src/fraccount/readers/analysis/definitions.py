"""`[define]`: names for expressions, and which of them a tree's template needs."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.recipes import Recipe

Pairs = tuple[tuple[str, str], ...]

_NAME = re.compile(r"`([^`]+)`|(?<![\w.:{])([^\W\d][\w.]*+)(?!\s*\(|[$:{])")


def names_of(expression: str) -> list[str]:
    """The branches and definitions that an expression names."""
    return [quoted or plain for quoted, plain in _NAME.findall(expression)]


class Definitions:
    """The definitions of a file, which are known to form no cycle."""

    def __init__(self, table: Node) -> None:
        self._nodes = table.entries()
        for name, node in self._nodes.items():
            if not name.isidentifier():
                raise node.error("this cannot be a name in an expression; use letters, digits and _")
            if not isinstance(node.value, str):
                node.expression()
        uses = {name: names_of(str(node.value)) for name, node in self._nodes.items()}
        try:
            TopologicalSorter(uses).prepare()
        except CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise table.error(f"the definitions form a cycle, {cycle}; give a changed branch a new name") from None

    def for_tree(self, leaf: Recipe) -> tuple[Pairs, Pairs]:
        """The definitions and the replacements that a tree's template uses."""
        used = self.names_used(leaf)
        replacements = {name: text for name, text in leaf.keys.get("replace", {}).items() if name in used}
        used |= self._reached(list(replacements.values()), leaf)
        defined = tuple((name, self._text(name, leaf)) for name in self._nodes if name in used)
        return defined, tuple(replacements.items())

    def names_used(self, leaf: Recipe) -> set[str]:
        """The branches and definitions in a tree's variable, cut and weight, and in the definitions that they use."""
        return self._reached(
            [*leaf.keys.get("variable", ()), leaf.keys.get("cut", ""), leaf.keys.get("weight", "")], leaf
        )

    def _reached(self, expressions: list[str], leaf: Recipe) -> set[str]:
        found: set[str] = set()
        while expressions:
            new = set(names_of(expressions.pop())) - found
            found |= new
            expressions += [self._text(name, leaf) for name in sorted(new) if name in self._nodes]
        return found

    def _text(self, name: str, leaf: Recipe) -> str:
        return replace(self._nodes[name], placeholders=leaf.place.placeholders).expression()
