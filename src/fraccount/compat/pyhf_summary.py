"""What `pyhf inspect` says of a workspace, as data and as text."""

from collections.abc import Iterable
from typing import Any

from fraccount.readers.workspace.build import build_model
from fraccount.readers.workspace.read import Workspace

_CONSTRAINTS = {"normfactor": "unconstrained", "shapefactor": "unconstrained", "shapesys": "constrained_by_poisson"}
_RULE = "-" * 10


def summary(workspace: Workspace, measurement: str | None) -> dict[str, Any]:
    """The channels, samples, modifiers, parameters and measurements, by name, once the model is known to build."""
    build_model(workspace.specification(measurement=measurement))
    channels = workspace.content["channels"]
    samples = [sample for channel in channels for sample in channel["samples"]]
    modifiers = sorted({(one["name"], one["type"]) for sample in samples for one in sample["modifiers"]})
    kinds: dict[str, list[str]] = {}
    for name, kind in modifiers:
        kinds.setdefault(name, []).append(kind)
    parameters = [(name, _CONSTRAINTS.get(its[0], "constrained_by_normal")) for name, its in kinds.items()]
    return {
        "channels": sorted((channel["name"], len(channel["samples"][0]["data"])) for channel in channels),
        "samples": sorted({sample["name"] for sample in samples}),
        "modifiers": dict(modifiers),
        "parameters": parameters,
        "systematics": [(name, constraint, kinds[name]) for name, constraint in parameters],
        "measurements": [
            (one["name"], one["config"]["poi"], [setting["name"] for setting in one["config"].get("parameters", ())])
            for one in workspace.content["measurements"]
        ],
    }


def summary_text(found: dict[str, Any]) -> str:
    """pyhf's tables, in which a star marks the first measurement."""
    names = [*found["samples"], *(row[0] for key in ("channels", "parameters", "measurements") for row in found[key])]
    width = max(map(len, names))

    def table(formats: tuple[str, ...], rows: Iterable[tuple[object, ...]], indent: int = 0) -> str:
        columns = (f">{width + indent}", *formats)
        return "".join("  ".join(map(format, map(str, row), columns)) + "\n" for row in rows)

    title = table(("",), [("     Summary     ", ""), ("-" * 18, "")], indent=len("Summary"))
    counts = [(key, len(found[key])) for key in ("channels", "samples", "parameters", "modifiers")]
    systematics = [(name, constraint, ",".join(kinds)) for name, constraint, kinds in found["systematics"]]
    measurements = [
        ("(*) " * (place == 0) + name, poi, ",".join(settings) or "(none)")
        for place, (name, poi, settings) in enumerate(found["measurements"])
    ]
    tables = [
        title + table(("",), counts),
        table(("^5",), [("channels", "nbins"), (_RULE, "-" * 5), *found["channels"]]),
        table((), [("samples",), (_RULE,), *zip(found["samples"])]),
        table(("<22", ""), [("parameters", "constraint", "modifiers"), (_RULE,) * 3, *systematics]),
        table(("^22", ""), [("measurement", "poi", "parameters"), (_RULE,) * 3, *measurements]),
    ]
    return "\n".join([*tables, ""])
