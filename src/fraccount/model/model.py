"""The one model that every input becomes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

from fraccount.bounds import MAX_BINS, MAX_SOURCES
from fraccount.errors import InputError, Notice, listing
from fraccount.model.channel import Channel
from fraccount.model.display import Display
from fraccount.model.parameter import STRENGTH, Parameter

_LISTED_CHANNELS = 10


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """Channels with their sources of error. All bins are numbered channel after channel.

    `options` are the input's own settings, which a call's keywords override. `treatment` is the default of
    `systematics` when no parameter is free. `origin` names the input in messages, `inputs` lists every file
    that was read, and `notices` are the warnings of reading, beside those of the channels.

    `strength` is the parameter that multiplies the signal samples, under the input's name for it and with the input's
    lower bound. Effects may name it like any other parameter. `poi` names the parameters of interest, where these
    are not the strength alone. `display` has the titles, colours and groups for plots and tables. `shared` has
    the sources that several included models have in common, each with those models' files.
    """

    channels: tuple[Channel, ...]
    parameters: tuple[Parameter, ...]
    title: str
    options: Mapping[str, Any]
    treatment: str
    origin: str
    inputs: tuple[str, ...]
    notices: tuple[Notice, ...]
    strength: Parameter
    poi: tuple[str, ...]
    display: Display
    shared: Mapping[str, tuple[str, ...]]

    @classmethod
    def assemble(
        cls,
        channels: Sequence[Channel],
        parameters: Sequence[Parameter],
        *,
        title: str = "",
        options: Mapping[str, Any] | None = None,
        treatment: str = "marginal",
        origin: str = "",
        inputs: Sequence[str] = (),
        notices: Sequence[Notice] = (),
        strength: Parameter = STRENGTH,
        poi: Sequence[str] = (),
        display: Display | None = None,
        shared: Mapping[str, tuple[str, ...]] | None = None,
    ) -> Self:
        """A model of channels whose samples already carry their effects."""
        _check_sizes(channels, parameters, f"{origin}: " if origin else "")
        model = cls.__new__(cls)
        vars(model).update(
            channels=tuple(channels),
            parameters=tuple(parameters),
            title=title,
            options=dict(options or {}),
            treatment=treatment,
            origin=origin,
            inputs=tuple(inputs),
            notices=tuple(notices),
            strength=strength,
            poi=tuple(poi),
            display=display or Display(),
            shared=dict(shared or {}),
        )
        return model

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return self.assemble(**{**vars(self), **changes})

    def __repr__(self) -> str:
        sources = {one.source: one.constraint for one in self.parameters if not one.fixed}
        free = [name for name, constraint in sources.items() if constraint in ("free", "discrete")]
        constrained = [name for name in sources if name not in free]
        lines = [f"Model {self.title or self.origin!r}" if self.title or self.origin else "Model"]
        lines += [f"  {channel!r}" for channel in self.channels[:_LISTED_CHANNELS]]
        if len(self.channels) > _LISTED_CHANNELS:
            lines.append(f"  and {len(self.channels) - _LISTED_CHANNELS} more channels")
        roles = {"of interest": self.poi or [self.strength.name], "free": free, "constrained": constrained}
        lines += [f"  {role}: {listing(map(repr, names))}" for role, names in roles.items() if names]
        return "\n".join(lines)

    @property
    def where(self) -> str:
        """The opening of a message about this model."""
        return f"{self.origin}: " if self.origin else ""

    def all_notices(self) -> list[Notice]:
        """The warnings of reading, with those of the channels."""
        return [*self.notices, *(notice for channel in self.channels for notice in channel.notices)]

    @property
    def slices(self) -> tuple[slice, ...]:
        """Where each channel lies among all bins."""
        ends = [0, *accumulate(channel.binning.size for channel in self.channels)]
        return tuple(map(slice, ends[:-1], ends[1:]))


def _check_sizes(channels: Sequence[Channel], parameters: Sequence[Parameter], where: str) -> None:
    for name, count in Counter(channel.name for channel in channels).items():
        if count > 1:
            raise InputError(f"{where}two channels are named {name!r}; rename one, or give an included model a prefix")
    if (bins := sum(math.prod(channel.binning.shape) for channel in channels)) > MAX_BINS:
        raise InputError(f"{where}the model has {bins} bins, more than {MAX_BINS}; use coarser bins")
    if len(parameters) > MAX_SOURCES and (sources := len({one.source for one in parameters})) > MAX_SOURCES:
        raise InputError(f"{where}the model has {sources} sources of error, more than {MAX_SOURCES}; drop the smallest")
