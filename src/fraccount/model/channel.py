"""One search channel: its bins, samples and data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.errors import Notice
from fraccount.model.binning import Binning
from fraccount.model.sample import Sample


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A set of bins with signal, background and, unless results are expected only, data.

    `signal` and `background` are one template or a mapping of names to templates. A template is a histogram
    (the UHI protocol), an array or a `Shape`. `edges` rebins finer histograms and bins shapes and candidates; it
    is a list of lists for several variables. `range` without `edges` makes the channel unbinned; its data are
    then an array of candidates. `blind` is True or a list of windows whose data are dropped.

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
        samples = tuple(
            Sample(key, role == "signal", frozen(np.ravel(values)))
            for role, given in (("signal", signal), ("background", background))
            if given is not None
            for key, values in (given if isinstance(given, Mapping) else {role: given}).items()
        )
        counts = None if data is None else frozen(np.ravel(data))
        vars(self).update(vars(self.assemble(name, samples, counts)))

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
