"""A model as a pyhf workspace with the same likelihood."""

import json
import math
import os
import warnings

import numpy as np

from fraccount.errors import FraccountWarning, InputError, Notice, listing
from fraccount.likelihood.rates import Rates
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.fixing import with_fixed
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.writers.atomic import write_file
from fraccount.writers.workspace.bins import add_bin_modifiers
from fraccount.writers.workspace.draft import Draft, Json, modifier
from fraccount.writers.workspace.samples import add_samples


def export(model: Model, path: str | os.PathLike[str], *, approximate: bool = False) -> tuple[Notice, ...]:
    """Write a binned model as a pyhf workspace, and return the warnings.

    The likelihood is the model's up to a constant, or else an InputError names what pyhf cannot express. With
    `approximate`, interpolations and floors that pyhf does not have are replaced by its own, with a warning.
    """
    if not isinstance(model, Model):
        raise InputError(f"export takes a model, not a {type(model).__name__}; read a file with fraccount.load")
    content, notices = workspace_of(model, approximate=approximate)
    write_file(path, json.dumps(content, indent=1, allow_nan=False) + "\n", inputs=model.inputs)
    for notice in notices:
        warnings.warn(notice.message, FraccountWarning, stacklevel=2)
    return notices


def workspace_of(model: Model, *, approximate: bool = False) -> tuple[Json, tuple[Notice, ...]]:
    """The workspace's JSON data and the warnings."""
    model = with_bin_parameters(with_fixed(model, model.options.get("fix", {}), f"{model.origin}: "))
    draft, notices, rates = Draft(model), [], Rates(model)
    if unbinned := [channel.name for channel in model.channels if channel.binning.widths is not None]:
        raise draft.refuse(f"the unbinned channel {unbinned[0]!r}; give it edges or bins")
    add_samples(draft, model)
    add_bin_modifiers(draft, model)
    signal, background = rates.split(rates.nominal)
    for channel, bins in zip(model.channels, model.slices, strict=True):
        if background[bins].min() < 0:
            draft.inexact[f"the negative background of channel {channel.name!r} counts as 0, but not in pyhf"] = None
    if draft.inexact:
        first, *rest = draft.inexact
        fault = first + (f" (and {len(rest)} more such differences)" if rest else "")
        if not approximate:
            raise draft.refuse(f"this model: {fault}; --approximate writes the nearest that it can")
        notices.append(Notice("export-approximate", f"pyhf's likelihood will differ from this model's: {fault}"))

    poi = _add_strength(draft, model, float(signal.sum()), float(background[signal > 0].sum()))
    observations = []
    for channel, bins in zip(model.channels, model.slices, strict=True):
        counts = np.maximum(background[bins], 0)
        if channel.data is not None:
            counts = channel.data if channel.hidden is None else np.where(channel.hidden, counts, channel.data)
        observations.append({"name": channel.name, "data": counts.tolist()})
    if blind := [channel.name for channel in model.channels if channel.data is None or channel.hidden is not None]:
        message = (
            f"a workspace needs observations, so the nominal background stands in for the missing or blind data of "
            f"{listing(blind)}; pyhf's observed results will not be those of real data"
        )
        notices.append(Notice("export-expected-data", message))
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
    return content, tuple(notices)


def _add_strength(draft: Draft, model: Model, signal: float, background: float) -> str:
    """Put the parameter of interest on the signal, and return its name. Its range must hold the upper limit."""
    name = draft.unused("mu")
    keys = [(channel.name, sample.name) for channel in model.channels for sample in channel.samples if sample.signal]
    for key in keys:
        draft.samples[key]["modifiers"].insert(0, modifier(name, "normfactor"))
    events = 15 + 10 * math.sqrt(max(background, 0))
    if keys:
        least = model.strength.bounds[0] if math.isfinite(model.strength.bounds[0]) else 0.0
        top = max(10, math.ceil(events / signal)) if signal > 0 else 10
        draft.configure(name, [Parameter(name, "free", 1.0, bounds=(least, float(top)))])
    return name
