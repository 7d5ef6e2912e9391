"""combineTool.py -M Impacts: the fits of `combine` for each parameter, and the JSON that plotImpacts.py reads."""

import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from scipy.special import lambertw

from fraccount.compat.combine import arguments
from fraccount.compat.combine.output import file_name
from fraccount.compat.combine.parameters import items, workspace_of
from fraccount.compat.combine.run import run
from fraccount.compat.combine.tools.collect import read_tree
from fraccount.compat.combine.workspace import unit
from fraccount.errors import ComputationError, InputError, Notice, listing
from fraccount.model.parameter import Parameter
from fraccount.progress import report
from fraccount.readers.datacard.patterns import full_matches


class Impacts:
    """`given` are the tool's own options, and `words` those that it hands to `combine`."""

    def __init__(self, given: Namespace, words: Sequence[str], say: Callable[[str], None]) -> None:
        self._given, self._say = given, say
        self._combine = arguments.parse(["-M", "MultiDimFit", *words])
        if self._combine.toys > 0:
            raise InputError("combineTool: impacts are those of one data set; leave out -t, or give -t -1")
        fitting = given.doInitialFit or given.doFits
        self._workspace = workspace_of(self._combine if fitting else self._options(toys=-1, toysFrequentist=False))
        self.inputs, self.ran = self._workspace.model.inputs, ""
        self.notices: list[Notice] = []
        say(f"Have POIs: {list(self._workspace.poi)}\n")

    def initial_fit(self) -> None:
        """The intervals of the parameters of interest."""
        self._run(self._initial())

    def fits(self) -> None:
        """One run for each parameter. One that fails leaves no file, and the others go on."""
        names = self._names()
        for done, name in enumerate(names):
            report("Impacts", done, len(names))
            try:
                self._run(self._of(name))
            except ComputationError as error:
                Path(file_name(self._of(name))).unlink(missing_ok=True)
                self.notices.append(Notice("fit-failed", f"{name!r} has no impact: {error.args[0]}"))

    def collected(self) -> dict[str, Any]:
        """The results of those runs. Each triple is the value at the lower end, the best fit and the upper end."""
        poi, parameters = self._workspace.poi, self._workspace.parameters
        result: dict[str, Any] = {"method": "default", "params": []}
        if not self._given.noInitialFit:
            if not Path(path := file_name(self._initial())).exists():
                raise InputError(f"{path} is not here; run with --doInitialFit first, and with the same -m and -n")
            entries = read_tree(path)
            result["POIs"] = [
                {"name": name, "fit": _triple(path, entries, name, place)} for place, name in enumerate(poi)
            ]
        missing = []
        for name in self._names():
            if not Path(path := file_name(self._of(name))).exists():
                missing.append(name)
                continue
            entries = read_tree(path)
            found = {"name": name, "fit": _triple(path, entries, name), **_prefit(parameters[name])}
            for other in poi:
                found[other] = low, best, high = _triple(path, entries, other)
                found[f"impact_{other}"] = max(abs(low - best), abs(high - best))
            result["params"].append(found)
        if missing:
            self._say(f"Missing inputs: {','.join(missing)}\n")
            self.notices.append(Notice("fit-missing", f"{listing(missing)} are left out; run --doFits for them"))
        return result

    def _names(self) -> list[str]:
        """All parameters that float, or those named; less those excluded, by a pattern that matches anywhere."""
        workspace = self._workspace
        floating = [
            one.name
            for one in (workspace.model.strength, *workspace.unmasked.parameters)
            if not one.fixed and one.constraint != "discrete" and one.name not in workspace.poi
        ]
        names = [workspace.known("--named", name) for name in items(self._given.named)] or floating
        for word in (word.strip("'") for word in items(self._given.exclude)):
            pattern = word.startswith("rgx{") and word.endswith("}")
            excluded = full_matches(f".*(?:{word[4:-1]}).*", names, "--exclude") if pattern else [word]
            names = [name for name in names if name not in excluded]
        self._say(f"Have parameters: {len(names)}\n")
        return names

    def _options(self, **changes: Any) -> Namespace:
        return Namespace(**vars(self._combine) | changes)

    def _initial(self) -> Namespace:
        return self._options(name=f"_initialFit_{self._combine.name}", algorithm="singles")

    def _of(self, name: str) -> Namespace:
        run_name = f"_paramFit_{self._combine.name}_{name}"
        return self._options(
            name=run_name, algorithm="impact", parameters=[name], floatOtherPOIs=True, saveInactivePOI=True
        )

    def _run(self, options: Namespace) -> None:
        self.ran, notices = run(self._workspace, options, self._say)
        self.notices += notices


def _triple(path: str, entries: Sequence[dict[str, Any]], name: str, place: int = 0) -> list[float]:
    if len(entries) < 2 * place + 3 or name not in entries[0]:
        raise InputError(f"{path} has no interval of {name!r}; run it again, with the same --redefineSignalPOIs")
    return [entries[2 * place + 1][name], entries[0][name], entries[2 * place + 2][name]]


def _prefit(parameter: Parameter) -> dict[str, Any]:
    """The kind of the constraint, and its own best value between those at which its -ln L has risen by 1/2."""
    centre = parameter.observed
    if parameter.constraint == "gaussian":
        kind = "Gaussian" if parameter.sigma_below is None else "AsymmetricGaussian"
        ends = [centre - (parameter.sigma_below or parameter.sigma), centre, centre + parameter.sigma]
    elif parameter.constraint == "poisson":
        # m - n - n ln(m / n) = 1/2 has the solutions m = -n W(-exp(-1 - 1 / 2n)), on the two real branches of W.
        low, high = (-centre * lambertw(-math.exp(-1 - 0.5 / centre), k).real for k in (0, -1)) if centre else (0, 0.5)
        kind, ends = "Poisson", [float(end) * unit(parameter) / parameter.tau for end in (low, centre, high)]
    else:
        kind, ends = "Unconstrained", [parameter.nominal] * 3
    return {"type": kind, "prefit": ends, "groups": list(parameter.groups)}
