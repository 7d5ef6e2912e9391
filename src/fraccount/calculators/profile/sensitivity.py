"""What each source of error costs the median expected limit, from the likelihood of the expected data alone."""

import math

import numpy as np
from scipy.special import ndtri

from fraccount.calculators.profile.asymptotic import AsymptoticCalculator
from fraccount.calculators.setup import Setup
from fraccount.fitting.minimise import Search, minimise

LAST_STEP = 3e-4
"""A search ends with a step below this, in ln mu, which leaves a small part of it."""
MOST_STEPS = 12


def limit_ratios(setup: Setup, alpha: float, rule: str) -> dict[str, float]:
    """For each source, the median asymptotic limit with that source fixed over the limit without, where both are found.

    Such a limit is where the signed root of the Asimov data reaches a given value. All sources take their secant steps
    towards it together. They start from the fit with none fixed, so that most need one short fit.
    """
    calculator = AsymptoticCalculator(setup)
    if not 0 < (limit := float(calculator.limit(alpha, 0.5, rule).values[0])) < math.inf:
        return {}
    background = calculator.background
    likelihood, best, first = background.likelihood, background.best, background.at(limit)
    sources = np.array([one.source for one in likelihood.parameters])
    names = list(dict.fromkeys(sources[~likelihood.only_poi].tolist()))
    fixed = (sources == np.array(names, dtype=str)[:, None]) & ~likelihood.only_poi
    wanted = float(ndtri(alpha / 2 if rule == "cls" else alpha)) ** 2 / 2
    own = math.log((first.value - best.value) / wanted)
    slope = math.log((background.beside(first, 1.01 * limit).value - best.value) / wanted) - own
    points, search = np.where(fixed, best.point, first.point), Search(jobs=setup.options.jobs, local=len(names))
    x, y, slopes = np.zeros(len(names)), np.zeros(len(names)), np.full(len(names), max(slope / math.log(1.01), 0.5))
    steps, rows = np.zeros(len(names)), np.arange(len(names))
    found: dict[str, float] = {}
    for _ in range(MOST_STEPS):
        points[rows, likelihood.poi] = limit * np.exp(x[rows])
        fits = minimise(likelihood, background.data, points[rows], fixed[rows] | likelihood.only_poi, search)
        points[rows] = fits.points
        rows = rows[fits.converged]
        new = np.log(np.maximum(fits.values[fits.converged] - best.value, 1e-12) / wanted) - own
        secants = np.divide(new - y[rows], steps[rows], out=slopes[rows], where=steps[rows] != 0)
        y[rows], slopes[rows] = new, np.clip(secants, 0.2, 8.0)
        steps[rows] = np.clip(-y[rows] / slopes[rows], -1.0, 1.0)
        x[rows] += steps[rows]
        done = np.abs(steps[rows]) < LAST_STEP
        found |= {names[row]: math.exp(x[row]) if abs(x[row]) > 1e-8 else 1.0 for row in rows[done]}
        if not (rows := rows[~done]).size:
            break
    return found
