"""HybridNew --LHCmode LHC-feldman-cousins: the unified interval, or its p-value at one point."""

import math
from argparse import Namespace
from dataclasses import replace

from fraccount.calculators.profile.ends import Search
from fraccount.calculators.profile.unified import unified_for
from fraccount.compat.combine.methods.testing import has_range, opened, tested
from fraccount.compat.combine.output import OBSERVED, Answer, Row
from fraccount.compat.combine.workspace import Workspace
from fraccount.compat.labels import what_ran
from fraccount.inference.interval import interval_of, unified_p_value
from fraccount.inference.prepare import prepare


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """A row for each end but a lower one at the range's own end, and then the upper end again, as the result."""
    name, alpha = workspace.poi[0], 1 - given.cl
    low, high = workspace.parameters[name].bounds
    model, options = tested(opened(workspace, low, high if has_range(workspace) else math.inf), given)
    setup = replace(prepare(model, {**options, "cl": given.cl}, "interval"), band_at_data=True)
    if given.singlePoint is not None:
        p, error = unified_p_value(setup, given.singlePoint)
        text, row = f"\n -- Hybrid New -- \nPmu = {p:g} +/- {p * error:g}\n", {"limit": p, "limitErr": p * error}
        return Answer(text, [Row(OBSERVED, row)], what_ran(setup.options, error), setup.report(error)["warnings"])
    if given.expectedFromGrid is None:
        found = interval_of(setup)
        assert found.interval
        assert found.interval_errors
        ends = [*zip(found.interval, found.interval_errors, strict=True)][found.interval[0] <= low :]
        error, notices = found.numerical_error, found.warnings
    else:
        end = Search(unified_for(setup), alpha, given.expectedFromGrid, 1).end()
        ends, error = [(end.value, end.error)], end.error / (abs(end.value) or 1.0)
        notices = setup.report(error)["warnings"]
    *lower, upper = (f"{value:g} (+/- {its_error:g})" for value, its_error in ends)
    line = f"  {lower[0]} < {name} < {upper} " if lower else f" {name} < {upper} "
    text = f"\n -- HybridNew -- \nfound {100 * given.cl:g} % confidence regions\n{line}\n"
    branches = [{"limit": value, "limitErr": its_error} for value, its_error in ends]
    rows = [*(Row(alpha, one) for one in branches), Row(given.expectedFromGrid or OBSERVED, branches[-1])]
    return Answer(text, rows, what_ran(setup.options, error), notices)
