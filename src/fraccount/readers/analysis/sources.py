"""`[[systematics]]`: from patterns of names, samples and channels to single sources of error."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from fraccount import bounds
from fraccount.errors import Notice, listing, nearest
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import names_in
from fraccount.readers.analysis.templates.definitions import Definitions
from fraccount.readers.analysis.templates.recipes import NORMALISATION, Recipe, read_recipe
from fraccount.readers.analysis.templates.variations import inherits, own_source, varied
from fraccount.templates.shapes import COMPOSITE
from fraccount.templates.systematic import KINDS, Systematic

VARIATIONS = ("up", "down", "absolute")
KEYS = ("name", *KINDS, "down", "samples", "except_samples", "channels")

Pair = tuple[str, str]
"""A channel and a sample in it."""


@dataclass(frozen=True, eq=False)
class Cast:
    """The samples that sources may act on.

    `nominals` has None for those of included models, and `carried` the sources that their model has already.
    """

    nominals: Mapping[Pair, Recipe | None]
    carried: Mapping[str, frozenset[str]]
    data_samples: frozenset[str]


@dataclass(frozen=True, eq=False)
class Entry:
    """One name of one `[[systematics]]` table, with the samples that it acts on and the variations of each."""

    name: str
    place: Node
    pairs: tuple[Pair, ...]
    variations: Mapping[str, Mapping[Pair, Recipe]]
    notices: tuple[Notice, ...]


def read_sources(node: Node, cast: Cast, definitions: Definitions) -> list[Entry]:
    """All entries, in the file's order."""
    if isinstance(node.value, dict):
        raise node.error("this is a single table; write [[systematics]], in double brackets, above each source")
    chosen: list[tuple[str, Node, tuple[Pair, ...]]] = []
    names, effects = set(), 0
    for table in node.items():
        _check_keys(table)
        for name, pairs in _named(table, cast):
            chosen.append((name, replace(table, key=f"{table.key} ({name})").given(name=name), pairs))
            names.add(name)
            if len(names) > bounds.MAX_SOURCES:
                raise table.error(f"that is past the limit of {bounds.MAX_SOURCES} sources; merge or drop small ones")
            if (effects := effects + len(pairs)) > bounds.MAX_TEMPLATES:
                raise table.error(f"that is past the limit of {bounds.MAX_TEMPLATES} effects on samples; merge samples")
    return [_entry(name, place, pairs, cast, definitions) for name, place, pairs in chosen]


def systematics_of(entry: Entry, cast: Cast, template: Callable[[Recipe], Any]) -> list[Systematic]:
    """The entry for the model. `template` reads or fills a variation."""
    place = entry.place
    sizes: dict[str, Any] = {
        key: {pair: template(recipe) for pair, recipe in recipes.items()} for key, recipes in entry.variations.items()
    }
    if place["relative"]:
        sizes["relative"] = place["relative"].number()
    if place["lognormal"]:
        factors = place["lognormal"].numbers()
        if isinstance(place["lognormal"].value, list) and factors.shape != (2,):
            raise place["lognormal"].error("give one factor, as in 1.05, or two, as in [0.96, 1.05] for [down, up]")
        sizes["lognormal"] = factors.tolist() if len(factors) == 2 else float(factors[0])
    if place["free"].flag():
        sizes["free"] = True
    groups = [entry.pairs]
    if place["covariance"] and names_in(place["covariance"].value) & {"channel", "sample"}:
        by_sample = "sample" in names_in(place["covariance"].value)
        groups = _grouped(entry.pairs, lambda pair: pair if by_sample else pair[0])
    systematics = []
    for pairs in (block for group in groups for block in _blocks(group, cast)):
        if place["covariance"]:
            matrix = read_recipe(place["covariance"].given(channel=pairs[0][0], sample=pairs[0][1]))
            if matrix.kind not in ("hist", "values") or len(matrix.keys) > 1:
                raise matrix.place.expected('a matrix as a list of rows, or "file.root:name" for a TH2')
            sizes["covariance"] = matrix.keys["values"] if matrix.kind == "values" else template(matrix)
        own: dict[str, Any] = {
            key: {pair: size[pair] for pair in pairs} if key in VARIATIONS else size for key, size in sizes.items()
        }
        channels, samples = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
        with place.blamed():
            systematics.append(Systematic(entry.name, **own, channels=channels, samples=samples))
    return systematics


def _check_keys(table: Node) -> None:
    table.table(KEYS)
    if not table["name"]:
        raise table["name"].expected("the source's name")
    kinds = [kind for kind in KINDS if (table[kind].flag() if kind == "free" else table[kind])]
    if table["down"] and not table["up"]:
        kinds.append("down")
    if len(kinds) != 1:
        found = f"it has both `{kinds[0]}` and `{kinds[1]}`" if kinds else "it does not say how large the error is"
        raise table.error(f"{found}; give one of {listing(KINDS)} (entries with one name are one source)")


def _named(table: Node, cast: Cast) -> Iterator[tuple[str, tuple[Pair, ...]]]:
    """Each name with its samples. A name with {sample} or {channel} is one source for each of them."""
    if table["name"].value == []:
        raise table["name"].expected("a name or a list of names")
    seen = set()
    for item in table["name"].items():
        pattern = item.given(channel="{channel}", sample="{sample}").text()
        if pattern in seen:
            raise item.error(f"{pattern!r} is listed twice; list it once")
        seen.add(pattern)
        pairs = _selected(table.given(name=pattern), pattern, cast)
        if not names_in(pattern):
            yield pattern, pairs
            continue
        names = {pair: item.given(channel=pair[0], sample=pair[1]).text() for pair in pairs}
        for group in _grouped(pairs, names.get):
            yield names[group[0]], group


def _selected(table: Node, name: str, cast: Cast) -> tuple[Pair, ...]:
    pairs = list(cast.nominals)
    if table["channels"]:
        channels = set(table["channels"].matching(list(dict.fromkeys(pair[0] for pair in pairs))))
        pairs = [pair for pair in pairs if pair[0] in channels]
    if table["samples"]:
        if named := [sample for sample in table["samples"].texts() if sample in cast.data_samples]:
            raise table["samples"].error(f"{named[0]!r} is data, which are never varied; leave it out")
        samples = set(table["samples"].matching(list(dict.fromkeys(pair[1] for pair in pairs))))
        pairs = [pair for pair in pairs if pair[1] in samples]
    if table["except_samples"] and table["except_samples"].value != []:
        known = [*dict.fromkeys(pair[1] for pair in cast.nominals), *sorted(cast.data_samples)]
        samples = set(table["except_samples"].matching(known))
        pairs = [pair for pair in pairs if pair[1] not in samples]
        if not pairs:
            raise table["except_samples"].error(f"it leaves no sample for source {name!r}; except fewer")
    if not table["samples"]:
        pairs = [pair for pair in pairs if cast.nominals[pair] or name not in cast.carried[pair[0]]]
    if not pairs:
        raise table.error(f"the included models have {name!r} already, and no other sample is left; drop this entry")
    return tuple(pairs)


def _entry(name: str, place: Node, pairs: tuple[Pair, ...], cast: Cast, definitions: Definitions) -> Entry:
    variations: dict[str, dict[Pair, Recipe]] = {}
    notices: list[Notice] = []
    for key in (key for key in VARIATIONS if place[key]):
        node = place[key]
        _check_fixed(node, pairs)
        variations[key] = {
            (channel, sample): varied(
                node.given(channel=channel, sample=sample),
                cast.nominals[channel, sample],
                f"sample {sample!r} in channel {channel!r}",
            )
            for channel, sample in pairs
        }
        if isinstance(node.value, dict) and "replace" in node.value:
            _check_replaced(node["replace"], list(variations[key].values()), definitions)
        notices += _lost_selections(node, {pair: own for pair in pairs if (own := cast.nominals[pair])})
        scaled = [pair[1] for pair in pairs if (own := cast.nominals[pair]) and set(own.keys) & set(NORMALISATION)]
        if isinstance(node.value, str) and not inherits(node) and scaled:
            message = (
                f"{node.origin}: sample {scaled[0]!r} is scaled, but a plain string is read as it is stored; write "
                f"{key} = {{ hist = ... }} to scale it alike, or add scale = 1 there to confirm"
            )
            notices.append(Notice("variation-not-scaled", message))
    if not (place["samples"] or place["channels"]) and (foreign := [p[0] for p in pairs if not cast.nominals[p]]):
        message = (
            f"{place.origin}: it also acts on the included samples of {listing(dict.fromkeys(foreign))}; "
            f"give `samples` or `channels` to narrow or to confirm that"
        )
        notices.append(Notice("source-on-included-samples", message))
    return Entry(name, place, pairs, variations, tuple(notices))


def _check_fixed(node: Node, pairs: Sequence[Pair]) -> None:
    """Refuse counts of the variation's own that would stand for several samples, or for several channels' bins."""
    if (source := own_source(node)) is None:
        return
    channels, samples = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
    adapts = isinstance(source, dict) and not source.keys().isdisjoint(("tree", "shape", *COMPOSITE))
    for what, names in (("sample", samples), ("channel", [] if adapts else channels)):
        if len(names) > 1 and what not in names_in(source):
            raise node.error(
                f"one fixed template cannot stand for several {what}s ({listing(names)}); "
                f"name one under `{what}s`, or write {{{what}}} or {{nominal}} in it"
            )


def _lost_selections(node: Node, nominals: Mapping[Pair, Recipe]) -> Iterator[Notice]:
    """Warn where a scale, cut or weight without {nominal} takes the place of several, which is rarely meant."""
    fixed = isinstance(node.value, dict) and node["scale"] and not names_in(node["scale"].value)
    if fixed and own_source(node) is None and len({one.keys.get("scale", 1.0) for one in nominals.values()}) > 1:
        message = 'it replaces the samples\' own scales, which differ; to multiply them, write "{nominal} * FACTOR"'
        yield Notice("variation-replaces-selection", f"{node['scale'].origin}: {message}")
    for key in ("cut", "weight"):
        if not isinstance(node.value, dict) or not node[key] or names_in(node[key].value) & {"nominal", "channel"}:
            continue
        for sample, pairs in ((pairs[0][1], pairs) for pairs in _grouped(list(nominals), lambda pair: pair[1])):
            texts = {tuple(leaf.keys.get(key) for leaf in nominals[pair].leaves()) for pair in pairs}
            if len(texts) > 1 or any(key in leaf.joined for pair in pairs for leaf in nominals[pair].leaves()):
                message = (
                    f"{node[key].origin}: it replaces the whole {key} of sample {sample!r}, the channels' part too; "
                    "build on that with {nominal}, or change one branch or definition with `replace`"
                )
                yield Notice("variation-replaces-selection", message)
                break


def _check_replaced(node: Node, recipes: Sequence[Recipe], definitions: Definitions) -> None:
    leaves = [leaf for recipe in recipes for leaf in recipe.leaves() if leaf.kind == "tree"]
    for written in node.entries():
        keys = [(Node(written, node.file, node.key, leaf.place.placeholders).text(), leaf) for leaf in leaves]
        if not any(key in definitions.names_used(leaf) for key, leaf in keys):
            used = sorted({name for leaf in leaves for name in definitions.names_used(leaf)})
            where = "no variable, cut, weight or definition of these samples"
            raise node.error(f"{where} uses {written!r}; {nearest(written, used)}")


def _grouped(pairs: Sequence[Pair], key: Callable[[Pair], object]) -> list[tuple[Pair, ...]]:
    groups: dict[object, list[Pair]] = {}
    for pair in pairs:
        groups.setdefault(key(pair), []).append(pair)
    return [tuple(group) for group in groups.values()]


def _blocks(pairs: tuple[Pair, ...], cast: Cast) -> list[tuple[Pair, ...]]:
    """The pairs in groups that a list of channels and a list of samples select exactly."""
    channels, samples = (set(names) for names in zip(*pairs, strict=True))
    spanned = sum(pair in cast.nominals for pair in product(channels, samples))
    return [pairs] if spanned == len(pairs) else _grouped(pairs, lambda pair: pair[0])
