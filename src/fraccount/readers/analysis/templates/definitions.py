"""`[define]`: names for expressions, and which of them a tree's template needs."""

from dataclasses import replace

from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import names_in
from fraccount.readers.analysis.templates.recipes import Recipe
from fraccount.readers.expressions.program import Pairs, Program, Scope
from fraccount.syntax.parser import parse


class Definitions:
    """The definitions of a file. Those without placeholders are checked at once, and the others where they are used."""

    def __init__(self, table: Node) -> None:
        self._nodes = table.entries()
        for name, node in self._nodes.items():
            if not name.isidentifier():
                raise node.error("this cannot be a name in an expression; use letters, digits and _")
        self._fixed = {name: node.expression() for name, node in self._nodes.items() if not names_in(node.value)}
        Scope(Program(), tuple(self._fixed.items()), table.origin)

    def for_tree(self, leaf: Recipe) -> tuple[Pairs, Pairs]:
        """The definitions and the replacements that a tree's template uses."""
        used = self.names_used(leaf)
        replacements = {name: text for name, text in leaf.keys.get("replace", {}).items() if name in used}
        used |= self._reached([("replace", text) for text in replacements.values()], leaf)
        defined = tuple((name, self._text(name, leaf)) for name in self._nodes if name in used)
        return defined, tuple(replacements.items())

    def names_used(self, leaf: Recipe) -> set[str]:
        """The branches and definitions in a tree's variable, cut and weight, and in the definitions that they use."""
        texts = [("variable", text) for text in leaf.keys.get("variable", ())]
        return self._reached(texts + [(key, leaf.keys[key]) for key in ("cut", "weight") if key in leaf.keys], leaf)

    def _reached(self, expressions: list[tuple[str, str]], leaf: Recipe) -> set[str]:
        found: set[str] = set()
        while expressions:
            key, text = expressions.pop()
            new = set(parse(text, f"{leaf.place.origin}, {key}").names) - found
            found |= new
            expressions += [(f"definition {name!r}", self._text(name, leaf)) for name in sorted(new & {*self._nodes})]
        return found

    def _text(self, name: str, leaf: Recipe) -> str:
        return self._fixed.get(name) or replace(self._nodes[name], placeholders=leaf.place.placeholders).expression()
