"""The warnings that a model's rates and data give cause for, before anything is computed."""

import math
from collections.abc import Iterator

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.errors import Notice, listing
from fraccount.model.model import Model
from fraccount.options import Options
from fraccount.results.cells import bin_name

Place = tuple[str, str, tuple[int, ...] | None]
"""Bins of one channel: in words, the channel's name, and their numbers."""


def of_rates(
    model: Model, signal: Floats | None, background: Floats, options: Options, fitted: bool
) -> Iterator[Notice]:
    """Negative sums, and signal over no background. `signal` is None where it may have either sign."""
    remedy = "The fit keeps each bin's total positive." if fitted else "It is set to 0 there."
    for role, rates in (("signal", signal), ("background", background)):
        for text, channel, bins in () if rates is None else places(model, rates < 0):
            yield Notice("negative-bins", f"The summed {role} is negative in {text}. {remedy}", channel, bins)
    if signal is not None and not options.no_background:
        for text, channel, bins in places(model, (signal > 0) & (background <= 0)):
            message = f"There is signal but no background in {text}. One event there counts as a discovery."
            yield Notice("signal-without-background", message, channel, bins)


def of_data(model: Model, data: Floats, expected: Floats, options: Options) -> Iterator[Notice]:
    """Events where none are expected, and channels whose lack of data leaves the others' unused."""
    if not options.no_background:
        for text, channel, bins in places(model, (data > 0) & (expected <= 0)):
            message = f"There are data in {text}, where neither signal nor background is expected."
            yield Notice("unexpected-data", message, channel, bins)
    for name in (one.name for one in model.channels if one.data is None):
        yield Notice("channel-without-data", f"Channel {name!r} has no data, so that results are expected only.", name)


def places(model: Model, marked: Mask) -> Iterator[Place]:
    """The marked bins, channel by channel. In an unbinned channel, the stretch that they span."""
    if not marked.any():
        return
    for channel, bins in zip(model.channels, model.slices, strict=True):
        binning, found = channel.binning, np.flatnonzero(marked[bins])
        if not found.size:
            continue
        if binning.candidates is not None:
            x = np.concatenate([binning.axes[0].edges[:-1], binning.candidates])[found]
            last = found[found < math.prod(binning.shape)]
            high = max(x.max(), binning.axes[0].edges[last[-1] + 1] if last.size else -math.inf)
            yield f"channel {channel.name!r} between {x.min():g} and {high:g}", channel.name, None
        else:
            names = [bin_name(binning, int(index)) for index in found[:8]] + [""] * (len(found) - 8)
            text = f"channel {channel.name!r}, bin{'s' if len(found) > 1 else ''} {listing(names)}"
            yield text, channel.name, tuple(found.tolist())
