"""From text to a list of steps in postfix order, by precedence climbing.

Precedence is that of C, with powers above the signs. What C and Python read differently is refused,
unless only one reading makes sense.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from fraccount import bounds
from fraccount.errors import InputError, nearest
from fraccount.syntax import functions
from fraccount.syntax.functions import ExpressionError
from fraccount.syntax.tokens import Token, excerpt, refusal, tokens

_CHOICE, _OR, _AND, _NOT, _BIT_OR, _BIT_AND, _COMPARE, _SHIFT, _SUM, _PRODUCT, _SIGN, _POWER = range(12)
_INFIX = {
    "?": (_CHOICE, "where"),
    "if": (_CHOICE, "where"),
    "||": (_OR, "logical_or"),
    "or": (_OR, "logical_or"),
    "&&": (_AND, "logical_and"),
    "and": (_AND, "logical_and"),
    "|": (_BIT_OR, "|"),
    "&": (_BIT_AND, "&"),
    **{sign: (_COMPARE, sign) for sign in functions.COMPARISONS},
    "<<": (_SHIFT, "<<"),
    ">>": (_SHIFT, ">>"),
    "+": (_SUM, "add"),
    "-": (_SUM, "subtract"),
    "*": (_PRODUCT, "multiply"),
    "/": (_PRODUCT, "divide"),
    "//": (_PRODUCT, "floor_divide"),
    "%": (_PRODUCT, "%"),
    "**": (_POWER, "power"),
    "^": (_POWER, "^"),
}
_PREFIX = {
    "not": (_NOT, "logical_not"),
    "!": (_SIGN, "logical_not"),
    "~": (_SIGN, "~"),
    "-": (_SIGN, "negative"),
    "+": (_SIGN, "double"),
}
_TRUTHS = {"true": True, "True": True, "kTRUE": True, "false": False, "False": False, "kFALSE": False}
_CHAINS = ({"<", "<="}, {">", ">="}, {"=="})
# TTree::Draw binds % looser than * and /, and the shifts between those, and groups each from the right.
# It also takes a shift's second character for a comparison that follows.
_REGROUPED_AFTER = {
    **{sign: {"%"} for sign in ("*", "/", "%")},
    **{sign: {"+", "-", "%", "<<", ">>"} for sign in ("<<", ">>")},
    "<": {"<<"},
    ">": {">>"},
}
"""For each sign, those on its left that make TTree::Draw read another expression."""
_REGROUPED_BEFORE = {"<<": {"+", "-", "%"}, ">>": {"+", "-", "%"}, "<": {">>"}}
"""The same for the signs on its right."""


class Step(NamedTuple):
    """An operation on the results of earlier steps. A "name" or a "constant" has a `value` and no operands."""

    operation: str
    operands: tuple[int, ...]
    value: str | float | bool | None
    quote: str


@dataclass(frozen=True)
class Expression:
    """Parsed text. Its last step is its result.

    TTree::Draw groups the operators of the steps `regrouped` otherwise, and has its own `signs` of zero.
    """

    text: str
    steps: tuple[Step, ...]
    regrouped: tuple[int, ...] = ()
    signs: tuple[int, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The branches and definitions that it names, in order."""
        return tuple(dict.fromkeys(str(step.value) for step in self.steps if step.operation == "name"))


def parse(text: str, origin: str, calls: frozenset[tuple[str, int]] = frozenset()) -> Expression:
    """The steps of an expression. `origin` names its place in refusals.

    `calls` are further functions, in lower case and without a prefix, each with its number of arguments.
    """
    if len(text) > bounds.MAX_EXPRESSION_LENGTH:
        limit = f"{bounds.MAX_EXPRESSION_LENGTH:,}"
        raise refusal(origin, text, f"there are more characters than the limit of {limit}; use [define] for its parts")
    if not text.strip():
        raise InputError(f"{origin}: the expression is empty; write one or leave the key out")
    try:
        return _parsed(text, calls)
    except ExpressionError as error:
        raise refusal(origin, text, str(error)) from None


@lru_cache(maxsize=4096)
def _parsed(text: str, calls: frozenset[tuple[str, int]]) -> Expression:
    """An analysis has few texts, each in many samples and variations."""
    return _Parser(text, calls).whole()


class _Part(NamedTuple):
    """A step with the place where its text begins. `bare` marks a comparison, or logic on one, without brackets.

    `loose` has the arithmetic signs in its text that no brackets enclose.
    """

    step: int
    start: int
    logical: bool = False
    bare: bool = False
    loose: frozenset[str] = frozenset()


class _Parser:
    def __init__(self, text: str, calls: frozenset[tuple[str, int]]) -> None:
        self.calls = calls
        self.text = text
        self.tokens = tokens(text)
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []
        self.regrouped: list[int] = []
        self.signs: list[int] = []

    def whole(self) -> Expression:
        self.expression(_CHOICE)
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return Expression(self.text, tuple(self.steps), tuple(self.regrouped), tuple(self.signs))

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, *texts: str) -> bool:
        found = tuple(token.text for token in self.tokens[self.position : self.position + len(texts)]) == texts
        self.position += len(texts) * found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def unexpected(self, wanted: str) -> ExpressionError:
        if self.next.kind == "end":
            return ExpressionError(f"{wanted} is missing at the end")
        cure = {
            "=": "; write == to compare",
            ":": "; give several variables as a list, and an index as one number",
            ".": "; methods and members cannot follow here, so name the branch itself",
        }.get(self.next.text, "; put a name with spaces in `backquotes`" if self.next.kind == "name" else "")
        return ExpressionError(f"{wanted} is expected before {excerpt(self.text[self.next.start :])}{cure}")

    def add(self, operation: str, start: int, *operands: _Part, value: str | float | None = None) -> _Part:
        quote = excerpt(self.text[start : self.tokens[self.position - 1].end])
        self.steps.append(Step(operation, tuple(part.step for part in operands), value, quote))
        logical = operation in functions.COMPARISONS or operation.startswith("logical_")
        return _Part(len(self.steps) - 1, start, logical or (operation == "~" and operands[0].logical))

    def expression(self, lowest: int) -> _Part:
        self.depth += 1
        if self.depth > bounds.MAX_EXPRESSION_DEPTH:
            raise ExpressionError(
                f"the nesting is deeper than the limit of {bounds.MAX_EXPRESSION_DEPTH}; use [define]"
            )
        left = self.operand()
        while self.next.text in _INFIX and _INFIX[self.next.text][0] >= lowest:
            left = self.infix(left)
        self.depth -= 1
        return left

    def infix(self, left: _Part) -> _Part:
        sign = self.take().text
        level, operation = _INFIX[sign]
        if level == _COMPARE:
            return self.comparison(left, sign)
        if level == _CHOICE:
            middle = self.expression(_CHOICE)
            self.expect(":" if sign == "?" else "else")
            first, second = (left, middle) if sign == "?" else (middle, left)
            return self.add(operation, left.start, first, second, self.expression(_CHOICE))
        right = self.expression(_POWER if sign == "**" else level + 1)
        if sign == "^" and self.next.text in ("^", "**"):
            raise ExpressionError("a ^ b ^ c can be read in two ways; add brackets")
        part = self.add(operation, left.start, left, right)
        if level >= _SHIFT:
            self.note_regrouping(part, sign, left, right)
            return part._replace(loose=left.loose | right.loose | {sign})
        if level not in (_BIT_OR, _BIT_AND):
            return part
        logical, bare = left.logical and right.logical, left.bare or right.bare
        if bare and not logical:
            raise ExpressionError(
                f"{sign} beside a comparison binds differently in ROOT and NumPy; add brackets, or write {sign * 2}"
            )
        return part._replace(logical=logical, bare=bare)

    def note_regrouping(self, part: _Part, sign: str, left: _Part, right: _Part) -> None:
        if left.loose & _REGROUPED_AFTER.get(sign, set()) or right.loose & _REGROUPED_BEFORE.get(sign, set()):
            self.regrouped.append(part.step)

    def comparison(self, left: _Part, sign: str) -> _Part:
        """a < b < c is a < b && b < c, as in Python."""
        signs, right = {sign}, self.expression(_SHIFT)
        whole = self.add(sign, left.start, left, right)
        self.note_regrouping(whole, sign, left, right)
        while self.next.text in functions.COMPARISONS:
            signs.add(sign := self.take().text)
            if not any(signs <= chain for chain in _CHAINS):
                raise ExpressionError(
                    "the chain of comparisons can be read in two ways; add brackets, or join them by &&"
                )
            left, right = right, self.expression(_SHIFT)
            whole = self.add("logical_and", whole.start, whole, self.add(sign, left.start, left, right))
        return whole._replace(bare=True)

    def operand(self) -> _Part:
        start = self.next.start
        if self.next.text in _PREFIX:
            level, operation = _PREFIX[sign := self.take().text]
            return self.add(operation, start, self.expression(level))._replace(loose=frozenset({sign}))
        if self.accept("("):
            part = self.expression(_CHOICE)._replace(start=start, bare=False, loose=frozenset())
            self.expect(")")
        elif self.next.kind == "name":
            part = self.named(self.take())
        elif self.next.kind == "number":
            part = self.add("constant", start, value=self.number(self.take().text))
        elif self.next.kind in ("column", "text"):
            token = self.take()
            part = self.add("name" if token.kind == "column" else "constant", start, value=token.text[1:-1])
        else:
            raise self.unexpected("a value")
        while self.accept("["):
            if not self.accept("]"):
                self.accept(":", ",")
                index = self.expression(_CHOICE)
                self.expect("]")
                part = self.add("index", start, part, index)
        return part

    def number(self, text: str) -> float:
        if text[:2].lower() not in ("0x", "0b"):
            return float(text.rstrip("fFuUlL"))
        if (value := int(text, 0)).bit_length() > 64:
            raise ExpressionError(f"{excerpt(text)} has more than 64 bits")
        return float(value)

    def named(self, token: Token) -> _Part:
        name, start = token.text, token.start
        if name in _TRUTHS:
            return self.add("constant", start, value=_TRUTHS[name])._replace(logical=True)
        if (value := functions.constant(name)) is not None:
            self.accept("(", ")")
            return self.add("constant", start, value=value)
        if name.endswith(".size") and self.accept("(", ")"):
            return self.add("length$", start, self.add("name", start, value=name.removesuffix(".size").lstrip("@")))
        if not self.accept("("):
            return self.add("name", start, value=name)
        further = {count: call for call, count in self.calls if call == name.rpartition("::")[2].lower()}
        if not (operations := functions.operations(name) | further):
            cure = nearest(name.replace("::", ".").rpartition(".")[2], functions.function_names())
            raise ExpressionError(f"there is no function {excerpt(name)}; {cure}")
        arguments = [self.expression(_CHOICE)]
        reduces = operations.get(1) in functions.REDUCTIONS
        if reduces and (self.accept(",", "axis", "=", "1") or self.accept(",", "axis", "=", "-", "1")):
            operations = {1: operations[1]}
        while self.accept(","):
            arguments.append(self.expression(_CHOICE))
        self.expect(")")
        if len(arguments) not in operations:
            counts = " or ".join(map(str, sorted(operations)))
            raise ExpressionError(f"{name} takes {counts} argument{'s' * (counts != '1')}, not {len(arguments)}")
        if name == "sign" and len(arguments) == 1:
            self.signs.append(len(self.steps))
        return self.add(operations[len(arguments)], start, *arguments)
