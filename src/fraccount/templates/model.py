"""A model as users write it down, and as every reader returns it."""

from collections.abc import Sequence
from typing import Self

from fraccount.bounds import MAX_SOURCES
from fraccount.errors import InputError, Notice
from fraccount.model import model as plain
from fraccount.templates.channel import Channel
from fraccount.templates.scope import merged
from fraccount.templates.sources.entries import applied
from fraccount.templates.systematic import Systematic


class Model(plain.Model):
    """Channels with their sources of error. A model never changes, and every computing function takes one.

    Parameters
    ----------
    channels
        The channels, which are statistically independent.
    systematics
        The sources of error. Entries with one name are one source.
    mc_statistics
        Whether the templates' bin errors count as uncertainties.
    title
        A title for reports.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 4.0], background={"top": [6.0, 2.0]}, data=[8, 4])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("lumi", lognormal=1.025)])
    >>> [parameter.name for parameter in model.parameters]
    ['lumi']
    """

    channels: tuple[Channel, ...]

    def __init__(
        self,
        channels: Sequence[Channel],
        systematics: Sequence[Systematic] = (),
        *,
        mc_statistics: bool = False,
        title: str = "",
    ) -> None:
        channels = [channels] if isinstance(channels, Channel) else list(channels)
        if not channels or not all(isinstance(channel, Channel) for channel in channels):
            raise InputError("a model needs a list of at least one fraccount.Channel")
        parameters = merged(one for channel in channels for one in channel.parameters)
        model = self.assemble(channels, parameters, title=title).with_systematics(systematics)
        vars(self).update(vars(model.with_mc_statistics() if mc_statistics else model))

    def with_systematics(self, systematics: Sequence[Systematic]) -> Self:
        """A copy with further sources of error. One that has the name of a parameter shares that parameter."""
        entries = [systematics] if isinstance(systematics, Systematic) else list(systematics)
        if len({getattr(entry, "name", None) for entry in entries}) > MAX_SOURCES:
            raise InputError(f"the model has more than {MAX_SOURCES} sources of error; drop or merge the smallest")
        channels, parameters, notices = applied(self.channels, self.parameters, entries)
        return self.replace(channels=channels, parameters=parameters, notices=(*self.notices, *notices))

    def with_mc_statistics(self) -> Self:
        """A copy in which the templates' bin errors count as uncertainties."""
        notices = list(self.notices)
        if all(sample.variances is None for channel in self.channels for sample in channel.samples):
            message = "mc_statistics is set, but no template has bin errors, so that it changes nothing."
            notices.append(Notice("no-bin-errors", message))
        return self.replace(
            channels=[channel.replace(mc_statistics=True) for channel in self.channels], notices=notices
        )
