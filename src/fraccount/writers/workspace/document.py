"""A model as a pyhf workspace with the same likelihood."""

import math
from collections.abc import Sequence

from fraccount.arrays import Floats
from fraccount.errors import Notice
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.writers.workspace.bin_errors import without_bin_errors
from fraccount.writers.workspace.bins import add_bin_modifiers
from fraccount.writers.workspace.draft import Draft, Json, modifier
from fraccount.writers.workspace.samples import add_samples


def workspace_of(
    model: Model, counts: Sequence[Floats], signal: Floats, background: Floats, approximate: bool
) -> tuple[Json, list[Notice]]:
    """The workspace's JSON data and the warnings, for each channel's `counts` and the nominal rates of all bins."""
    model, inexact = without_bin_errors(model)
    draft, notices = Draft(model), []
    draft.inexact |= dict.fromkeys(inexact)
    if unbinned := [channel.name for channel in model.channels if channel.binning.widths is not None]:
        raise draft.refuse(f"the unbinned channel {unbinned[0]!r}; give it edges or bins, or use --format hs3")
    add_samples(draft, model)
    add_bin_modifiers(draft, model)
    for one in (one for one in model.parameters if one.observed_bounds and not one.fixed):
        draft.inexact[f"the Gaussian constraint of {one.name!r} is truncated, as in ROOT"] = None
    for channel, bins in zip(model.channels, model.slices, strict=True):
        if background[bins].min() < 0:
            draft.inexact[f"the negative background of channel {channel.name!r} counts as 0, but not in pyhf"] = None
    if draft.inexact:
        first, *rest = draft.inexact
        fault = first + (f" (and {len(rest)} more such differences)" if rest else "")
        if not approximate:
            raise draft.refuse(
                f"this model: {fault}; --approximate writes the nearest that it can, and --format hs3 is exact"
            )
        notices.append(Notice("export-approximate", f"pyhf's likelihood will differ from this model's: {fault}"))

    poi = _add_strength(draft, model, float(signal.sum()), float(background[signal > 0].sum()))
    observations = [{"name": one.name, "data": own.tolist()} for one, own in zip(model.channels, counts, strict=True)]
    channels = [
        {"name": channel.name, "samples": [draft.samples[channel.name, sample.name] for sample in channel.samples]}
        for channel in model.channels
    ]
    config = {"poi": poi, "parameters": list(draft.settings.values())}
    content = {
        "channels": channels + [channel for channel, _ in draft.auxiliary],
        "observations": observations + [observation for _, observation in draft.auxiliary],
        "measurements": [{"name": model.title or "measurement", "config": config}],
        "version": "1.0.0",
    }
    return content, notices


def _add_strength(draft: Draft, model: Model, signal: float, background: float) -> str:
    """Put the parameter of interest on the signal, and return its name. Its range must hold the upper limit."""
    name = draft.unused(model.strength.name)
    keys = [(channel.name, sample.name) for channel in model.channels for sample in channel.samples if sample.signal]
    for key in keys:
        draft.samples[key]["modifiers"].insert(0, modifier(name, "normfactor"))
    events = 15 + 10 * math.sqrt(max(background, 0))
    if keys:
        least = model.strength.bounds[0] if math.isfinite(model.strength.bounds[0]) else 0.0
        top = max(10, math.ceil(events / signal)) if signal > 0 else 10
        draft.configure(name, [Parameter(name, "free", 1.0, bounds=(least, float(top)))])
    return name
