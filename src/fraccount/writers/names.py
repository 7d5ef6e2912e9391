"""Users' names as names of files and of ROOT objects."""

import hashlib
import re
from collections.abc import Iterable

_LONGEST = 80
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def file_name(text: str) -> str:
    """One safe path component for any text.

    A name of ASCII letters, digits and `_.+-` stays as it is. Any other loses its odd characters and gains eight
    digits of its hash, so that different texts keep different names.
    """
    safe = re.sub(r"[^A-Za-z0-9_.+-]+", "_", text).lstrip(".-").rstrip(".")[:_LONGEST]
    if safe and safe == text and not _RESERVED.match(text):
        return text
    stem = safe.replace(".", "_").strip("_-")
    return f"{stem}_{_hash(text)}" if stem else _hash(text)


def file_names(texts: Iterable[str]) -> dict[str, str]:
    """`file_name` of each text, kept apart also on file systems that take "SR" and "sr" for one name."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for text in texts:
        name = file_name(text)
        names[text] = f"{name}_{_hash(text)}" if name.casefold() in taken else name
        taken.add(names[text].casefold())
    return names


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:8]
