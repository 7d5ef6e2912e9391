"""The look-elsewhere effect: how often an experiment without signal has an excess like the data's somewhere."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fraccount.bounds import MAX_SCAN_TOYS
from fraccount.errors import InputError, Notice
from fraccount.inference.significance import z_of
from fraccount.model.model import Model
from fraccount.options import Options
from fraccount.progress import report
from fraccount.results.scan import LookElsewhere, Scan, coordinates, describe, is_text
from fraccount.scans.evaluation import in_force, setup_of
from fraccount.scans.experiments import Excess, excess_of, statistics
from fraccount.scans.parallel.executors import Mapper
from fraccount.scans.sources import Source
from fraccount.scans.stages import EXPERIMENTS
from fraccount.scans.upcrossings import RESOLVED, Bits, cells_of, estimate, reference_levels

_FLAG = "--global-significance"


def experiments_for(model: Model, options: Mapping[str, Any], points: int) -> tuple[int, int]:
    """The number and the seed of the experiments. Refuses a scan that can have no global significance."""
    chosen = in_force(model, options)
    toys, seed = chosen.get("toys", Options.toys), chosen.get("seed", Options.seed)
    if chosen.get("no_background"):
        raise InputError(f"{_FLAG} needs the background, which --no-background leaves out; give one of them")
    unseen = any(one.data is None or (one.hidden is not None and one.hidden.any()) for one in model.channels)
    if chosen.get("inject") is not None or chosen.get("blind") or unseen:
        raise InputError(f"{_FLAG} needs data that all points share; these are blind, absent or injected")
    if toys * points > MAX_SCAN_TOYS:
        raise InputError(f"{_FLAG}: --toys times points is past the limit of {MAX_SCAN_TOYS:.0e}; use fewer toys")
    return int(toys), int(seed)


def with_global_significance(
    result: Scan,
    source: Source,
    indices: Sequence[int],
    options: Mapping[str, Any],
    experiments: tuple[int, int],
    mapper: Mapper,
) -> Scan:
    """The result with its global p-value. `indices` are its points' positions in the source."""
    if result.failed:
        message = "There is no global p-value, since a point that failed may hold the largest excess."
        return replace(result, warnings=(*result.warnings, Notice("no-global-significance", message)))
    if any(point.p_value is None for point in result.points):
        raise InputError(f"{_FLAG} needs data at every point; some are blind or have none")
    best = min(range(len(indices)), key=lambda k: (result.points[k].p_value, -(result.points[k].z or 0.0)))
    point, (toys, seed) = result.points[best], experiments
    local = float(point.p_value or 0.0)
    excess = excess_of(setup_of(source.model(indices[best]), options), local, point.numerical_error or 0.0)

    bits = np.empty((3, len(indices), math.ceil(toys / 8)), dtype=np.uint8)
    seen: dict[str, tuple[str, int]] = {}
    unconverged = 0
    for position, marks in enumerate(mapper(_Marking(source, options, excess, toys, seed), indices)):
        for channel, fingerprint in marks.fingerprints.items():
            if seen.setdefault(channel, (fingerprint, position))[0] != fingerprint:
                pair = " and ".join(describe(result.points[k].parameters) for k in (seen[channel][1], position))
                raise InputError(
                    f"{source.origin}: the points {pair} differ in the bins, background or data of channel "
                    f"{channel!r}, so they can share no experiments; vary only the signal, or drop {_FLAG}"
                )
        bits[:, position] = marks.bits
        unconverged += marks.unconverged
        report(EXPERIMENTS, position + 1, len(indices))

    along = len(result.axes) == 1 and not is_text(result.points, result.axes[0])
    line = np.argsort(coordinates(result.points, result.axes[0])) if along else None
    found = estimate(local, bits[0], list(bits[1:]), cells_of(line, result.triangles), toys)
    z = z_of(found.p)
    details = LookElsewhere(
        at=point.parameters,
        local_p_value=local,
        z=z,
        error=found.error,
        trials_factor=found.p / local if local else math.nan,
        method=found.method,
        toys=toys,
        exceeding=found.exceeding,
        seed=seed,
    )
    notices = []
    if found.method != "toys":
        how = "extrapolated by upcrossings" if found.method == "upcrossings" else "bounded by points x local p-value"
        message = f"{found.exceeding} of {toys} experiments reach the largest excess, fewer than {RESOLVED}"
        notices.append(Notice("global-extrapolated", f"{message}, so the global p-value is {how}."))
    if unconverged:
        message = f"{unconverged} of the {toys * len(indices)} fits of experiments stopped early and count as they are."
        notices.append(Notice("global-unconverged", message))
    return replace(result, global_p_value=found.p, look_elsewhere=details, warnings=(*result.warnings, *notices))


@dataclass(frozen=True, eq=False)
class _Marks:
    """Which experiments pass the data's excess at one point, and which pass each of the two reference levels."""

    bits: Bits
    fingerprints: Mapping[str, str]
    unconverged: int


@dataclass(frozen=True)
class _Marking:
    source: Source
    options: Mapping[str, Any]
    excess: Excess
    toys: int
    seed: int

    def __call__(self, index: int) -> _Marks:
        setup = setup_of(self.source.model(index), self.options)
        found = statistics(setup, self.excess, self.toys, self.seed)
        cuts = np.quantile(found.values, [1 - p for p in reference_levels(self.toys)], method="higher")
        passed = [found.values >= found.threshold, *(found.values > cut for cut in cuts)]
        return _Marks(np.packbits(passed, axis=1), found.fingerprints, found.unconverged)
