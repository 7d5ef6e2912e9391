"""`[parameters]`: what the shapes and scales of an analysis file may name."""

from collections.abc import Iterator, Sequence
from typing import Any

from fraccount.errors import Notice, listing
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.readers.analysis.node import Node
from fraccount.templates.scope import KEYS, declared


def parameter_tables(node: Node) -> dict[str, dict[str, Any]]:
    """Each parameter's table, with its placeholders filled in."""
    readers = {"range": lambda one: one.numbers(finite=False).tolist(), "fixed": Node.flag}
    tables = {}
    for name, table in node.entries().items():
        if not isinstance(table.value, dict):
            raise table.expected("a table such as { value = 1, range = [0, 5] } or { value = 0, sigma = 1 }")
        tables[name] = {key: readers.get(key, Node.number)(one) for key, one in table.table(KEYS).entries().items()}
    return tables


def read_parameters(node: Node, parts: Sequence[Model]) -> list[Parameter]:
    """The file's own parameters. One that an included model has too must have the same constraint there."""
    own = {name: declared(name, table, node[name].origin) for name, table in parameter_tables(node).items()}
    for part in parts:
        for theirs in part.parameters:
            if theirs.name in own and not same_meaning(own[theirs.name], theirs):
                cure = "declare it in the same way, or give the include a `prefix`"
                raise node[theirs.name].error(f"{part.origin} constrains a parameter of this name differently; {cure}")
    return list(own.values())


def same_meaning(first: Parameter, second: Parameter) -> bool:
    """Whether two parameters have one constraint, in the same units."""
    gaussians = (first.observed, first.sigma, first.sigma_below) == (second.observed, second.sigma, second.sigma_below)
    return first.constraint == second.constraint and (first.constraint != "gaussian" or gaussians)


def unused_notices(node: Node, model: Model) -> Iterator[Notice]:
    """The warning about parameters that nothing names, which the model leaves out."""
    used = {parameter.name for parameter in model.parameters}
    if idle := [name for name in node.entries() if name not in used]:
        message = f"no shape or scale names {listing(idle)}, so that it changes nothing; use it or remove it"
        yield Notice("parameter-unused", f"{node.origin}: {message}")
