"""How a model's parts are named, coloured and grouped in plots and tables. None of it changes a fit or a limit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


class Title(str):
    """Text in ROOT's notation, such as `t#bar{t}`. Any other string is a name, and is shown letter for letter."""

    __slots__ = ()


@dataclass(frozen=True)
class SampleGroup:
    """Samples that are shown as one. `colour` is "#rrggbb", or None to leave the choice to the plot."""

    title: str
    samples: tuple[str, ...]
    colour: str | None = None


@dataclass(frozen=True)
class Luminosity:
    """An integrated luminosity, in the inverse of `unit` where that is known, and the `text` for a plot's label."""

    value: float
    unit: str | None = None
    text: str = ""


@dataclass(frozen=True)
class Display:
    """The titles of `channels` and `parameters` by name, and the groups of `samples` and of `sources` of error."""

    samples: tuple[SampleGroup, ...] = ()
    channels: Mapping[str, Title] = field(default_factory=dict)
    parameters: Mapping[str, Title] = field(default_factory=dict)
    sources: Mapping[Title, tuple[str, ...]] = field(default_factory=dict)
    energy: str = ""
    luminosity: Luminosity | None = None

    @property
    def conditions(self) -> str:
        """The luminosity and the energy, as they stand at the right of a plot's label."""
        luminosity = self.luminosity.text if self.luminosity else ""
        return f"{luminosity} ({self.energy})" if luminosity and self.energy else luminosity or self.energy

    def channel(self, name: str) -> str:
        """A channel's title, or else its name."""
        return self.channels.get(name, name)

    def parameter(self, name: str) -> str:
        """A parameter's title, or else its name."""
        return self.parameters.get(name, name)

    def groups(self, samples: Iterable[str]) -> list[SampleGroup]:
        """The groups that hold any of these samples, with those alone, and then each other sample as its own group."""
        left = dict.fromkeys(samples)
        found = []
        for group in self.samples:
            if own := tuple(name for name in group.samples if name in left):
                found.append(SampleGroup(group.title, own, group.colour))
                left = {name: None for name in left if name not in own}
        return [*found, *(SampleGroup(name, (name,)) for name in left)]
