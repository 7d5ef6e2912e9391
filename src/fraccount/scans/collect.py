"""From finished points to the result of a scan."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fraccount.errors import ComputationError, FraccountWarning, InputError, Notice
from fraccount.results.scan import Point, Scan, describe
from fraccount.scans.exclusion import choose_axes, read_off
from fraccount.scans.theory import Theory


def collect(points: Sequence[Point], theory: Theory | None, **fields: Any) -> Scan:
    """The points with what is read off them. Of a `shard`, which has gaps, nothing is read off."""
    if theory is not None:
        errors = [None] * len(points) if theory.errors is None else theory.errors.tolist()
        points = [
            replace(point, cross_section=value, cross_section_error=error)
            for point, value, error in zip(points, theory.values.tolist(), errors, strict=True)
        ]
    done = [point for point in points if point.error is None]
    method = {key: value for key, value in done[0].method.items() if all(p.method.get(key) == value for p in done)}
    for name in ("cl", "mu"):
        if name not in method:
            raise InputError(f"the option {name} differs between the points; give it one value for the whole scan")
    axes, notices = ((), []) if fields.get("shard") else choose_axes(points, theory.parameter if theory else None)
    if len(done) > 1 and len({(p.observed, p.expected, p.expected_cls) for p in done}) == 1:
        message = "All points have the same result. Check that the input depends on what is scanned, as through $MASS."
        notices.append(Notice("points-alike", message))
    failures = [Notice("point-failed", f"{describe(p.parameters)}: {p.error}") for p in points if p.error is not None]
    return Scan(
        points=tuple(points),
        cl=method.pop("cl"),
        mu=method.pop("mu"),
        axes=axes,
        method=method,
        warnings=(*failures, *_merged(done), *notices),
        numerical_error=max(point.numerical_error or 0.0 for point in done),
        **read_off(points, axes),
        **fields,
    )


def check_any_result(points: Sequence[Point], *, refused: bool) -> None:
    """Raise the first point's failure if all failed. `refused` says that its cause lies in the input."""
    if all(point.error is not None for point in points):
        others = f" (all {len(points)} points fail)" if len(points) > 1 else ""
        kind = InputError if refused else ComputationError
        raise kind(f"at {describe(points[0].parameters)}{others}: {points[0].error}")


def announce(result: Scan) -> None:
    """Issue the warnings to the caller of a public function."""
    for notice in result.warnings:
        warnings.warn(notice.message, FraccountWarning, stacklevel=3)


def _merged(points: Sequence[Point]) -> list[Notice]:
    """One warning for each code and channel: that of the first point that has it, saying where else it applies."""
    found: dict[tuple[str, str | None], dict[str, Notice]] = {}
    for point in points:
        for notice in point.warnings:
            found.setdefault((notice.code, notice.channel), {}).setdefault(describe(point.parameters), notice)
    merged = []
    for places in found.values():
        place, notice = next(iter(places.items()))
        others = len(places) - 1
        where = f"at {place}" + (f" and {others} more point{'s' * (others > 1)}" if others else "")
        everywhere = len(places) == len(points) and len(set(places.values())) == 1
        merged.append(notice if everywhere else replace(notice, message=f"{where}: {notice.message}"))
    return merged
