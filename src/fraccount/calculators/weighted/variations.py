"""How the rates vary where nothing is fitted. Averages, toys and observers all take their variations from here.

Each source of error follows its prior, as a function of a unit Gaussian. With `mc_statistics`, each bin's summed
signal and its summed background are then multiplied by gamma-distributed factors of mean 1.
"""

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.priors import drawn
from fraccount.weights.nominal import NominalRates

LEAST_RELATIVE_VARIANCE = 1e-12
"""A bin that is known better than this has no error."""
BATCH = 2**20
"""Rows times bins that are worked on at once."""


def parameters_at(nominal: NominalRates, z: Floats) -> Floats:
    """The model's parameters for each row of unit Gaussians, which has one column for each source."""
    points = np.tile(nominal.rates.nominal, (len(z), 1))
    for column, source in enumerate(nominal.sources):
        points[:, source] = drawn(nominal.rates.parameters[source], z[:, column])
    return points


def rates_at(nominal: NominalRates, z: Floats) -> Floats:
    """The summed signal and background for each row of unit Gaussians, not yet clipped at 0: [2, rows, cells]."""
    found = np.empty((2, len(z), int(nominal.cells.sum())))
    rows = max(1, BATCH // nominal.rates.bins)
    for start in range(0, len(z), rows):
        for kind, part in enumerate(nominal.rates.split(parameters_at(nominal, z[start : start + rows]))):
            found[kind, start : start + rows] = part[:, nominal.cells]
    return found


def gamma_shapes(rates: Floats, variances: Floats) -> Floats:
    """The shape rate^2 / variance of each bin's factor; infinite where it has no error."""
    uncertain = variances > LEAST_RELATIVE_VARIANCE * rates**2
    shapes: Floats = np.divide(rates**2, variances, out=np.full(len(rates), np.inf), where=uncertain)
    return shapes


def gamma_factors(shapes: Floats, rows: int, rng: np.random.Generator) -> Floats:
    """Random factors of mean 1 with these shapes: [rows, bins]."""
    factors, uncertain = np.ones((rows, len(shapes))), np.isfinite(shapes)
    factors[:, uncertain] = rng.standard_gamma(shapes[uncertain], (rows, int(uncertain.sum()))) / shapes[uncertain]
    return factors
