"""What a RooWorkspace holds, for someone who has to name its pdfs and data."""

from collections.abc import Iterator
from dataclasses import dataclass

from fraccount.errors import InputError, listing
from fraccount.readers.roofit.graph import Category, Variable
from fraccount.readers.roofit.workspace.file import CLASSES, VARIABLE_CLASSES, Workspace

_MOST_NAMES = 4


@dataclass(frozen=True)
class Content:
    """One object of the C++ class `kind`. `summary` gives its value, rows or inputs, or why it cannot be read."""

    name: str
    kind: str
    summary: str


def workspace_contents(workspace: Workspace) -> Iterator[Content]:
    """The ModelConfigs, then the data sets, pdfs, functions and variables. Plain numbers are left out."""
    for name, config in workspace.configs.items():
        yield Content(name, "ModelConfig", f"pdf {config.pdf}, parameter of interest {listing(config.poi) or 'none'}")
    for name, kind in workspace.data_classes.items():
        try:
            data = workspace.data(name)
        except InputError as error:
            yield Content(name, kind, str(error).removeprefix(workspace.origin).lstrip(": "))
        else:
            rows = f"{len(data.counts)} {'rows' if data.edges is None else 'bins'}"
            yield Content(name, kind, f"{data.counts.sum():g} events in {rows} of {listing(data.columns, _MOST_NAMES)}")
    names = [name for name, kind in workspace.classes.items() if kind != "RooConstVar"]
    for name in sorted(
        names, key=lambda name: (workspace.classes[name] in VARIABLE_CLASSES, not workspace.is_pdf(name))
    ):
        yield Content(name, workspace.classes[name].rpartition(":")[2], _summary(workspace, name))


def _summary(workspace: Workspace, name: str) -> str:
    if (kind := workspace.classes[name]) not in VARIABLE_CLASSES:
        return f"of {listing(workspace.inputs(name), _MOST_NAMES)}" + "; not supported" * (kind not in CLASSES)
    try:
        part = workspace.part(name)
    except InputError as error:
        return str(error).removeprefix(workspace.origin).lstrip(": ")
    if isinstance(part, Variable):
        return f"{part.value:g}" + (", constant" if part.constant else " in [{:g}, {:g}]".format(*part.bounds))
    return listing(part.states, _MOST_NAMES) if isinstance(part, Category) else ""
