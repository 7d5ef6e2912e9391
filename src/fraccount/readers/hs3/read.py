"""One analysis of an HS3 document as a model."""

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fraccount.bounds import MAX_CANDIDATES
from fraccount.errors import Notice, nearest
from fraccount.readers.hs3.distributions import DISTRIBUTIONS
from fraccount.readers.hs3.document import Document, tags
from fraccount.readers.hs3.entry import Entry
from fraccount.readers.hs3.functions import FUNCTIONS
from fraccount.readers.roofit.build.model import build_model
from fraccount.readers.roofit.graph import Data, Node, Variable
from fraccount.readers.text import collector_paused, read_json
from fraccount.readers.workspace.read import chosen_measurement
from fraccount.templates.model import Model

VERSIONS = ("0.1.90", "0.2")
"""The versions that are read, with any further digits. ROOT 6.30 called its draft of 0.2 by the first."""


@collector_paused()
def read_hs3(path: str | os.PathLike[str], *, measurement: str | None = None, blind: bool = False) -> Model:
    """The model of the analysis named `measurement`. By default it is the first that is not of Asimov data."""
    origin = os.fspath(path)
    top = Entry(read_json(path), f"{origin}:")
    version = top.entry("metadata").get("hs3_version", str | float)
    if not any(f"{version}.".startswith(f"{known}.") for known in VERSIONS):
        raise top.refuse(f"version {str(version)[:40]} of HS3 is unknown; only 0.2 is read")
    analysis, likelihood, notices = _chosen(top, measurement, origin)
    domains, points = top.named("domains", "domain"), top.named("parameter_points", "parameter point")
    own = [_look_up(domains, name, analysis) for key in ("domain", "domains") for name in _names(analysis, key)]
    start = [_look_up(points, name, analysis) for name in _names(analysis, "init")]
    document = Document(
        top,
        [*_default(domains, "default_domain"), *own],
        [*_default(points, "default_values"), *start],
        {**FUNCTIONS, **DISTRIBUTIONS},
    )

    data = _data(top, likelihood, document)
    names = _names(likelihood, "distributions")
    if len(names) != len(data):
        raise likelihood.refuse(f"has {len(names)} distributions and {len(data)} data; give as many of each")
    terms: list[tuple[Node, Data | None]] = [
        (replace(document.pdf(name, likelihood), process=_label(top, name)), one)
        for name, one in zip(names, data, strict=True)
    ]
    auxiliary = _names(likelihood, "aux_distributions") + _names(analysis, "aux_likelihood_terms")
    terms += [(document.pdf(name, likelihood), None) for name in auxiliary]
    if not (poi := _names(analysis, "parameters_of_interest") or _names(analysis, "parameter_of_interest")):
        raise analysis.refuse("has no parameters_of_interest; name the signal strength there")
    if poi[0] in document.variables and not any(poi[0] in pdf.leaves for pdf, _ in terms):
        # A background-only model can be fitted or included. A flat term makes its strength known to the builder.
        terms.append((Node(f"{poi[0]}_flat", "uniform", {"x": (document.variables[poi[0]],)}), None))
        notices.append(Notice("no-signal", f"the parameter of interest {poi[0]!r} scales no sample"))
    model = build_model(
        terms,
        origin=origin,
        observables=document.measured,
        poi=poi,
        global_observables=[
            name for one in own if one.name.endswith("_global_observables") for name in one.named("axes", "axis")
        ],
        blind=blind,
    )
    return model.replace(inputs=[origin], notices=[*notices, *document.notices, *model.notices])


def _chosen(top: Entry, wanted: str | None, origin: str) -> tuple[Entry, Entry, list[Notice]]:
    """The analysis and its likelihood."""
    if not (analyses := top.named("analyses", "analysis")):
        return *_as_combine_has_it(top), []
    observed = [name for name in analyses if "asimov" not in name.lower()]
    names = list(analyses) if wanted is not None or not observed else observed
    place, notices = chosen_measurement(names, wanted, origin)
    analysis = analyses[names[place]]
    return (
        analysis,
        _look_up(top.named("likelihoods", "likelihood"), analysis.get("likelihood", str), analysis),
        notices,
    )


def _as_combine_has_it(top: Entry) -> tuple[Entry, Entry]:
    """A workspace of Combine is exported without its analysis, but the names in it are always the same."""
    attributes = top.entry("misc").entry("ROOT_internal").entry("attributes")
    poi = [name for name in attributes.content if "group_POI" in tags(top, name)]
    if not (
        poi and "model_s" in top.named("distributions", "distribution") and "data_obs" in top.named("data", "data")
    ):
        missing = [key for key in ("distributions", "data", "likelihoods") if not top.content.get(key)]
        raise top.refuse(
            f"this HS3 document has no {', no '.join([*missing, 'analyses'])}, so it does not say what to fit to what; "
            "in ROOT, put the data and a ModelConfig into the workspace before it is exported"
        )
    likelihood = {"distributions": ["model_s"], "data": ["data_obs"]}
    return Entry({"parameters_of_interest": poi}, top.where), Entry(likelihood, top.where)


def _names(entry: Entry, key: str) -> list[str]:
    given = entry.get(key, str | list[str], [])
    return [given] if isinstance(given, str) else list(given)


def _look_up(entries: dict[str, Entry], name: str, user: Entry) -> Entry:
    if name not in entries:
        raise user.refuse(f"uses {name[:200]!r}, which the document does not define; {nearest(name, entries)}")
    return entries[name]


def _default(entries: dict[str, Entry], name: str) -> list[Entry]:
    """The domain or point that holds unless the analysis names another: ROOT's, or the only one."""
    return [entries[name]] if name in entries else list(entries.values()) if len(entries) == 1 else []


def _label(top: Entry, distribution: str) -> str:
    """The name of the channel: the state of ROOT's category, where there is one."""
    combined = top.entry("misc").entry("ROOT_internal").entry("combined_distributions")
    for entry in map(combined.entry, combined.content):
        labels = dict(zip(_names(entry, "distributions"), _names(entry, "labels"), strict=False))
        if distribution in labels:
            return labels[distribution]
    return distribution.removeprefix("model_") or distribution


def _data(top: Entry, likelihood: Entry, document: Document) -> list[Data | None]:
    """The data of each distribution, whose axes become the ranges of the observables.

    A single number is the value of the distribution's variable, which is then constant.
    """
    datasets = top.named("data", "data")
    found: list[Data | None] = []
    for name, given in zip(
        _names(likelihood, "distributions"), likelihood.get("data", list[float | str]), strict=False
    ):
        entry = _look_up(datasets, given, likelihood) if isinstance(given, str) else Entry({"value": given}, "")
        if (kind := entry.get("type", str, "point")) == "point":
            if "uncertainty" in entry:
                raise entry.refuse("has an uncertainty, which the likelihood cannot use; put it into the distribution")
            axes = list(entry.named("axes", "axis")) or _names(_look_up(document.objects, name, likelihood), "x")
            if len(axes) != 1 or axes[0] in document.objects:
                raise likelihood.refuse(f"gives {name!r} one number as its data; give it a data set with axes")
            document.hold(axes[0], entry.number("value"))
            found.append(None)
        elif kind in ("binned", "unbinned"):
            found.append(_binned(entry) if kind == "binned" else _unbinned(entry))
            document.variables |= {one.name: one for one in _observables(entry, document)}
            document.measured |= entry.named("axes", "axis").keys()
        else:
            raise entry.refuse(f"has the type {kind[:100]!r}; use binned, unbinned or point")
    return found


def _observables(data: Entry, document: Document) -> Iterator[Variable]:
    for name, axis in data.named("axes", "axis").items():
        known = document.variables.get(name, Variable(name))
        if "edges" in axis or "nbins" in axis:
            edges = axis.edges()
            known = replace(known, bounds=(float(edges[0]), float(edges[-1])), bins=edges)
        else:
            known = replace(known, bounds=(axis.number("min", known.bounds[0]), axis.number("max", known.bounds[1])))
        yield replace(known, constant=False)


def _binned(entry: Entry) -> Data:
    axes = entry.axes()
    counts = entry.contents(axes).ravel()
    centres = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in axes.values()), indexing="ij")
    return Data(entry.name, {name: one.ravel() for name, one in zip(axes, centres, strict=True)}, counts, axes)


def _unbinned(entry: Entry) -> Data:
    names, rows = list(entry.named("axes", "axis")), entry.get("entries", list[list[float]])
    if not names or len(rows) > MAX_CANDIDATES or any(len(row) != len(names) for row in rows):
        raise entry.refuse(f"needs axes, and at most {MAX_CANDIDATES} entries with one number for each axis")
    table = np.array(rows).reshape(len(rows), len(names))
    if not np.isfinite(table).all():
        raise entry.refuse("has an entry that is not finite; mend it")
    weights = entry.numbers("weights", len(rows)) if "weights" in entry else None
    return Data(entry.name, dict(zip(names, table.T, strict=True)), weights)
