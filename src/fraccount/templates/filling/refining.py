"""Finer cells for an unbinned channel that gets further samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.effects import Density, Factor, Formula, Normalisation
from fraccount.model.sample import Sample
from fraccount.templates.cells import unbinned
from fraccount.templates.curves.densities import density
from fraccount.templates.curves.landmarks import distinct
from fraccount.templates.filling.building import cell_edges
from fraccount.templates.filling.samples import Entry
from fraccount.templates.scope import Scope
from fraccount.templates.shapes import Shape


def refined(channel: Channel, entries: Sequence[Entry], scope: Scope) -> Channel:
    """The channel in cells that also resolve these new samples. Its own samples are integrated again."""
    old = channel.binning
    assert old.candidates is not None
    (axis,) = old.axes
    span = (float(axis.edges[0]), float(axis.edges[-1]))
    beneath = Entry("", False, [(1.0, Shape("flat", events=max(len(old.candidates), 1)))])
    fitted = any(isinstance(effect, Density) for sample in channel.samples for effect in sample.effects)
    edges = distinct(cell_edges(channel.name, [*entries, beneath], span, (), scope, fitted), axis.edges, *span)
    binning = unbinned(replace(axis, edges=frozen(edges)), old.candidates)
    parents = np.append(np.searchsorted(axis.edges, edges[:-1], side="right") - 1, np.flatnonzero(~old.cells))
    data = None
    if channel.data is not None:
        if channel.data[old.cells].any():
            raise _refusal(channel, "its data are counted in them")
        data = frozen(channel.data[parents])
    return channel.replace(
        samples=[_again(channel, sample, binning, scope) for sample in channel.samples],
        data=data,
        binning=binning,
        hidden=None if channel.hidden is None else channel.hidden[parents],
    )


def _again(channel: Channel, sample: Sample, binning: Binning, scope: Scope) -> Sample:
    forms = [effect for effect in sample.effects if isinstance(effect, Density)]
    factors = [effect for effect in sample.effects if isinstance(effect, Factor | Formula | Normalisation)]
    curve = forms[0].curve if forms else sample.curve
    if curve is None or len(forms) + len(factors) < len(sample.effects):
        raise _refusal(channel, f"the sample {sample.name!r} is known only in them")
    if unknown := [name for name in curve.parameters if name not in scope.parameters]:
        raise _refusal(channel, f"the parameter {unknown[0]!r} of {sample.name!r} is not declared here")
    origin = f"sample {sample.name!r} of channel {channel.name!r}"
    nominal, form = density(curve, binning, scope.parameters, origin, signed=True)
    if forms:
        return replace(sample, nominal=nominal, effects=(form, *factors))
    return replace(sample, nominal=_scaled_to(nominal, float(sample.nominal.sum())))


def _scaled_to(values: Floats, total: float) -> Floats:
    return frozen(values * (total / values.sum() if total else 0.0))


def _refusal(channel: Channel, reason: str) -> InputError:
    return InputError(
        f"the unbinned channel {channel.name!r} does not resolve the added sample, and cannot get finer cells, since "
        f"{reason}; declare it together with the channel's other samples"
    )
