"""What all results share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from fraccount.errors import Notice
from fraccount.notices import condensed
from fraccount.results.display.html import as_html
from fraccount.results.display.text import as_text, warning_line
from fraccount.results.summary import SHARED_KEYS, overview
from fraccount.spelling import spelled
from fraccount.version import __version__

DETAIL = {"json": False}
"""Field metadata: kept for plots and files, left out of the JSON."""
OPTIONAL = {"optional": True}
"""Field metadata: in the JSON only when it is not None."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A result with its warnings, the settings in force, and its relative numerical error."""

    warnings: tuple[Notice, ...] = ()
    method: Mapping[str, Any] = field(default_factory=dict)
    numerical_error: float
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data: an infinite or absent value is None."""
        data: dict[str, Any] = plain(self)
        return {key: data[key] for key in sorted(data, key=SHARED_KEYS.__contains__)}

    def __repr__(self) -> str:
        return "\n".join([as_text(overview(self)), *map(spelled, map(warning_line, condensed(self.warnings)))])

    def _repr_html_(self) -> str:
        return as_html(overview(self), self.warnings)


def plain(value: Any) -> Any:
    """Dataclasses, arrays and numbers as JSON data."""
    if is_dataclass(value):
        return {
            part.name: plain(content)
            for part in fields(value)
            if part.metadata.get("json", True)
            and not ((content := getattr(value, part.name)) is None and _optional(value, part.metadata))
        }
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(content) for key, content in value.items()}
    if isinstance(value, list | tuple):
        return [plain(content) for content in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _optional(owner: object, metadata: Mapping[str, Any]) -> bool:
    return isinstance(owner, Notice) or bool(metadata.get("optional"))
