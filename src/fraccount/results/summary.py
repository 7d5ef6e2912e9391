"""Which tables show a result. Each result's file registers its own form; without one, it gets the general form."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from fraccount.results.display.table import Cell, Table, shown

BAND = ("-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma")
SHARED_KEYS = ("warnings", "method", "numerical_error", "version")
"""The keys that the JSON of every result has."""


def overview(result: Any) -> list[Table]:
    """The result's tables, and a last line with its settings and numerical error."""
    settings = ", ".join(f"{key} {_flat(value)}" for key, value in result.method.items() if _is_set(value))
    error = f"relative numerical error {result.numerical_error:.1g}"
    return [*summary(result), Table(f"Method: {settings}; {error}" if settings else error.capitalize(), (), ())]


def poi_of(method: Mapping[str, Any]) -> str | None:
    """The name of the tested parameter among a result's settings, unless it is the signal strength."""
    return str(method["poi"][0]) if method.get("poi") else None


def settings_rows(method: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The settings in force as pairs of texts."""
    return [(key, _flat(value)) for key, value in method.items() if _is_set(value)]


@singledispatch
def summary(result: Any) -> list[Table]:
    """The general form: the JSON's single values in one table, and a table for each list or mapping of records."""
    rows: list[tuple[Cell, ...]] = []
    tables = []
    for key, value in result.to_dict().items():
        if key in SHARED_KEYS:
            continue
        if isinstance(value, dict) and value and all(isinstance(part, dict) for part in value.values()):
            tables.append(_records(key, [{"name": name, **part} for name, part in value.items()]))
        elif isinstance(value, list) and value and all(isinstance(part, dict) for part in value):
            tables.append(_records(key, value))
        else:
            rows.append((key, _flat(value)))
    return [Table(type(result).__name__, (), rows), *tables]


def _records(title: str, records: list[dict[str, Any]]) -> Table:
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_flat(v) if isinstance(v := record.get(key), list | dict) else v for key in header] for record in records]
    return Table(title, header, rows)


def _is_set(value: object) -> bool:
    return value is not None and value is not False and not (isinstance(value, Mapping | tuple | list) and not value)


def _flat(value: Any, most: int = 8) -> str:
    """Any JSON value in one short line."""
    if isinstance(value, Mapping):
        parts = [f"{key}={_flat(part, most)}" for key, part in list(value.items())[:most]]
    elif isinstance(value, list | tuple):
        if any(isinstance(part, list | tuple | dict) for part in value):
            return f"({len(value)} rows)"
        parts = [_flat(part) for part in value[:most]]
    else:
        return f"{value:.4g}" if isinstance(value, float) else shown(value)
    return " ".join(parts) + (f" ... ({len(value)} in all)" if len(value) > most else "")
