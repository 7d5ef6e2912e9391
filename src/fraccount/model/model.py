"""The one model that every input becomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

from fraccount.errors import Notice
from fraccount.model.channel import Channel
from fraccount.model.parameter import Parameter
from fraccount.model.systematic import Systematic


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """Channels with their sources of error. All bins are numbered channel after channel.

    `options` are the input's own settings, which a call's keywords override. `treatment` is the default of
    `systematics` when no parameter is free. `origin` names the input in messages, `inputs` lists every file
    that was read, and `notices` are the warnings of reading, beside those of the channels.
    """

    channels: tuple[Channel, ...]
    parameters: tuple[Parameter, ...]
    title: str
    options: Mapping[str, Any]
    treatment: str
    origin: str
    inputs: tuple[str, ...]
    notices: tuple[Notice, ...]

    def __init__(
        self,
        channels: Sequence[Channel],
        systematics: Sequence[Systematic] = (),
        *,
        mc_statistics: bool = False,
        title: str = "",
    ) -> None:
        vars(self).update(vars(self.assemble(channels, (), title=title)))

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
    ) -> Self:
        """A model of channels whose samples already carry their effects."""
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
        )
        return model

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return self.assemble(**{**vars(self), **changes})

    @property
    def slices(self) -> tuple[slice, ...]:
        """Where each channel lies among all bins."""
        ends = [0, *accumulate(channel.binning.size for channel in self.channels)]
        return tuple(map(slice, ends[:-1], ends[1:]))
