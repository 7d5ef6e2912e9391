"""Significance, and HybridNew's significances."""

import math
from argparse import Namespace

from scipy.special import ndtr

from fraccount.compat.combine import fits
from fraccount.compat.combine.methods.testing import beyond_range, calculation, has_range, opened
from fraccount.compat.combine.options import HYBRID
from fraccount.compat.combine.output import OBSERVED, Answer, Row
from fraccount.compat.combine.workspace import Workspace
from fraccount.compat.labels import what_ran
from fraccount.errors import ComputationError, Notice
from fraccount.inference.significance import z_of


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """One row, with the significance or the p-value."""
    setup, calculator = calculation(workspace, given, "significance")
    found = calculator.discovery(expected=given.expectedFromGrid is not None)
    if calculator.sampled and not found.p:
        raise ComputationError("no toy of the background reaches the data; add toys with -T, or use --calculator fold")
    p, z, notices = found.p, z_of(found.p) if found.z is None else found.z, [*found.notices]
    if given.uncapped or given.signalForSignificance:
        z, more = _signed(workspace, given)
        p, notices = float(ndtr(-z)), [*notices, *more]
    if z > 0 and has_range(workspace) and given.expectedFromGrid is None and setup.options.systematics == "profile":
        notices += beyond_range(workspace, "best fit", [fits.Fitter(opened(workspace)).best[workspace.poi[0]]])
    p_error = p * found.error
    # Far in the tail, where p has no digits left, dz = -d ln p / z.
    below, above = (
        z_of(p + sign * p_error) - z_of(p) if 1e-300 < p < 1 else -sign * found.error / abs(z) for sign in (1, -1)
    )
    if given.method == HYBRID:
        text = f"\n -- Hybrid New -- \nSignificance: {z:g}  {below:g}/+{above:g}\nNull p-value: {p:g} +/- {p_error:g}\n"
    else:
        text = "\n -- Significance -- \n" + (
            f"p-value of background: {p:g}\n" if given.pvalue else f"Significance: {z:g}\n"
        )
        if given.verbose > 0:
            text += f"       (Significance = {z:g})\n" if given.pvalue else f"       (p-value = {p:g})\n"
    value, error = (p, p_error) if given.pvalue else (z, max(above, -below))
    row = Row(given.expectedFromGrid or OBSERVED, {"limit": value, "limitErr": error if value else 0.0})
    return Answer(
        text, [row], what_ran(setup.options, found.error), setup.report(found.error, notices=notices)["warnings"]
    )


def _signed(workspace: Workspace, given: Namespace) -> tuple[float, list[Notice]]:
    """sqrt(-2 ln(L(null) / L(best))), and negative where the best fit lies below the null strength.

    That takes --uncapped, under which the best fit may go down to the end of its range.
    """
    name, null = workspace.poi[0], given.signalForSignificance or 0.0
    least = min(workspace.parameters[name].bounds[0], null) if given.uncapped else null
    fitter = fits.Fitter(opened(workspace, least))
    z = math.sqrt(2 * max(fitter.fixed_at(name, null)[0], 0))
    message = f"The best fit rests at {least:g}, where its range ends, which caps the significance; lower `--rMin`."
    capped = given.uncapped and fitter.best[name] <= least
    return -z if z and fitter.best[name] < null else z, [Notice("strength-at-bound", message)] if capped else []
