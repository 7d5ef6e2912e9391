"""A whole RooWorkspace with a ModelConfig as a model: RooFit's own, HistFactory's or that of text2workspace.py."""

import math
import os
from collections.abc import Collection, Sequence

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.readers.roofit.build.context import MASS
from fraccount.readers.roofit.build.model import build_model
from fraccount.readers.roofit.graph import Node
from fraccount.readers.roofit.workspace.file import Workspace, workspace_names
from fraccount.readers.root.opening import RootFile, is_url
from fraccount.templates.model import Model

_USUAL_WORKSPACES = ("w", "combined")
_USUAL_CONFIGS = ("ModelConfig",)
_USUAL_DATA = ("obsData", "data_obs", "combData", "data")
_COMBINE_PDF = "model_s"
_GROUP = "group_"


def has_workspace(path: str | os.PathLike[str]) -> bool:
    """Whether a ROOT file holds a RooWorkspace."""
    with RootFile(os.fspath(path)) as file:
        return bool(workspace_names(file))


def read_rooworkspace(
    path: str | os.PathLike[str],
    *,
    workspace: str | None = None,
    measurement: str | None = None,
    data: str | None = None,
    mass: float | str | None = None,
    snapshot: str | None = None,
    needs_mass: bool = True,
    blind: bool = False,
) -> Model:
    """The model of the ModelConfig `measurement`. A name that is left out is the only one, or else the usual one.

    `measurement` may also name the workspace, as WORKSPACE:NAME. `mass` is the value of MH, which the workspace must
    then have if it `needs_mass`. `snapshot` names saved values of the variables.
    """
    origin = os.fspath(path)
    if measurement and ":" in measurement:
        workspace, measurement = (name or None for name in measurement.rsplit(":", 1))
    with RootFile(origin) as file:
        flag = "--measurement WORKSPACE:ModelConfig"
        name = _chosen(origin, "RooWorkspace", flag, workspace, workspace_names(file), _USUAL_WORKSPACES)
        opened = Workspace(file, name)
        if not opened.configs:
            raise InputError(
                f"{opened.origin}: has no ModelConfig; import one, or name its pdfs in the shapes lines of a datacard"
            )
        name = _chosen(opened.origin, "ModelConfig", "--measurement", measurement, opened.configs, _USUAL_CONFIGS)
        config = opened.configs[name]
        observed = [name for name in opened.data_classes if "asimov" not in name.lower()]
        if data is not None or observed:
            known = observed if data is None else opened.data_classes
            data = _chosen(opened.origin, "data set", "--data", data, known, (config.data, *_USUAL_DATA))
        if snapshot is not None:
            opened.restore(snapshot)
        carried = opened.global_observables(data) if data else {}
        opened.changes |= {name: {"value": value, "constant": True} for name, value in carried.items()}
        if mass is not None and (needs_mass or MASS in opened.classes):
            _set_mass(opened, mass)
        rows = opened.data(data) if data else None
        pdfs = [_pdf(opened, name) for name in (config.pdf, *config.external_constraints)]
        auxiliary = {*config.global_observables, *carried}
        model = build_model(
            [(pdfs[0], rows), *((pdf, None) for pdf in pdfs[1:])],
            origin=opened.origin,
            observables={*config.observables, *(rows.columns if rows else ())} - auxiliary,
            poi=config.poi,
            global_observables=auxiliary,
            truncate=config.pdf != _COMBINE_PDF,
            groups=_groups(opened),
            blind=blind,
        )
    notices = list(model.notices)
    if any(one.name == MASS and one.constraint == "free" and not one.fixed for one in model.parameters):
        message = f"{MASS} is not constant in the workspace, so it is fitted; for a result at one mass, --fix {MASS}=M"
        notices += [] if MASS in config.poi else [Notice("mass-floats", message)]
    return model.replace(notices=notices, origin=origin, inputs=[] if is_url(origin) else [origin])


def _chosen(origin: str, what: str, flag: str, given: str | None, names: Collection[str], usual: Sequence[str]) -> str:
    if given is not None and given not in names:
        raise InputError(f"{origin}: has no {what} {given!r}; {nearest(given, names)}")
    for name in (given, *usual, *(names if len(names) == 1 else ())):
        if name in names:
            return str(name)
    cure = f"choose with {flag} among {listing(map(repr, names))}" if names else "`fraccount inspect` lists what it has"
    raise InputError(f"{origin}: has {len(names) or 'no'} {what}{'s' * bool(names)}; {cure}")


def _set_mass(workspace: Workspace, mass: float | str) -> None:
    if isinstance(mass, str) or not math.isfinite(mass):
        raise InputError(f"{workspace.origin}: --mass is the value of {MASS}; give a number")
    if MASS not in workspace.classes:
        raise InputError(f"{workspace.origin}: --mass is the value of {MASS}, which it does not have; leave it out")
    workspace.changes.setdefault(MASS, {})["value"] = float(mass)


def _pdf(workspace: Workspace, name: str) -> Node:
    if not isinstance(pdf := workspace.part(name), Node):
        raise InputError(f"{workspace.origin}: the ModelConfig names {name!r}, which is no pdf; mend it")
    return pdf


def _groups(workspace: Workspace) -> dict[str, list[str]]:
    """Combine keeps each group of nuisance parameters as a set."""
    groups: dict[str, list[str]] = {}
    for group, names in workspace.sets.items():
        for name in names if group.startswith(_GROUP) else ():
            groups.setdefault(name, []).append(group.removeprefix(_GROUP))
    return groups
