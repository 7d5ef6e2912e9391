"""The tables of an analysis file once its patterns are resolved. Each template in them is a `Sum` of plain parts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fraccount.model.histogram import Candidates, Histogram, Sum
from fraccount.readers.analysis.channels import Plan
from fraccount.readers.analysis.includes import correlations
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import escaped
from fraccount.readers.analysis.sources import VARIATIONS
from fraccount.readers.analysis.templates.recipes import Recipe
from fraccount.templates.channel import Channel
from fraccount.templates.filling.blinding import hidden_bins, windows_of
from fraccount.templates.filling.contents import summed
from fraccount.templates.parts import scaled_terms_of, terms_of
from fraccount.templates.systematic import Systematic


def channel_table(plan: Plan, channel: Channel, template: Callable[[Recipe], Any], no_data: bool) -> dict[str, Any]:
    """The table of a channel. Its own blind data are left out of it, and so are marked as withheld."""
    table: dict[str, Any] = {"label": _one_or_all(plan.labels), "range": plan.range}
    if plan.edges and plan.place["bins"]:
        table["bins"] = _one_or_all([{"n": len(edges) - 1, "low": edges[0], "high": edges[-1]} for edges in plan.edges])
    elif plan.edges:
        table["edges"] = _one_or_all(plan.edges)
    if plan.included:
        table["blind"] = plan.blind or None
    else:
        table["withheld"] = no_data or plan.blind or None
    if plan.data and not plan.blind:
        table["data"] = _flat(template(plan.data))
    elif plan.data:
        table["data"] = _flat(_open_data(template(plan.data), channel, plan))
    for role, recipes in (("signal", plan.signal), ("background", plan.background)):
        table[role] = {name: _flat(template(recipe)) for name, recipe in recipes.items()}
    return table


def source_tables(source: Systematic) -> Iterator[dict[str, Any]]:
    """The entries of a source: one for each sample and channel if it has templates."""
    name = escaped(source.name)
    if templates := {key: getattr(source, key) for key in VARIATIONS if getattr(source, key)}:
        for pair in next(iter(templates.values())):
            variations = {key: _flat(each[pair]) for key, each in templates.items()}
            yield {"name": name, "channels": escaped(pair[0]), "samples": escaped(pair[1]), **variations}
        return
    names = {key: _one_or_all([*map(escaped, getattr(source, key))]) for key in ("channels", "samples")}
    size = getattr(source, source.kind)
    if source.kind == "covariance":
        size = size.tolist() if isinstance(size, np.ndarray) else _flat(size)
    yield {"name": name, **names, source.kind: size}


def include_table(node: Node, source: Mapping[str, Any]) -> dict[str, Any]:
    """An include with the keys of its `source`, in which local files become paths."""

    def value(key: str, given: Any) -> Any:
        if isinstance(given, tuple):
            return [value(key, item) for item in given]
        if not isinstance(given, str):
            return given
        return Path(given) if key in ("file", "patch", "basedir") and "://" not in given else escaped(given)

    return {
        **{key: value(key, given) for key, given in source.items()},
        "drop_channels": [escaped(item.text()) for item in node["drop_channels"].items()],
        "prefix": escaped(node["prefix"].text()) if node["prefix"].value else None,
        "correlate": {name: escaped(ours) for name, ours in correlations(node["correlate"]).items()},
    }


def _one_or_all(items: Any) -> Any:
    return items[0] if len(items) == 1 else list(items)


def _flat(template: Any) -> Sum:
    return Sum(tuple(scaled_terms_of(template, "")))


def _open_data(template: Any, channel: Channel, plan: Plan) -> Histogram | Candidates:
    """The data outside the blind windows, with NaN in the hidden bins."""
    binning = channel.binning
    if binning.candidates is not None:
        return Candidates((binning.candidates,))
    if not binning.axes or channel.hidden is None or channel.hidden.all():
        return Histogram(np.full(binning.size, np.nan))
    whole = replace(binning, flow="keep")
    whole = replace(whole, size=int(np.prod(whole.shape)))
    hidden = np.reshape(hidden_bins(whole, windows_of(plan.blind, ""), ""), whole.shape)  # type: ignore[arg-type]
    if binning.flow == "merge":
        hidden[:2], hidden[-2:] = hidden[0] | hidden[1], hidden[-2] | hidden[-1]
    terms = terms_of(template, "")
    contents = summed(terms, whole, hidden=hidden.ravel())
    padding = [(1, 1) if axis.categories else (0, 0) for axis in binning.axes]
    values, variances = (
        np.pad(np.where(hidden, np.nan, array.reshape(whole.shape)), padding)
        for array in (contents.values, contents.values if contents.variances is None else contents.variances)
    )
    return Histogram(values, variances, binning.axes)
