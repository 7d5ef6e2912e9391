"""Expressions as the generic functions of a document."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fraccount.model.expression import Expression, lifted, nodes
from fraccount.writers.hs3.draft import Draft, Reference
from fraccount.writers.hs3.elements import plain_form

MOST_NODES = 200_000
"""ROOT compiles each formula on import, at some hundred operations a second."""
LONGEST, DEEPEST, SHORT = 1000, 20, 40
"""A part of a formula becomes a function of its own past this length or depth, or if it is shared and not short."""

_CALLS = {name: name for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc")}
_CALLS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh")}
_CALLS |= {"power": "pow", "absolute": "abs", "minimum": "min", "maximum": "max", "floor": "floor"}
_FORMS = {
    "add": "({} + {})",
    "subtract": "({} - {})",
    "multiply": "({} * {})",
    "divide": "({} / {})",
    "negative": "(-{})",
    "less": "({} < {} ? 1.0 : 0.0)",
    "less_equal": "({} <= {} ? 1.0 : 0.0)",
    "equal": "({} == {} ? 1.0 : 0.0)",
    "where": "({} != 0.0 ? {} : {})",
}


class _Text(NamedTuple):
    text: str
    depth: int = 0


class Formulas:
    """Writes the expressions of one channel, whose observable has this name and range."""

    def __init__(self, draft: Draft, channel: str, observable: str, span: tuple[float, float]) -> None:
        self.observable, self.span = observable, span
        self.used: dict[str, None] = {}
        self._draft, self._channel = draft, channel
        self._texts: dict[Expression, _Text] = {}

    def variable(self, parameter: str) -> str:
        """The name of a parameter, which is noted in `used`."""
        self.used[parameter] = None
        return self._draft.variable(parameter)

    def reference(self, expression: Expression, stem: str) -> Reference:
        """The expression's value if it is constant, and else the name of a variable or of a new function."""
        return self.references([expression], stem)[0]

    def references(self, expressions: Sequence[Expression], stem: str) -> list[Reference]:
        """The same for many, which may have parts in common."""
        self._write(expressions, stem)
        return [
            self._draft.number(float(one.data), stem) if one.is_constant else self._named(one, stem)
            for one in expressions
        ]

    def text(self, expression: Expression, stem: str) -> str:
        """The expression as the text of a formula."""
        self._write([expression], stem)
        return self._texts[expression].text

    def _write(self, expressions: Sequence[Expression], stem: str) -> None:
        order = [node for node in nodes(expressions) if node not in self._texts]
        if len(order) + len(self._texts) > MOST_NODES:
            raise self._draft.refuse(f"channel {self._channel!r} in fewer than {MOST_NODES} operations; use fewer bins")
        uses = Counter(operand for node in order for operand in node.operands)
        for node in order:
            self._texts[node] = text, depth = self._text(node, stem)
            if len(text) > LONGEST or depth > DEEPEST or (uses[node] > 1 and len(text) > SHORT):
                self._named(node, stem)

    def _text(self, node: Expression, stem: str) -> _Text:
        operands = [self._texts[one] for one in node.operands]
        if node.is_constant:
            if not math.isfinite(value := float(node.data)):
                raise self._draft.refuse(f"the number {value} in a formula of channel {self._channel!r}; avoid it")
            return _Text(f"({value!r})" if math.copysign(1, value) < 0 else repr(value))
        if not operands:
            return _Text(self.variable(node.data) if node.operation == "parameter" else self.observable)
        if node.operation == "integral":
            return _Text(self._integral(node, stem))
        if (plain := plain_form(node)) is not None:
            self._write([plain], stem)
            return self._texts[plain]
        if node.operation in _FORMS:
            text = _FORMS[node.operation].format(*(one.text for one in operands))
        elif node.operation in _CALLS:
            text = f"{_CALLS[node.operation]}({', '.join(one.text for one in operands)})"
        else:
            raise self._draft.refuse(f"the function {node.operation} in channel {self._channel!r}; avoid it")
        return _Text(text, 1 + max(one.depth for one in operands))

    def _integral(self, node: Expression, stem: str) -> str:
        curve, *ends = node.operands
        if ends != [lifted(end) for end in self.span]:
            raise self._draft.refuse(f"a shape that is normalised outside the range of channel {self._channel!r}")
        integrand = self._named(curve, stem)
        return self._draft.function(f"{stem}_integral", "integral", integrand=integrand, variables=[self.observable])

    def _named(self, node: Expression, stem: str) -> str:
        if not (text := self._texts[node].text).isidentifier():
            self._texts[node] = _Text(self._draft.function(stem, "generic_function", expression=text))
        return self._texts[node].text
