"""One search channel: its bins, samples and data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.errors import Notice, listing
from fraccount.model.binning import Binning
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Channel:
    """A set of bins with signal, background and, unless results are expected only, data.

    In `data`, the bins marked in `hidden` hold 0. With `mc_statistics`, the samples' variances count as errors.
    `parameters` are those that its shapes and scales name, as they were declared with it.
    """

    name: str
    samples: tuple[Sample, ...]
    data: Floats | None
    binning: Binning
    hidden: Mask | None
    mc_statistics: bool
    notices: tuple[Notice, ...]
    parameters: tuple[Parameter, ...]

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
        parameters: Sequence[Parameter] = (),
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
            parameters=tuple(parameters),
        )
        return channel

    def __repr__(self) -> str:
        size = self.binning.size
        parts = ["unbinned" if self.binning.candidates is not None else f"{size} bin{'s' * (size > 1)}"]
        for role, signal in (("signal", True), ("background", False)):
            if names := [sample.name for sample in self.samples if sample.signal == signal]:
                parts.append(f"{role} {listing(map(repr, names), 4)}")
        if self.data is None:
            parts.append("no data")
        else:
            blind = self.hidden is not None and self.hidden.any()
            parts.append(f"{self.data.sum():.10g} observed" + " outside the blind bins" * bool(blind))
        return f"Channel {self.name!r}: {'; '.join(parts)}"

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return self.assemble(**{**vars(self), **changes})

    def without_candidates(self) -> Self:
        """The channel in its cells alone, where toys and Asimov data live. Its candidates are counted in them."""
        binning, kept = self.binning, self.binning.cells
        if binning.candidates is None or binning.widths is None or kept.all():
            return self
        counts = None
        if self.data is not None:
            found = np.histogram(binning.candidates, binning.axes[0].edges, weights=self.data[~kept])[0]
            counts = frozen(self.data[kept] + found)
        return self.replace(
            samples=[sample.restricted(kept) for sample in self.samples],
            data=counts,
            binning=replace(binning, size=int(kept.sum()), candidates=frozen([]), widths=frozen(binning.widths[kept])),
            hidden=None if self.hidden is None else self.hidden[kept],
        )
