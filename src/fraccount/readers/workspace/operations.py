"""JSON Patch (RFC 6902) that leaves its input alone and shares with it all that it does not change."""

import re
from typing import Any

from fraccount.bounds import MAX_NESTING
from fraccount.errors import InputError, nearest

OPERATIONS = ("add", "remove", "replace", "move", "copy", "test")


class _Misfit(Exception):
    """Why an operation does not apply."""


def patched(document: Any, patch: Any, origin: str, aliases: dict[str, list[str]] | None = None) -> Any:
    """The document after the patch. `aliases` gives the paths that some first steps of a path stand for."""
    if isinstance(patch, dict) and "patches" in patch:
        raise InputError(f"{origin}: this is a patchset, not a patch; give it with --patchset")
    if not isinstance(patch, list):
        raise InputError(f"{origin}: this is no JSON Patch; give a list of operations")
    for number, operation in enumerate(patch, 1):
        try:
            document = _apply(document, operation, aliases or {})
        except _Misfit as misfit:
            raise InputError(
                f"{origin}: operation {number} of the patch does not apply: {misfit}; "
                "check that the patch was made for this workspace"
            ) from None
    return document


def _apply(document: Any, operation: Any, aliases: dict[str, list[str]]) -> Any:
    if not isinstance(operation, dict) or not isinstance(kind := operation.get("op"), str):
        raise _Misfit('it has no "op"')
    if kind not in OPERATIONS:
        raise _Misfit(f"{kind!r} is unknown ({nearest(kind, OPERATIONS)})")
    path = _steps(operation, "path", aliases)
    if kind == "remove":
        return _changed(document, path, kind, None)
    if kind in ("move", "copy"):
        source = _steps(operation, "from", aliases)
        value = _trail(document, source)[-1]
        if kind == "move":
            if len(source) < len(path) and path[: len(source)] == source:
                raise _Misfit("it moves a value into itself")
            document = _changed(document, source, "remove", None)
        return _changed(document, path, "add", value)
    if "value" not in operation:
        raise _Misfit('it has no "value"')
    if kind != "test":
        return _changed(document, path, kind, operation["value"])
    if _trail(document, path)[-1] != operation["value"]:
        raise _Misfit(f"the test of {operation['path']} fails")
    return document


def _steps(operation: dict[str, Any], key: str, aliases: dict[str, list[str]]) -> list[str]:
    pointer = operation.get(key)
    if not isinstance(pointer, str) or pointer[:1] not in ("", "/") or pointer.count("/") > MAX_NESTING:
        raise _Misfit(f'its "{key}" is no path such as /channels/0')
    steps = [step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:]]
    return aliases.get(steps[0], steps[:1]) + steps[1:] if steps else steps


def _key(parent: Any, path: list[str], depth: int, *, new: bool = False) -> Any:
    """The key or index that one step of a path stands for. With `new`, nothing need be there yet."""
    step = path[depth]
    if isinstance(parent, dict) and (new or step in parent):
        return step
    if isinstance(parent, list):
        if new and step == "-":
            return len(parent)
        if re.fullmatch(r"0|[1-9][0-9]{0,9}", step) and int(step) < len(parent) + new:
            return int(step)
    raise _Misfit(f"there is no /{'/'.join(path[: depth + 1])}")


def _trail(document: Any, path: list[str]) -> list[Any]:
    """The document and the values along a path into it."""
    trail = [document]
    for depth in range(len(path)):
        trail.append(trail[-1][_key(trail[-1], path, depth)])
    return trail


def _changed(document: Any, path: list[str], kind: str, value: Any) -> Any:
    """A copy of the containers along the path, with one value added, replaced or removed at its end."""
    for depth, parent in reversed(list(enumerate(_trail(document, path[:-1]) if path else []))):
        key = _key(parent, path, depth, new=kind == "add")
        copy = parent.copy()
        if kind == "remove":
            del copy[key]
        elif kind == "add" and isinstance(copy, list):
            copy.insert(key, value)
        else:
            copy[key] = value
        kind, value = "replace", copy
    return value
