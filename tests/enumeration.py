"""Laws of a weighted sum by brute force, as an independent check."""

import numpy as np
from scipy import stats


def atoms(weights, rates, shapes=None, most=None):
    """Every value of sum w N with its probability, ascending; counts run far enough for 1e-14."""
    x, p = np.zeros(1), np.ones(1)
    for i, (weight, rate) in enumerate(zip(weights, rates, strict=True)):
        plain = shapes is None or np.isinf(shapes[i])
        law = stats.poisson(rate) if plain else stats.nbinom(shapes[i], shapes[i] / (shapes[i] + rate))
        n = np.arange((most or (law.isf(1e-14) if rate else 0)) + 1)
        x, p = np.add.outer(x, weight * n).ravel(), np.outer(p, law.pmf(n)).ravel()
        if most is None:
            x, p = x[p > 1e-15], p[p > 1e-15]
    order = np.argsort(x)
    return x[order], p[order]


def below(law, x):
    return law[1][law[0] <= x + 1e-11].sum()


def above(law, x):
    return law[1][law[0] >= x - 1e-11].sum()


def quantile(law, q):
    return law[0][np.searchsorted(np.cumsum(law[1]), q)]
