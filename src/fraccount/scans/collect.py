"""From finished points to the result of a scan."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fraccount.errors import ComputationError, FraccountWarning, InputError, Notice
from fraccount.notices import condensed, with_ranges, wording
from fraccount.results.scan import Point, Scan, describe
from fraccount.results.summary import poi_of
from fraccount.scans.exclusion.axes import choose_axes
from fraccount.scans.exclusion.limits import read_off
from fraccount.scans.exclusion.presentation import Presentation

_NAMED_POINTS = 3
_FURTHER_WORDINGS = 2
"""A scan shows at most so many more warnings of one code than any one of its points has."""
_EXCLUSION = ("crossings", "excluded", "contours")
"""These say where a limit passes 1, which means something only for the signal strength."""


def collect(points: Sequence[Point], shown: Presentation, *, inputs: Sequence[str], **fields: Any) -> Scan:
    """The points with what is read off them. Of a `shard`, which has gaps, nothing is read off."""
    if (theory := shown.theory) is not None:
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
    if (poi := poi_of(done[0].method)) and theory is not None:
        raise InputError(f"--cross-section needs limits on the signal strength, and these are on {poi!r}; leave it out")
    axes, notices = shown.axes or (), list[Notice]()
    if not (axes or fields.get("shard")):
        axes, notices = choose_axes(points, theory.parameters if theory else ())
    shown.check_boundaries([point.parameters for point in points], axes)
    if len(done) > 1 and len({(p.observed, p.expected, p.expected_cls) for p in done}) == 1:
        message = "All points have the same result. Check that the input depends on what is scanned, as through $MASS."
        notices.append(Notice("points-alike", message))
    failures = [Notice("point-failed", f"{describe(p.parameters)}: {p.error}") for p in points if p.error is not None]
    found = read_off(points, axes, shown.boundaries)
    return Scan(
        points=tuple(points),
        cl=method.pop("cl"),
        mu=method.pop("mu"),
        axes=axes,
        method=method,
        warnings=(*failures, *_merged(done), *notices),
        numerical_error=max(point.numerical_error or 0.0 for point in done),
        inputs=(*inputs, *([theory.file] if theory and theory.file else [])),
        titles=shown.titles,
        **{name: value for name, value in found.items() if not (poi and name in _EXCLUSION)},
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
    for notice in condensed(result.warnings):
        warnings.warn(notice.message, FraccountWarning, stacklevel=3)


def _merged(points: Sequence[Point]) -> list[Notice]:
    """One warning for the alike ones of all points. It says where they apply, and the range of their numbers.

    Warnings of one code that are worded in more than a few ways, as when each point lists its own sources, are alike.
    """
    wordings: dict[str, set[tuple[object, ...]]] = {}
    most_at_a_point: Counter[str] = Counter()
    for point in points:
        most_at_a_point |= Counter(notice.code for notice in point.warnings)
        for notice in point.warnings:
            wordings.setdefault(notice.code, set()).add((notice.channel, *wording(notice)))
    varied = {code for code, kinds in wordings.items() if len(kinds) > most_at_a_point[code] + _FURTHER_WORDINGS}
    groups: dict[tuple[object, ...], dict[str, Notice]] = {}
    for point in points:
        seen: Counter[tuple[object, ...]] = Counter()
        for notice in point.warnings:
            kind = (notice.code,) if notice.code in varied else (notice.channel, *wording(notice))
            seen[kind] += 1
            groups.setdefault((*kind, seen[kind]), {})[describe(point.parameters)] = notice
    return [_over_points(places, len(points)) for places in groups.values()]


def _over_points(places: Mapping[str, Notice], total: int) -> Notice:
    (place, first), notices = next(iter(places.items())), list(places.values())
    if len(notices) == total and len(set(notices)) == 1:
        return first
    if len(notices) == 1:
        return replace(first, message=f"at {place}: {first.message}")
    named = "; ".join(list(places)[:_NAMED_POINTS]) + "; ..." * (len(places) > _NAMED_POINTS)
    where = f"at all {total} points" if len(places) == total else f"at {len(places)} of {total} points ({named})"
    same_channel = len({notice.channel for notice in notices}) == 1
    same_bins = same_channel and len({notice.bins for notice in notices}) == 1
    if not (text := with_ranges([notice.message for notice in notices]) if same_bins else None):
        where, text = f"{where}, each with details of its own. At {place}", first.message
    if not same_channel:
        return Notice(first.code, f"{where}: {text}")
    bins = first.bins if same_bins else tuple(sorted({one for notice in notices for one in notice.bins or ()}))
    return replace(first, message=f"{where}: {text}", bins=bins)
