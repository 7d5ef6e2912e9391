"""A channel as users write it down."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError
from fraccount.model import channel as plain
from fraccount.templates import blinding, building
from fraccount.templates.cells import unbinned
from fraccount.templates.contents import entries_of, samples_of


class Channel(plain.Channel):
    """A set of bins with signal, background and, unless results are expected only, data.

    `signal` and `background` are one template or a mapping of names to templates. A template is a histogram
    (the UHI protocol), an array or a `Shape`. `edges` rebins finer histograms and bins shapes and candidates; it
    is a list of lists for several variables. `range` without `edges` makes the channel unbinned; its data are
    then an array of candidates. In a binned channel, a plain array has one value a bin, and single events are an
    Awkward array or `Candidates`. `flow` says what becomes of under- and overflow, and `label` titles the axes.
    `blind` is True or a list of windows whose data are dropped.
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
        flow: str = "drop",
        blind: bool | Sequence[Sequence[float]] = False,
        label: str | Sequence[str] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a channel is named {name!r}; give it a text as its name, before its templates")
        where = f"channel {name!r}"
        entries = entries_of(name, signal, background)
        if not entries:
            raise InputError(f"{where} has neither signal nor background; give it at least one sample")
        windows = blinding.windows_of(blind, where)
        if range is None:
            built = building.binned_fields(name, entries, data, edges, flow, windows, label)
        elif edges is not None:
            raise InputError(
                f"{where} has both edges and a range; give edges to bin it, or a range to leave it unbinned"
            )
        elif flow != "drop":
            raise InputError(f"{where} is unbinned, so that it has no flow bins to {flow}; widen its range instead")
        else:
            built = building.unbinned_fields(name, entries, data, range, windows, label)
        vars(self).update(vars(self.assemble(name, **built)))

    def with_samples(self, *, signal: Any = None, background: Any = None) -> Self:
        """A copy with further samples, given as to the constructor, in the bins that the channel has."""
        entries = entries_of(self.name, signal, background, [sample.name for sample in self.samples])
        binning = dataclasses.replace(self.binning, declared=True, origin="the channel")
        samples, notices = samples_of(self.name, entries, binning)
        for sample in samples if binning.widths is not None else ():
            # The cells were laid out for the samples that the channel had.
            if np.abs(sample.nominal).max() > (0.004 if sample.signal else 0.05) * np.abs(sample.nominal).sum():
                raise InputError(
                    f"the unbinned channel {self.name!r} does not resolve the added sample {sample.name!r}; "
                    "declare it together with the channel's other samples"
                )
        return self.replace(samples=(*self.samples, *samples), binning=binning, notices=(*self.notices, *notices))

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
            samples = tuple(blinding.restricted(sample, kept) for sample in samples)
            data, hidden = data[kept], hidden[kept]
        return self.replace(
            samples=samples,
            data=None if self.data is None and not hidden.all() else frozen(data),
            binning=binning,
            hidden=hidden,
            notices=[notice for notice in self.notices if notice.code not in building.DATA_CODES],
        )
