"""From recipes to templates: histograms are read, and trees filled, once for all channels, sources and points."""

import math
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fraccount.errors import Notice
from fraccount.model.histogram import Axis, Candidates, Histogram, Sum
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.templates.definitions import Definitions
from fraccount.readers.analysis.templates.recipes import Recipe
from fraccount.readers.root.plan import Edges, Fill, Mapper, Progress
from fraccount.templates.shapes import PARAMETERS, Shape

if TYPE_CHECKING:
    from fraccount.readers.root.files import Files


@dataclass(frozen=True)
class Target:
    """Where a template goes. Trees are filled on `edges`, or give candidates. The other fields are a fill's."""

    channel: str
    edges: Edges | None
    spans: Edges = ()
    nominal: bool = False
    blind: bool = False


class Memory:
    """What was read for earlier points. Whatever a model does not use is forgotten, unless it was preloaded."""

    def __init__(self) -> None:
        self.recent: dict[object, Any] = {}
        self.preloaded: dict[object, Any] = {}


class Store:
    """The templates of one model. `inputs` lists the files behind them, and `notices` the warnings of reading."""

    def __init__(self, folder: Path, luminosity: Node, definitions: Definitions, memory: Memory) -> None:
        self.inputs: dict[str, None] = {}
        self.notices: dict[Notice, None] = {}
        self.used: dict[object, Any] = {}
        self.uses_luminosity = False
        self._folder, self._luminosity, self.definitions, self._memory = folder, luminosity, definitions, memory
        self._opened: Files | None = None
        self._requests: dict[Recipe, list[Fill]] = {}

    @property
    def files(self) -> "Files":
        """The ROOT reader, which is imported only when a file is named."""
        if self._opened is None:
            from fraccount.readers.root.files import Files

            self._opened = Files(self._folder)
        return self._opened

    def close(self) -> None:
        """Close the files that are open."""
        if self._opened is not None:
            self._opened.__exit__()

    def remember(self, key: object, read: Callable[[], Any]) -> Any:
        """What `read` gives, or gave under this key for an earlier point."""
        if not self._recall(key):
            self.used[key] = read()
        return self.used[key]

    def located(self, leaf: Recipe) -> list[tuple[str, str]]:
        """Each file of a `hist` or a `tree`, with the object's name."""
        with leaf.place.blamed():
            found = [pair for text in leaf.keys[leaf.kind] for pair in self._expanded(text)]
        self.inputs.update(dict.fromkeys(file for file, _ in found))
        if leaf.kind == "hist" and (bare := [file for file, name in found if not name]):
            raise leaf.place.error(f'no histogram of {bare[0]} is named; write "file.root:name"')
        return found

    def axes_of(self, recipes: Iterable[Recipe]) -> tuple[Axis, ...]:
        """The axes of the first stored histogram, if there is one."""
        for leaf in (leaf for recipe in recipes for leaf in recipe.leaves() if leaf.kind == "hist"):
            for stored in self._histograms(leaf):
                if isinstance(stored, Histogram) and stored.axes:
                    return stored.axes
        return ()

    def fills(self, recipe: Recipe, target: Target) -> list[Fill]:
        """What must be filled for this template."""
        leaves = [leaf for leaf in recipe.leaves() if leaf.kind == "tree"]
        self._requests |= {leaf: self._fills(leaf, target) for leaf in leaves}
        return [fill for leaf in leaves for fill in self._requests[leaf]]

    def fill(
        self, fills: Iterable[Fill], mapper: Mapper, progress: Progress | None, apart: Container[Fill] = ()
    ) -> None:
        """Fill what is not yet filled, in one pass over the trees. Those `apart` may share events with the others."""
        missing = [wanted for wanted in dict.fromkeys(fills) if not self._recall(wanted)]
        if missing:
            from fraccount.readers.root.trees import fill

            requests = [replace(wanted, nominal=False) if wanted in apart else wanted for wanted in missing]
            templates, notices = fill(requests, mapper=mapper, progress=progress)
            for wanted, template in zip(missing, templates, strict=True):
                own = tuple(notice for notice in notices if notice.channel in (None, wanted.channel))
                self.used[wanted] = template, own

    def template(self, recipe: Recipe) -> Any:
        """The template, scaled. Its trees must have been filled."""
        keys, origin = recipe.keys, recipe.place.origin
        parts: list[Any]
        if recipe.kind == "sum":
            parts = [self.template(part) for part in keys["sum"]]
        elif recipe.kind == "hist":
            parts = self._histograms(recipe)
        elif recipe.kind == "tree":
            filled = [self.used[fill] for fill in self._requests[recipe]]
            self.notices.update(dict.fromkeys(notice for _, notices in filled for notice in notices))
            parts = [template for template, _ in filled]
        elif recipe.kind == "values":
            parts = [Histogram(keys["values"], keys["errors"] ** 2 if "errors" in keys else None, origin=origin)]
        elif recipe.kind == "candidates":
            parts = [_candidates(recipe)]
        else:
            with recipe.place.blamed():
                numbers = {key: keys[key] for key in (*PARAMETERS[keys["shape"]], "events") if key in keys}
                numbers |= {key: [*map(self.template, keys[key])] for key in ("envelope", "product") if key in keys}
                parts = [Shape(keys["shape"], **numbers, origin=origin)]
        if isinstance(formula := keys.get("scale"), str):
            parts = [Sum(tuple((formula, part) for part in parts), origin)]
        scale = self._scale(recipe)
        return parts[0] if len(parts) == 1 and scale == 1 else Sum(tuple((scale, part) for part in parts), origin)

    def _recall(self, key: object) -> bool:
        for shelf in (self._memory.preloaded, self._memory.recent):
            if key in shelf:
                self.used[key] = shelf[key]
        return key in self.used

    def _expanded(self, text: str) -> list[tuple[str, str]]:
        def expand() -> list[tuple[str, str]]:
            pattern, name = self.files.split(text)
            return [(file, name) for file in self.files.expand(pattern)]

        return list(self.remember(("files", text), expand))

    def _histograms(self, leaf: Recipe) -> list[Any]:
        with leaf.place.blamed():
            pairs = dict.fromkeys(self.located(leaf))
            return [self.remember(("hist", *pair), partial(self.files.histogram, *pair)) for pair in pairs]

    def _fills(self, leaf: Recipe, target: Target) -> list[Fill]:
        variables = leaf.keys["variable"]
        define, replacements = self.definitions.for_tree(leaf)
        if target.edges is not None and len(variables) != len(target.edges):
            sizes = (
                f"it has {len(variables)} variable(s), but channel {target.channel!r} has {len(target.edges)} axis(es)"
            )
            raise leaf.place.error(f"{sizes}; give one `variable` for each")
        trees: dict[str, list[str]] = {}
        for file, tree in self.located(leaf):
            trees.setdefault(tree, []).append(file)
        return [
            Fill(
                files=tuple(files),
                tree=tree,
                variables=variables,
                edges=target.edges,
                cut=leaf.keys.get("cut"),
                weight=leaf.keys.get("weight"),
                define=define,
                replace=replacements,
                channel=target.channel,
                nominal=target.nominal,
                spans=target.spans,
                blind=target.blind,
                origin=leaf.place.origin,
            )
            for tree, files in trees.items()
        ]

    def _scale(self, recipe: Recipe) -> float:
        """scale * luminosity * cross_section / sum_of_weights, of those that are given as numbers."""
        keys, place = recipe.keys, recipe.place
        scale = 1.0 if isinstance(keys.get("scale"), str) else float(keys.get("scale", 1.0))
        if "cross_section" in keys:
            if not self._luminosity:
                raise place.error("it has a `cross_section`, but the file has no `luminosity`; give one at its top")
            if "sum_of_weights" not in keys:
                cure = (
                    'give the generated events\' sum, as a number or as "Runs:genEventSumw", or 1 if it is divided out'
                )
                raise place.error(f"it has a `cross_section` but no `sum_of_weights`; {cure}")
            self.uses_luminosity = True
            scale *= self._luminosity.number() * keys["cross_section"]
        total = keys.get("sum_of_weights", 1.0)
        if isinstance(total, tuple):
            stored = [leaf for leaf in recipe.leaves() if leaf.kind in ("hist", "tree")]
            if not (files := tuple(dict.fromkeys(file for leaf in stored for file, _ in self.located(leaf)))):
                cure = "give `sum_of_weights` as a number, or a variation that needs no scaling as a plain list"
                raise place.error(f"it has no ROOT file in which to sum the weights; {cure}")
            with place.blamed():
                total = self.remember(("sum", files, *total), partial(self.files.branch_sum, files, *total))
        if total == 0 or not math.isfinite(total):
            raise place.error(
                f"its `sum_of_weights` is {'zero' if total == 0 else total}; give the generated events' sum"
            )
        return float(scale / total)


def _candidates(recipe: Recipe) -> Candidates:
    positions = recipe.keys["candidates"]
    if positions.ndim > 2:
        raise recipe.place.error("these are no candidates; give a list of numbers, or of pairs for two variables")
    return Candidates(tuple(positions.T) if positions.ndim == 2 else (positions,), origin=recipe.place.origin)
