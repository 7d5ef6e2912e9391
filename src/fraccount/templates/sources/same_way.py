"""The warning about sources whose two variations both raise a rate, or both lower it."""

import math

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.errors import Notice, listing
from fraccount.model.effects import Effect, Normalisation, Shift
from fraccount.model.model import Model
from fraccount.model.sample import Sample

LEAST_CHANGE = 1e-6
"""Of the sample. Less than this is rounding."""
LEAST_SHARE = 0.1
"""Of all that moves. A shifted peak loses at its top both ways, which is less than this."""


def same_way_notices(model: Model) -> list[Notice]:
    """One warning that names all such sources, the largest first."""
    found: list[tuple[float, str, str, str, Ints]] = []
    fixed = {parameter.name for parameter in model.parameters if parameter.fixed}
    for channel in model.channels:
        for sample in channel.samples:
            for effect in sample.effects:
                if (common := _common_change(effect, sample)) is not None and effect.names[0] not in fixed:
                    bins = np.flatnonzero(common[: math.prod(channel.binning.shape)])
                    found.append((-float(common.sum()), effect.names[0], sample.name, channel.name, bins))
    if not found:
        return []
    found.sort(key=lambda row: row[:4])
    sources = list(dict.fromkeys(row[1] for row in found))
    _, source, sample_name, channel_name, bins = found[0]
    subject = f"the source {source!r}" if len(sources) == 1 else f"{len(sources)} sources ({listing(sources)})"
    message = (
        f"Both variations of {subject} move a rate the same way, most of all {sample_name!r} in channel "
        f"{channel_name!r}. The likelihood can then have two minima, and the rate can move only one way. "
        "Check the variations, or mirror the larger one."
    )
    if any(row[3] != channel_name for row in found):
        return [Notice("same-way-variations", message)]
    return [
        Notice("same-way-variations", message, channel_name, tuple(sorted({int(k) for row in found for k in row[4]})))
    ]


def _common_change(effect: Effect, sample: Sample) -> Floats | None:
    """The events by which both variations move each bin the same way, if that matters."""
    if isinstance(effect, Normalisation) and (effect.up - 1) * (effect.down - 1) > 0:
        up, down = (effect.up - 1) * sample.nominal, (effect.down - 1) * sample.nominal
    elif isinstance(effect, Shift):
        unit = sample.nominal if effect.logarithmic else 1.0
        up, down = effect.up * unit, effect.down * unit
    else:
        return None
    sizes = np.abs([up, down])
    common = np.where(up * down > 0, sizes.min(axis=0), 0.0)
    share = LEAST_SHARE * sizes.max(axis=0).sum() if isinstance(effect, Shift) else 0.0
    return common if common.sum() > max(share, LEAST_CHANGE * np.abs(sample.nominal).sum()) else None
