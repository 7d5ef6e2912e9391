"""The warnings about stored counts that enter a model more than once."""

import os
from collections.abc import Iterable, Iterator, Mapping

from fraccount.errors import Notice, listing
from fraccount.readers.analysis.channels import Plan
from fraccount.readers.analysis.templates.recipes import NORMALISATION, SELECTION, Recipe
from fraccount.readers.analysis.templates.store import Store
from fraccount.templates.channel import Channel

Key = tuple[object, ...]


def listed_twice(plan: Plan, store: Store) -> Iterator[Notice]:
    """Warn of a histogram, or of a tree's events, that the data or the samples of a channel have twice."""
    seen: dict[Key, Recipe] = {}
    for key, leaf, shown in _stored(plan, store):
        if key in seen:
            effect = "is read once" if seen[key] is leaf else f"counts twice, with {seen[key].place.key}"
            yield Notice("file-listed-twice", f"{leaf.place.origin}: {shown} is listed twice and {effect}")
        seen[key] = leaf


def shared_histograms(plans: Iterable[Plan], channels: Mapping[str, Channel], store: Store) -> list[Notice]:
    """Warn where the same bins of a histogram stand in two channels, as when {channel} is forgotten in its name."""
    users: dict[Key, Channel] = {}
    shared: dict[str, None] = {}
    for plan in plans:
        channel = channels[plan.name]
        for key, leaf, shown in _stored(plan, store):
            first = users.setdefault(key, channel)
            if leaf.kind == "hist" and first is not channel and _meet(first, channel):
                shared[f"{shown} in {first.name!r} and {channel.name!r}"] = None
    message = f"channels that are taken as independent share histograms ({listing(shared, 3)}); give each its own"
    return [Notice("channels-overlap", message)] if shared else []


def _stored(plan: Plan, store: Store) -> Iterator[tuple[Key, Recipe, str]]:
    """Each object that is read: what makes its counts, its template and its name. A rescaled histogram is another."""
    for recipe in filter(None, (plan.data, *plan.samples.values())):
        for leaf in (leaf for leaf in recipe.leaves() if leaf.kind in ("hist", "tree")):
            keys = (*SELECTION, "replace") if leaf.kind == "tree" else NORMALISATION
            owners = (leaf,) if leaf.kind == "tree" or leaf is recipe else (leaf, recipe)
            settings = tuple((key, repr(owner.keys[key])) for owner in owners for key in keys if key in owner.keys)
            for file, name in store.located(leaf):
                shown = f"{os.path.basename(file)}:{name}".removesuffix(":")
                yield (recipe is plan.data, os.path.realpath(file), name, settings), leaf, shown


def _meet(first: Channel, second: Channel) -> bool:
    """Whether two channels have a part of their ranges in common. Merged or kept flow has no end."""
    pairs = zip(first.binning.axes, second.binning.axes, strict=False)
    inside = all(max(a.edges[0], b.edges[0]) < min(a.edges[-1], b.edges[-1]) for a, b in pairs)
    return inside or first.binning.flow != "drop"
