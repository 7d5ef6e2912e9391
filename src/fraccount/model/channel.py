"""One search channel: its bins, samples and data."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.errors import InputError, Notice
from fraccount.model import blinding, building
from fraccount.model.binning import Binning
from fraccount.model.cells import unbinned
from fraccount.model.contents import entries_of, samples_of
from fraccount.model.sample import Sample


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A set of bins with signal, background and, unless results are expected only, data.

    `signal` and `background` are one template or a mapping of names to templates. A template is a histogram
    (the UHI protocol), an array or a `Shape`. `edges` rebins finer histograms and bins shapes and candidates; it
    is a list of lists for several variables. `range` without `edges` makes the channel unbinned; its data are
    then an array of candidates. In a binned channel, a plain array has one value a bin, and single events are an
    Awkward array or `Candidates`. `flow` says what becomes of under- and overflow, and `label` titles the axes.
    `blind` is True or a list of windows whose data are dropped.

    In `data`, the bins marked in `hidden` hold 0. With `mc_statistics`, the samples' variances count as errors.
    """

    name: str
    samples: tuple[Sample, ...]
    data: Floats | None
    binning: Binning
    hidden: Mask | None
    mc_statistics: bool
    notices: tuple[Notice, ...]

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

    @classmethod
    def assemble(
        cls,
        name: str,
        samples: Sequence[Sample],
        data: Floats | None,
        binning: Binning | None = None,
        *,
        hidden: Mask | None = None,
        mc_statistics: bool = False,
        notices: Sequence[Notice] = (),
    ) -> Self:
        """A channel of samples that are already in its flat bins."""
        channel = cls.__new__(cls)
        vars(channel).update(
            name=name,
            samples=tuple(samples),
            data=data,
            binning=binning or Binning(len(samples[0].nominal)),
            hidden=hidden,
            mc_statistics=mc_statistics,
            notices=tuple(notices),
        )
        return channel

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return self.assemble(**{**vars(self), **changes})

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
