"""AsymptoticLimits, and HybridNew's limits and levels."""

import math
from argparse import Namespace
from collections.abc import Sequence

import numpy as np
from scipy.special import erf, ndtr, ndtri

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Calculator, Outcome
from fraccount.compat.combine import fits
from fraccount.compat.combine.data_sets import asimov
from fraccount.compat.combine.methods.testing import beyond_range, calculation, opened
from fraccount.compat.combine.options import HYBRID
from fraccount.compat.combine.output import OBSERVED, Answer, Row
from fraccount.compat.combine.workspace import Workspace
from fraccount.compat.labels import what_ran
from fraccount.errors import ComputationError, Notice
from fraccount.inference.levels import FEW_TOYS
from fraccount.writers.root.limit_tree import QUANTILE_LABELS

SMALLEST_SHOWN = 0.005
"""Below this, the four decimals of Combine's text hold a limit to less than 1%."""

_FEW_DIGITS = Notice("few-digits", "Combine's text has four decimals, too few for these limits; read the ROOT file.")


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """The limits or, at a single point, the levels: first the band's, and then the observed one."""
    single, hybrid, name = given.singlePoint is not None, given.method == HYBRID, workspace.poi[0]
    command, own = ("cls", {"mu": given.singlePoint}) if single else ("limit", {"cl": given.cl})
    setup, calculator = calculation(workspace, given, command, **own)
    outcomes = _outcomes(given)
    values, errors, notices = _values(calculator, outcomes, given)
    error = float(errors.max(initial=0, where=values > 0))
    notices += [FEW_TOYS] if calculator.sampled and not values.all() else []
    band = np.array([outcome is not None for outcome in outcomes])
    if not (single or hybrid) and band.any():
        values[band] = _band(values[band], workspace, given)
    errors = np.multiply(values, errors, out=np.zeros(len(values)), where=(values > 0) & (errors > 0))
    if not single:
        notices += _bounded(values, errors, band, workspace) if given.strictBounds else []
        notices += beyond_range(workspace, "limit", values.tolist())
        notices += [_FEW_DIGITS] if not hybrid and values.min() < SMALLEST_SHOWN else []
    point = {"r": given.singlePoint} if single and not hybrid else {}
    rows = [
        Row(outcome or OBSERVED, {"limit": value, "limitErr": its_error, **point})
        for outcome, value, its_error in zip(outcomes, values, errors, strict=True)
    ]
    text = _hybrid_text(name, values[0], errors[0], given) if hybrid else _asymptotic_text(name, rows, given)
    return Answer(text, rows, what_ran(setup.options, error), setup.report(error, notices=notices)["warnings"])


def _outcomes(given: Namespace) -> list[Outcome]:
    if given.method == HYBRID:
        return [given.expectedFromGrid]
    band: list[Outcome] = [] if given.run == "observed" else [*QUANTILE_LABELS]
    return band if given.run in ("expected", "blind") else [*band, None]


def _values(
    calculator: Calculator, outcomes: Sequence[Outcome], given: Namespace
) -> tuple[Floats, Floats, list[Notice]]:
    """The limit of each outcome or, at a single point, its level; their relative errors; and the warnings."""
    rule = "clsb" if given.rule == "Pmu" else "cls"
    if given.singlePoint is None:
        limits = calculator.limits(1 - given.cl, outcomes, rule)
        return np.array(limits.values), limits.errors, [*limits.notices]
    levels = calculator.levels(given.singlePoint, outcomes)
    if np.isnan(values := np.exp(levels.log_level(rule))).any():
        raise ComputationError("CLb is 0 to all digits, so that CLs has no value; with toys, add more")
    return values, levels.error, [*levels.notices]


def _band(usual: Floats, workspace: Workspace, given: Namespace) -> Floats:
    """The band under the options that change it.

    The limit at the quantile Phi(N) lies N + Phi^-1(1 - alpha CLb) sigmas above the true strength. CLb is Phi(N) for
    the background, and Phi(N + Z) for a signal of the significance Z. The old formula takes one sigma for all N, that
    of the median; else each limit lies where the Asimov data's likelihood has fallen by that many.
    """

    def sigmas(significance: float) -> Floats:
        shifts = ndtri(QUANTILE_LABELS)
        return np.asarray(shifts - ndtri((1 - given.cl) * (1 if given.rule == "Pmu" else ndtr(shifts + significance))))

    if strength := given.signalStrengthForExpected:
        name, nominal = workspace.poi[0], given.noFitAsimov or given.bypassFrequentistFit or given.run == "blind"
        fitter = fits.Fitter(asimov(opened(workspace), {name: strength}, fitted=not nominal))
        distances = sigmas(math.sqrt(2 * max(fitter.fixed_at(name, 0.0)[0], 0)))
        return np.array([fitter.intervals([name], erf(abs(z) / math.sqrt(2)))[name][int(z > 0)] for z in distances])
    return usual if given.newExpected else usual[2] * sigmas(0) / sigmas(0)[2]


def _bounded(values: Floats, errors: Floats, band: Floats, workspace: Workspace) -> list[Notice]:
    """--strictBounds puts the range's end in the place of a limit beyond it, with the error -1 for the observed one."""
    high = workspace.parameters[workspace.poi[0]].bounds[1]
    if not (beyond := values > high).any():
        return []
    message = f"Under `--strictBounds`, the range's end {high:g} stands for limits of up to {values.max():.4g}."
    values[beyond], errors[beyond] = high, np.where(band, 0, -1)[beyond]
    return [Notice("limit-at-bound", message)]


def _asymptotic_text(name: str, rows: Sequence[Row], given: Namespace) -> str:
    rule, limits = given.rule or "CLs", {row.quantile: row.branches["limit"] for row in rows}
    if given.singlePoint is not None:
        lines = [f"Observed {rule} for {name} = {given.singlePoint:.1f}: {limits[OBSERVED]:6.4f} "]
    else:
        lines = [f"Observed Limit: {name} < {limits.pop(OBSERVED):6.4f}"] if OBSERVED in limits else []
        lines += [f"Expected {100 * quantile:4.1f}%: {name} < {limit:6.4f}" for quantile, limit in limits.items()]
    return "\n".join(["", f" -- AsymptoticLimits ( {rule} ) --", *lines, "", ""]) if given.verbose >= 0 else ""


def _hybrid_text(name: str, value: float, error: float, given: Namespace) -> str:
    if given.singlePoint is None:
        return f"\n -- Hybrid New -- \nLimit: {name} < {value:g} +/- {error:g} @ {100 * given.cl:g}% CL\n"
    return f"\n -- Hybrid New -- \n{given.rule or 'CLs'} = {value:g} +/- {error:g}\n"
