"""AsymptoticLimits, Significance and HybridNew for one data set, in Combine's words."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Calculator, Discovery, Outcome
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.compat.combine.nominal import NominalAsymptotics
from fraccount.compat.labels import what_ran
from fraccount.errors import ComputationError, Notice
from fraccount.inference.levels import FEW_TOYS
from fraccount.inference.prepare import prepare
from fraccount.inference.significance import z_of
from fraccount.model.model import Model
from fraccount.writers.root.limit_tree import QUANTILE_LABELS

Row = dict[str, float]


@dataclass(frozen=True)
class Answer:
    """The text for standard output, the rows of the tree, what ran, and the warnings."""

    text: str
    rows: list[Row]
    ran: str
    notices: tuple[Notice, ...]


def answer(model: Model, given: Namespace) -> Answer:
    """Run the method that the options name."""
    options, notices = _options(model, given)
    if given.significance:
        setup = prepare(model, options, "significance")
    elif given.singlePoint is not None:
        setup = prepare(model, {**options, "mu": given.singlePoint}, "cls")
    else:
        setup = prepare(model, {**options, "cl": given.cl}, "limit")
    nominal = setup.options.calculator == "asymptotic" and setup.options.expected == "prefit"
    calculator = NominalAsymptotics(setup) if nominal else calculator_for(setup)
    if given.significance:
        discovery = calculator.discovery(expected=given.expectedFromGrid is not None)
        text, rows, error = _significance(calculator, discovery, given)
        own = discovery.notices
    else:
        outcomes = _outcomes(given)
        values, errors, own = _values(setup, calculator, outcomes, given)
        rows = [_row(*entry, given) for entry in zip(values, values * errors, outcomes, strict=True)]
        text = _hybrid_text(rows[0], given) if given.method == "HybridNew" else _asymptotic_text(rows, given)
        error = float(errors.max(initial=0, where=values > 0))
        if given.method == "AsymptoticLimits" and given.singlePoint is None and values.min() < 0.005:
            message = "Combine's text has four decimals, too few for these limits; read them from the ROOT file."
            notices.append(Notice("few-digits", message))
        notices += [FEW_TOYS] if calculator.sampled and not values.all() else []
    report = setup.report(error, notices=[*notices, *own])
    return Answer(text, rows, what_ran(setup.options, error), report["warnings"])


def _options(model: Model, given: Namespace) -> tuple[dict[str, Any], list[Notice]]:
    """Our options for Combine's."""
    hybrid = given.method == "HybridNew"
    options: dict[str, Any] = {"calculator": given.calculator or ("fold" if hybrid else "asymptotic")}
    if options["calculator"] == "toys":
        options |= {"toys": given.toysH, "seed": given.seed % 2**32}
    if not hybrid:
        nominal = given.noFitAsimov or given.bypassFrequentistFit or given.run == "blind"
        return options | {"systematics": "profile", "expected": "prefit" if nominal else None}, []
    if given.LHCmode or (given.frequentist and given.testStat != "LEP"):
        statistic, ensemble = "LHC", (False, True, not given.bypassFrequentistFit)
    else:
        statistic = given.testStat or "LEP"
        own = given.generateNuisances is not False, bool(given.generateExternalMeasurements), bool(given.fitNuisances)
        ensemble = (False, True, True) if given.frequentist else own
    floating = [one for one in model.parameters if not one.fixed]
    free = any(one.constraint == "free" for one in floating)
    if statistic == "LEP" and not (free or any(ensemble[1:])) and options["calculator"] != "asymptotic":
        return options | {"systematics": "marginal" if ensemble[0] else "none", "weights": "likelihood-ratio"}, []
    message = (
        "This statistic with these toys has no counterpart here. The result is that of --LHCmode: the LHC statistic, "
        "with toys at the fitted parameters."
    )
    differs = floating and (statistic, ensemble) != ("LHC", (False, True, True))
    return options | {"systematics": "profile"}, [Notice("other-statistic", message)] if differs else []


def _outcomes(given: Namespace) -> list[Outcome]:
    if given.method == "HybridNew":
        return [given.expectedFromGrid]
    band: list[Outcome] = [] if given.run == "observed" else [*QUANTILE_LABELS]
    return band if given.run in ("expected", "blind") else [*band, None]


def _values(
    setup: Setup, calculator: Calculator, outcomes: Sequence[Outcome], given: Namespace
) -> tuple[Floats, Floats, tuple[Notice, ...]]:
    """The limit of each outcome or, at a single point, its level; their relative errors; and the warnings."""
    rule = "clsb" if given.rule == "Pmu" else "cls"
    if given.singlePoint is None:
        limits = calculator.limits(1 - setup.options.cl, outcomes, rule)
        return limits.values, limits.errors, limits.notices
    levels = calculator.levels(given.singlePoint, outcomes)
    if np.isnan(values := np.exp(levels.log_level(rule))).any():
        raise ComputationError("CLb is 0 to all digits, so that CLs has no value; with toys, add more")
    return values, levels.error, levels.notices


def _row(value: float, error: float, outcome: Outcome, given: Namespace) -> Row:
    row = {"limit": value, "limitErr": error if value else 0.0, "quantileExpected": outcome or -1.0}
    return row | ({"r": given.singlePoint} if given.singlePoint is not None and given.method != "HybridNew" else {})


def _asymptotic_text(rows: list[Row], given: Namespace) -> str:
    rule = given.rule or "CLs"
    if given.singlePoint is not None:
        lines = [f"Observed {rule} for r = {given.singlePoint:.1f}: {rows[-1]['limit']:6.4f} "]
    else:
        lines = [f"Observed Limit: r < {row['limit']:6.4f}" for row in rows if row["quantileExpected"] < 0]
        band = [(row["quantileExpected"], row["limit"]) for row in rows if row["quantileExpected"] > 0]
        lines += [f"Expected {100 * quantile:4.1f}%: r < {limit:6.4f}" for quantile, limit in band]
    return "\n".join(["", f" -- AsymptoticLimits ( {rule} ) --", *lines, "", ""]) if given.verbose >= 0 else ""


def _hybrid_text(row: Row, given: Namespace) -> str:
    value = f"{row['limit']:g} +/- {row['limitErr']:g}"
    if given.singlePoint is None:
        return f"\n -- Hybrid New -- \nLimit: r < {value} @ {100 * given.cl:g}% CL\n"
    return f"\n -- Hybrid New -- \n{given.rule or 'CLs'} = {value}\n"


def _significance(calculator: Calculator, found: Discovery, given: Namespace) -> tuple[str, list[Row], float]:
    if calculator.sampled and not found.p:
        raise ComputationError("no toy of the background reaches the data; add toys with -T, or use --calculator fold")
    p, p_error = found.p, found.p * found.error
    z = z_of(p) if found.z is None else found.z
    # Far in the tail, where p has no digits left, dz = -d ln p / z.
    below, above = (
        z_of(p + sign * p_error) - z_of(p) if 1e-300 < p < 1 else -sign * found.error / abs(z) for sign in (1, -1)
    )
    value, error = (p, p_error) if given.pvalue else (z, max(above, -below))
    if given.method == "HybridNew":
        text = f"\n -- Hybrid New -- \nSignificance: {z:g}  {below:g}/+{above:g}\nNull p-value: {p:g} +/- {p_error:g}\n"
    else:
        text = f"\n -- Significance -- \n{'p-value of background' if given.pvalue else 'Significance'}: {value:g}\n"
        if given.verbose > 0:
            text += f"       (Significance = {z:g})\n" if given.pvalue else f"       (p-value = {p:g})\n"
    return text, [_row(value, error, given.expectedFromGrid, given)], found.error
