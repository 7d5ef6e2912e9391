"""One point of an analysis file: its plans and sources, what must be filled for them, and the model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fraccount import bounds
from fraccount.errors import Notice, listing
from fraccount.model.display import Display, Luminosity
from fraccount.model.parameter import Parameter
from fraccount.readers.analysis.channels import Plan, read_channels
from fraccount.readers.analysis.includes import sharing_notices
from fraccount.readers.analysis.long_form import channel_table, source_tables
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.parameters import parameter_tables, read_parameters, same_meaning, unused_notices
from fraccount.readers.analysis.settings import VERSION, Settings
from fraccount.readers.analysis.sources import Cast, read_sources, systematics_of
from fraccount.readers.analysis.templates.recipes import Recipe
from fraccount.readers.analysis.templates.repeats import listed_twice, shared_histograms
from fraccount.readers.analysis.templates.store import Store, Target
from fraccount.readers.display import displayed, written
from fraccount.readers.formats import without_data
from fraccount.readers.root.plan import Edges, Fill
from fraccount.templates.channel import Channel
from fraccount.templates.combination import combined
from fraccount.templates.layout import binning_of, labelled_bins
from fraccount.templates.model import Model
from fraccount.templates.scope import merged
from fraccount.templates.systematic import Systematic


class Assembly:
    """Reads the whole `document` on creation. The `store` must be given its `fills` before `model` is called."""

    def __init__(self, document: Node, settings: Settings, parts: Sequence[Model], store: Store) -> None:
        self._document, self._settings, self._store = document, settings, store
        included = {channel.name: channel for part in parts for channel in part.channels}
        self._plans = {plan.name: self._as_blinded(plan) for plan in read_channels(document, included)}
        nominals: dict[tuple[str, str], Recipe | None] = {
            (name, sample.name): None for name, channel in included.items() for sample in channel.samples
        }
        nominals |= {(name, sample): own for name, plan in self._plans.items() for sample, own in plan.samples.items()}
        carried: dict[str, frozenset[str]] = {}
        for part in parts:
            sources = frozenset(parameter.source for parameter in part.parameters)
            carried |= {channel.name: sources for channel in part.channels}
        observed = [name for name, node in document["samples"].entries().items() if node["role"].value == "data"]
        self._cast = Cast(nominals, carried, frozenset(observed))
        self._entries = read_sources(document["systematics"], self._cast, store.definitions)
        own = {
            entry.name: Parameter(entry.name, "free" if entry.place["free"].flag() else "gaussian")
            for entry in self._entries
        }
        declared = {one.name: one for one in read_parameters(document["parameters"], parts)}
        with document["include"].blamed():
            self._base, self._shared = combined(parts, list((own | declared).values()), document.file)
        # An included parameter may be named here, unless sharing it has changed its units.
        theirs = {one.name: one for part in parts for one in part.parameters}
        kept = {one.name: one for one in self._base.parameters if same_meaning(one, theirs.get(one.name, one))}
        self._parameters = declared | kept
        self._included = {channel.name: self._with_axes(channel) for channel in self._base.channels}
        self._edges: dict[str, Edges | None] = {}
        self._check_size({name: math.prod(map(len, plan.edges or ())) for name, plan in self._plans.items()})

    def fills(self) -> list[Fill]:
        """All that must be filled from trees."""
        return [
            fill for recipe, name in self._recipes() for fill in self._store.fills(recipe, self._target(recipe, name))
        ]

    def model(self) -> Model:
        """The model, its included channels first."""
        document, settings = self._document, self._settings
        channels = dict(self._included) | {name: self._channel(plan) for name, plan in self._plans.items()}
        self._check_size({name: channel.binning.size for name, channel in channels.items()})
        notices = [*self._base.notices, *(notice for entry in self._entries for notice in entry.notices)]
        notices += [notice for plan in self._plans.values() for notice in listed_twice(plan, self._store)]
        notices += shared_histograms(self._plans.values(), channels, self._store)
        if document["mc_statistics"].flag():
            own = [channels[name] for name, plan in self._plans.items() if plan.samples]
            notices += Model.assemble(own, ()).with_mc_statistics().notices
        with document.blamed():
            model = Model.assemble(
                list(channels.values()),
                self._all_parameters(channels),
                title=document["title"].label(),
                options=settings.options,
                treatment="profile" if self._included else "marginal",
                origin=document.file,
                inputs=list(dict.fromkeys([document.file, *self._base.inputs, *self._store.inputs])),
                notices=list(dict.fromkeys([*notices, *self._store.notices])),
                strength=self._base.strength,
                poi=self._base.poi,
                shared=self._shared,
            ).with_systematics(self._systematics())
        model = model.replace(notices=[*model.notices, *self._notices_on_the_whole(model)])
        if document["luminosity"]:
            model = model.replace(display=Display(luminosity=Luminosity(document["luminosity"].number())))
        model = displayed(model, document["display"])
        return without_data(model) if settings.blind else model

    def long_form(self, model: Model) -> dict[str, Any]:
        """The file of this `model` without includes and patterns, and with templates in place of their names."""
        document, settings = self._document, self._settings
        built = {channel.name: channel for channel in model.channels}
        luminosity = model.display.luminosity
        return {
            "version": VERSION,
            "title": model.title,
            "mc_statistics": document["mc_statistics"].flag(),
            "options": settings.options | {"blind": settings.blind or None, "flow": settings.flow},
            "display": {"luminosity": luminosity and luminosity.value} | (written(document["display"]) or {}),
            "parameters": parameter_tables(document["parameters"]),
            "channels": {
                name: channel_table(plan, built[name], self._store.template, settings.blind)
                for name, plan in self._plans.items()
            },
            "systematics": [table for systematic in self._systematics() for table in source_tables(systematic)],
        }

    def _all_parameters(self, channels: Mapping[str, Channel]) -> list[Parameter]:
        """Those of the included models, and then those that this file's shapes, scales and sources name."""
        included = {one.name: one for one in self._base.parameters}
        named = [one for name in self._plans for one in channels[name].parameters if one.name not in included]
        sources = [self._parameters[entry.name] for entry in self._entries if entry.name in self._parameters]
        return merged([*included.values(), *named, *sources])

    def _notices_on_the_whole(self, model: Model) -> Iterator[Notice]:
        yield from unused_notices(self._document["parameters"], model)
        if (luminosity := self._document["luminosity"]) and not self._store.uses_luminosity:
            message = (
                "it scales nothing, since no template of this file has a `cross_section`; give them one or a `scale`"
            )
            yield Notice("luminosity-unused", f"{luminosity.origin}: {message}")
        if not self._included:
            return
        yield from sharing_notices(self._document["include"], model, self._shared)
        own = {one.name: None for channel in self._included.values() for one in channel.samples if one.signal}
        if own and any(plan.included and plan.signal for plan in self._plans.values()):
            message = (
                f"the included models have signal of their own ({listing(own)}), and the strength scales it together "
                "with the added one; to test yours alone, include the background-only model"
            )
            yield Notice("included-signal-kept", f"{self._document.file}: {message}")

    def _check_size(self, bins: Mapping[str, int]) -> None:
        """Refuse templates that would not fit in memory, before they are made."""
        binned = (entry.pairs for entry in self._entries if entry.variations or entry.place["relative"])
        size = sum(bins.get(channel, 0) for pairs in (self._cast.nominals, *binned) for channel, _ in pairs)
        if size > (most := bounds.MAX_TEMPLATE_BINS):
            cure = "use fewer bins, samples or sources"
            raise self._document.error(f"its templates have {size} bins in all, past the limit of {most}; {cure}")

    def _systematics(self) -> list[Systematic]:
        return [one for entry in self._entries for one in systematics_of(entry, self._cast, self._store.template)]

    def _as_blinded(self, plan: Plan) -> Plan:
        """The plan without the data that must not be read."""
        if self._settings.unblind:
            if plan.withheld:
                cure = "run `fraccount fill --unblind` on the analysis file that has them"
                raise plan.place["withheld"].error(f"these data were left out of the files; {cure}")
            plan = replace(plan, blind=False)
        return replace(plan, data=None) if self._settings.blind or plan.blind is True else plan

    def _recipes(self) -> Iterator[tuple[Recipe, str]]:
        """Each template with its channel."""
        for name, plan in self._plans.items():
            yield from ((recipe, name) for recipe in (*plan.samples.values(), plan.data) if recipe)
        for entry in self._entries:
            for recipes in entry.variations.values():
                yield from ((recipe, channel) for (channel, _), recipe in recipes.items())

    def _target(self, recipe: Recipe, channel: str) -> Target:
        if not any(leaf.kind == "tree" for leaf in recipe.leaves()):
            return Target(channel, None)
        if channel not in self._edges:
            self._edges[channel] = self._edges_for_trees(channel, recipe.place)
        edges = self._edges[channel]
        if (plan := self._plans.get(channel)) is None:
            return Target(channel, edges)
        flow = self._included[channel].binning.flow if plan.included else self._settings.flow or "drop"
        ends = tuple((axis[0], axis[-1]) for axis in edges or () if flow == "drop")
        spans = (plan.range,) if plan.range else ends
        if recipe is plan.data:
            return Target(channel, edges, spans, nominal=not plan.blind, blind=bool(plan.blind))
        return Target(channel, edges, spans, nominal=recipe in plan.samples.values())

    def _edges_for_trees(self, name: str, tree: Node) -> Edges | None:
        """The channel's own edges, or else those of its histograms. An unbinned channel has none."""
        plan = self._plans.get(name)
        if plan is not None and (plan.edges or plan.range):
            return plan.edges
        if name in self._included:
            if self._included[name].binning.widths is not None:
                return None
            axes = self._included[name].binning.axes
        else:
            own = self._plans[name]
            axes = self._store.axes_of(recipe for recipe in (*own.samples.values(), own.data) if recipe)
        if not axes or any(axis.categories for axis in axes):
            cure = "give it `edges` or `bins`" + (
                "" if name in self._included else ", or a `range` to leave it unbinned"
            )
            raise tree.error(f"channel {name!r} has no bin edges to fill this tree on; {cure}")
        return tuple(tuple(axis.edges.tolist()) for axis in axes)

    def _with_axes(self, channel: Channel) -> Channel:
        """An included channel, on the edges and under the labels that this file gives it."""
        if (plan := self._plans.get(channel.name)) is None:
            return channel
        binning, where = channel.binning, plan.place.origin
        if plan.edges:
            binning = binning_of((), plan.edges, channel.binning.flow, None, where)
            if binning.size != channel.binning.size or channel.binning.widths is not None:
                sizes = f"these edges make {binning.size} bins, but the included channel has {channel.binning.size}"
                raise plan.place.error(f"{sizes}; give the edges of its own bins")
        return channel.replace(binning=labelled_bins(binning, plan.labels, where))

    def _channel(self, plan: Plan) -> Channel:
        signal, background = (
            {name: self._store.template(recipe) for name, recipe in recipes.items()}
            for recipes in (plan.signal, plan.background)
        )
        errors = self._document["mc_statistics"].flag()
        if plan.included:
            with self._document.blamed():
                before = self._included[plan.name].replace(parameters=())
                channel = before.with_samples(signal=signal, background=background, parameters=self._parameters)
                channel = channel.blinded(plan.blind)
            return _with_own_errors(channel, len(before.samples), errors) if plan.samples else channel
        binned = any(other.range is None for other in self._plans.values())
        data = plan.data and self._store.template(plan.data)
        with self._document.blamed():
            channel = Channel(
                plan.name,
                signal=signal,
                background=background,
                data=data,
                edges=plan.edges,
                range=plan.range,
                flow="drop" if plan.range and (binned or self._included) else self._settings.flow or "drop",
                blind=plan.blind,
                label=plan.labels,
                parameters=self._parameters,
            )
        return channel.replace(mc_statistics=errors)


def _with_own_errors(channel: Channel, included: int, mc_statistics: bool) -> Channel:
    """Bin errors count for the included samples as their model says, and for the added ones as this file says."""
    if channel.mc_statistics == mc_statistics:
        return channel
    samples = [
        sample if (index >= included) == mc_statistics else replace(sample, variances=None)
        for index, sample in enumerate(channel.samples)
    ]
    return channel.replace(samples=samples, mc_statistics=True)
