"""The whole document: one analysis, with one distribution and one data set for each channel."""

from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.model import Model
from fraccount.version import __version__
from fraccount.writers.hs3.curves import Curves
from fraccount.writers.hs3.draft import Draft, Json, plain_name
from fraccount.writers.hs3.formulas import Formulas
from fraccount.writers.hs3.samples import density_of
from fraccount.writers.hs3.templates import Templates

HS3_VERSION = "0.2"
ANALYSIS = "simPdf_obsData"
"""ROOT's name for the analysis of the pdf simPdf and the data obsData, which its import makes of the document."""


def document_of(model: Model, counts: Sequence[Floats]) -> Json:
    """The document's JSON data. `counts` are the data in each channel's flat bins."""
    draft, labels, distributions, data = Draft(model), [], [], []
    for channel, own in zip(model.channels, counts, strict=True):
        labels.append(label := draft.unused(f"model_{plain_name(channel.name)}").removeprefix("model_"))
        axis = _axis(draft, channel, label)
        distributions.append(_distribution(draft, channel, label, axis))
        data.append({"name": f"obsData_{label}", **_data(channel, axis, own)})
    # The constraints of parameters without effect join the last channel's product.
    last = draft.distributions[-1]
    idle = [one.name for one in model.parameters if one.constraint != "discrete" and not draft.knows(one.name)]
    last["factors"] += filter(None, map(draft.constraint, idle))
    poi = [draft.variable(name) for name in model.poi or [model.strength.name]]
    roles = {
        "default_domain": list(draft.variables),
        f"{ANALYSIS}_parameters_of_interest": poi,
        f"{ANALYSIS}_nuisance_parameters": [name for name in draft.nuisances if name not in poi],
        f"{ANALYSIS}_global_observables": draft.global_observables,
    }
    domains = [_domain(draft, name, variables) for name, variables in roles.items() if variables]
    states = {"index_cat": "channelCat", "labels": labels, "indices": list(range(len(labels)))}
    values = [{key: one[key] for key in ("name", "value", "const") if key in one} for one in draft.variables.values()]
    return {
        "metadata": {
            "hs3_version": HS3_VERSION,
            "packages": [{"name": "fraccount", "version": __version__}],
            **({"description": model.title} if model.title else {}),
        },
        "analyses": [
            {
                "name": ANALYSIS,
                "likelihood": ANALYSIS,
                "parameters_of_interest": poi,
                "domains": [domain["name"] for domain in domains[1:]],
                "init": "default_values",
            }
        ],
        "likelihoods": [{"name": ANALYSIS, "distributions": distributions, "data": [one["name"] for one in data]}],
        "distributions": draft.distributions,
        "functions": draft.functions,
        "data": data,
        "domains": domains,
        "parameter_points": [{"name": "default_values", "parameters": values}],
        "misc": {
            "ROOT_internal": {
                "ModelConfigs": {ANALYSIS: {"mcName": "ModelConfig", "pdfName": "simPdf"}},
                "combined_datasets": {"obsData": states},
                "combined_distributions": {"simPdf": {**states, "distributions": distributions}},
            }
        },
    }


def _axis(draft: Draft, channel: Channel, label: str) -> Json:
    """The channel's observable. Bins that do not lie along one axis are numbered."""
    binning, name = channel.binning, draft.unused(f"obs_x_{label}")
    along_one = binning.widths is not None or [len(axis.edges) - 1 for axis in binning.axes] == [binning.size]
    edges = binning.axes[0].edges if along_one else np.arange(binning.size + 1.0)
    low, high = float(edges[0]), float(edges[-1])
    draft.declare(name, (edges[0] + edges[1]) / 2, (low, high))
    if binning.widths is not None:
        return {"name": name, "min": low, "max": high}
    if np.abs(edges - np.linspace(low, high, len(edges))).max() <= 1e-12 * (high - low):
        return {"name": name, "min": low, "max": high, "nbins": binning.size}
    return {"name": name, "min": low, "max": high, "edges": edges.tolist()}


def _distribution(draft: Draft, channel: Channel, label: str, axis: Json) -> str:
    """The product of the channel's own distribution and the constraints that this does not name itself."""
    formulas = Formulas(draft, channel.name, axis["name"], (axis["min"], axis["max"]))
    densities = filter(None, map(density_of, channel.samples))
    has_curves = channel.binning.widths is not None or any(density.curve is not None for density in densities)
    own = (Curves if has_curves else Templates)(draft, formulas, channel, axis).distribution(label)
    factors = [own, *filter(None, map(draft.constraint, formulas.used))]
    draft.distributions.append({"name": f"model_{label}", "type": "product_dist", "factors": factors})
    return f"model_{label}"


def _data(channel: Channel, axis: Json, counts: Floats) -> Json:
    """Counts in the cells of an unbinned channel, which stand in for blind data, are weights at their centres."""
    if channel.binning.candidates is None:
        return {"type": "binned", "axes": [axis], "contents": counts.tolist()}
    edges = channel.binning.axes[0].edges
    positions = np.concatenate([(edges[1:] + edges[:-1]) / 2, channel.binning.candidates])[counts > 0]
    weights = {} if (counts[counts > 0] == 1).all() else {"weights": counts[counts > 0].tolist()}
    return {"type": "unbinned", "axes": [axis], "entries": positions[:, None].tolist(), **weights}


def _domain(draft: Draft, name: str, variables: Sequence[str]) -> Json:
    entries = (draft.variables[one] for one in variables)
    axes = [{key: entry[key] for key in ("name", "min", "max") if key in entry} for entry in entries]
    return {"name": name, "type": "product_domain", "axes": axes}
