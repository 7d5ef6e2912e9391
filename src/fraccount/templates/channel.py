"""A channel as users write it down."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError
from fraccount.model import channel as plain
from fraccount.model.parameter import STRENGTH, Parameter
from fraccount.model.sample import Sample
from fraccount.options import Flow
from fraccount.templates.cells import unbinned
from fraccount.templates.filling import blinding, building
from fraccount.templates.filling.refining import refined
from fraccount.templates.filling.samples import entries_of, samples_of, start_free_events
from fraccount.templates.scope import Scope, declared, merged

MOST_SIGNAL, MOST_BACKGROUND = 0.004, 0.05
"""The share of an added sample that one cell of an unbinned channel may hold: about twice that of its own samples."""


class Channel(plain.Channel):
    """A set of bins with signal, background and, unless results are expected only, data.

    A template is an array of bin contents, a histogram (of hist, boost-histogram, uproot or PyROOT), a `Shape`,
    `Candidates`, or a `Sum` of these.

    Parameters
    ----------
    name
        The channel's name, by which sources of error and results refer to it.
    signal, background
        One template, or a mapping of the samples' names to templates. The signal strength multiplies the signal.
    data
        The observed counts. In a binned channel, a plain array has one value a bin, and single events are an Awkward
        array or `Candidates`. In an unbinned one, any array lists the candidates.
    edges
        The bin edges, or a list of them for each variable. Finer histograms are rebinned to them.
    range
        In place of `edges`: the ends of an unbinned channel.
    flow
        Whether under- and overflow are dropped, merged into the outer bins, or kept as bins of their own.
    blind
        True, or a list of windows [low, high], whose data are dropped.
    label
        The title of the axis, or of each axis, in ROOT's notation.
    parameters
        Those that shapes and scales may name, each a mapping with a `value` and perhaps a `range`, a `sigma` or
        `fixed`. Channels share the parameters of one name.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1, 4], background={"top": [6, 2], "fakes": [3, 1]}, data=[8, 4])
    >>> [sample.name for sample in channel.samples]
    ['signal', 'top', 'fakes']
    """

    def __init__(
        self,
        name: str,
        *,
        signal: Any = None,
        background: Any = None,
        data: Any = None,
        edges: Sequence[float] | Sequence[Sequence[float]] | None = None,
        range: tuple[float, float] | None = None,
        flow: Flow = "drop",
        blind: bool | Sequence[Sequence[float]] = False,
        label: str | Sequence[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a channel is named {name!r}; give it a text as its name, before its templates")
        where = f"channel {name!r}"
        entries = entries_of(name, signal, background)
        if not entries:
            raise InputError(f"{where} has neither signal nor background; give it at least one sample")
        windows, scope = blinding.windows_of(blind, where), _scope(parameters, where)
        if range is None:
            built = building.binned_fields(name, entries, data, edges, flow, windows, label, scope)
        elif edges is not None:
            raise InputError(
                f"{where} has both edges and a range; give edges to bin it, or a range to leave it unbinned"
            )
        elif flow != "drop":
            raise InputError(f"{where} is unbinned, so that it has no flow bins to {flow}; widen its range instead")
        else:
            built = building.unbinned_fields(name, entries, data, range, windows, label, scope)
        vars(self).update(vars(self.assemble(name, **built, parameters=_named(built["samples"], scope))))

    def with_samples(
        self, *, signal: Any = None, background: Any = None, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """A copy with further samples, given as to the constructor, in the bins that the channel has."""
        entries = entries_of(self.name, signal, background, [sample.name for sample in self.samples])
        scope = _scope(parameters, f"channel {self.name!r}")
        scope.parameters = {one.name: one for one in self.parameters} | scope.parameters
        binning = dataclasses.replace(self.binning, declared=True, origin="the channel")
        start_free_events(self.name, entries, binning, self.data, self.hidden, scope)
        samples, notices = samples_of(self.name, entries, binning, scope)
        channel = self.replace(binning=binning)
        if binning.widths is not None and not all(map(_is_resolved, samples)):
            channel = self.replace(**vars(refined(channel, entries, scope)))
            samples, notices = samples_of(self.name, entries, channel.binning, scope)
        return channel.replace(
            samples=(*channel.samples, *samples),
            notices=(*self.notices, *notices),
            parameters=merged([*self.parameters, *_named(samples, scope)]),
        )

    def blinded(self, blind: bool | Sequence[Sequence[float]] = True) -> Self:
        """A copy without the data of all bins, or of those that overlap these windows of the first variable."""
        where = f"channel {self.name!r}"
        hidden = blinding.hidden_bins(self.binning, blinding.windows_of(blind, where), where)
        if hidden is None:
            return self
        hidden = hidden if self.hidden is None else hidden | self.hidden
        data = np.zeros(len(hidden)) if self.data is None else np.where(hidden, 0.0, self.data)
        samples, binning = self.samples, self.binning
        if binning.candidates is not None:
            (count,) = binning.shape
            kept = np.append(np.ones(count, dtype=np.bool_), ~hidden[count:])
            binning = unbinned(binning.axes[0], binning.candidates[kept[count:]])
            samples = tuple(sample.restricted(kept) for sample in samples)
            data, hidden = data[kept], hidden[kept]
        return self.replace(
            samples=samples,
            data=None if self.data is None and not hidden.all() else frozen(data),
            binning=binning,
            hidden=hidden,
            notices=[notice for notice in self.notices if notice.code not in building.DATA_CODES],
        )


def _is_resolved(sample: Sample) -> bool:
    """Whether cells that were laid out for other samples are fine enough for this one."""
    sizes = np.abs(sample.nominal)
    return bool(sizes.max() <= (MOST_SIGNAL if sample.signal else MOST_BACKGROUND) * sizes.sum())


def _scope(parameters: Mapping[str, Any] | None, where: str) -> Scope:
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"{where}: give the parameters as a mapping, such as {{'slope': {{'value': -0.02}}}}")
    return Scope(declared(name, given, f"{where}: parameter {name!r}") for name, given in (parameters or {}).items())


def _named(samples: Sequence[Sample], scope: Scope) -> list[Parameter]:
    """The parameters that act on these samples, beside the strength."""
    names = {name for sample in samples for effect in sample.effects for name in effect.names}
    return [one for one in scope.parameters.values() if one.name in names and one is not STRENGTH]
