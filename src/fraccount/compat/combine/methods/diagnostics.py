"""FitDiagnostics: the fit of the background alone and that with the signal, for the first parameter of interest."""

from argparse import Namespace
from typing import Any

import numpy as np

from fraccount.compat.combine import fits
from fraccount.compat.combine.methods.fit_objects import fit_result, yields_at
from fraccount.compat.combine.output import OBSERVED, Answer, Row, Values, check_branches
from fraccount.compat.combine.workspace import Workspace, unit

_TITLE = "\n --- FitDiagnostics ---\n"


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """The rows of the best value and its interval, and the entries and objects of the file of the fits."""
    name = workspace.poi[0]
    check_branches([name, *workspace.nuisances], "parameter")
    null = workspace.parameters[name].nominal if given.customStartingPoint else 0.0
    low, high = workspace.parameters[name].bounds
    free = workspace.at({name: min(max(given.preFitValue, low), high)}, fixed=False)
    stages = {
        "fit_b": workspace.at({name: null}, fixed=True, bounds=(min(low, null), max(high, null))),
        "fit_s": free,
    }
    skipped = {"fit_b": given.justFit or given.skipBOnlyFit, "fit_s": given.skipSBFit}
    fitters = {stage: fits.Fitter(one) for stage, one in stages.items() if not skipped[stage]}
    start = fits.nll_at(stages["fit_b"])

    objects: dict[str, Any] = {}
    entries: dict[str, dict[str, Any]] = {"tree_prefit": _nuisances(workspace, workspace.values())}
    for stage, fitter in fitters.items():
        entries[{"fit_b": "tree_fit_b", "fit_s": "tree_fit_sb"}[stage]] = {
            "fit_status": np.int32(0),
            name: fitter.best[name],
            **dict.fromkeys((f"{name}Err", f"{name}LoErr", f"{name}HiErr"), 0.0),
            "numbadnll": np.int32(0),
            "nll_min": fitter.nll - start,
            **_nuisances(workspace, fitter.best),
        }
        if given.toys <= 1 and not given.justFit:
            objects |= fit_result(stage, workspace, fitter) | yields_at(stage, free, fitter.best, fitter, given)
    if given.toys <= 1 and not given.justFit:
        objects |= yields_at("prefit", free, workspace.values() | {name: given.preFitValue}, None, given)

    last = [*fitters.values()][-1]
    if given.skipSBFit:
        text, rows = "", [Row(OBSERVED, {"limit": null}, last.best)]
    else:
        text, rows, errors = _measured(name, last, given)
        null_nll = fitters["fit_b"].nll if "fit_b" in fitters else np.nan
        entries["tree_fit_sb"] |= errors | {"nll_nll0": last.nll - null_nll}
    notices = [notice for fitter in fitters.values() for notice in fitter.notices]
    return Answer(text if given.verbose >= 0 else "", rows, last.ran(), notices, None, objects, entries)


def _measured(name: str, fitter: fits.Fitter, given: Namespace) -> tuple[str, list[Row], dict[str, float]]:
    """The text, the rows, and the errors for the tree of the fit."""
    best, (low, high) = fitter.best[name], fitter.intervals([name], fits.ONE_SIGMA)[name]
    text = f"{_TITLE}Best fit {name}: {best:g}  {low - best:g}/+{high - best:g}  (68% CL)\n"
    limits = {0.5: best, 0.16: low, 0.84: high}
    if given.do95:
        limits[0.025], limits[0.975] = fitter.intervals([name], fits.TWO_SIGMA)[name]
        text += f"         {name}: {best:g}  {limits[0.025] - best:g}/+{limits[0.975] - best:g}  (95% CL)\n"
    order = [] if given.noErrors else [one for one in (0.5, 0.16, 0.84, 0.975, 0.025) if one in limits]
    errors = {f"{name}Err": fitter.errors.get(name, 0.0), f"{name}LoErr": best - low, f"{name}HiErr": high - best}
    rows = [Row(quantile, {"limit": limits[quantile]}, fitter.best, fitter.errors) for quantile in order]
    rows.append(Row(OBSERVED, {"limit": best, "limitErr": max(errors.values())}, fitter.best, fitter.errors))
    return text, rows, errors


def _nuisances(workspace: Workspace, values: Values) -> dict[str, float]:
    """The auxiliary measurements NAME_In, and the nuisance parameters that float."""
    parameters = [workspace.parameters[name] for name in workspace.nuisances]
    measured = {f"{one.name}_In": float(one.observed) for one in parameters if one.constraint != "uniform"}
    return measured | {one.name: values[one.name] * unit(one) for one in parameters if not one.fixed}
