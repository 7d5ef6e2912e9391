"""Toy experiments, each with auxiliary measurements of its own: drawn, listed, and weighted.

A hypothesis is given by its mean data: the expected counts, and the true values of the parameters as centres.
"""

import math

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlogy

from fraccount.arrays import Floats, Ints
from fraccount.likelihood.compiled.quantiles import poisson
from fraccount.likelihood.likelihood import Data, Likelihood


def drawn(likelihood: Likelihood, point: Floats, size: int, rng: np.random.Generator) -> Data:
    """Plain toys at this point."""
    mean = likelihood.expected(point)
    uniforms = np.maximum(rng.random((size, mean.counts.shape[1])), 1e-300)
    return at_quantiles(
        likelihood, mean, np.zeros(size, dtype=np.int64), uniforms, rng.standard_normal((size, len(point)))
    )


def at_quantiles(likelihood: Likelihood, hypotheses: Data, rows: Ints, uniforms: Floats, normals: Floats) -> Data:
    """One toy for each of these `rows` of the hypotheses, from a uniform number a count and a normal one a
    parameter."""
    constraints, truth = likelihood.constraints, hypotheses.centres[rows]
    steps = normals * (constraints.gaussian * constraints.above)
    if (uneven := np.flatnonzero(constraints.gaussian & (constraints.above != constraints.below))).size:
        # A measurement lies above the truth where the parameter lies below it. Each half has its width as its share.
        left, right, z = constraints.above[uneven], constraints.below[uneven], normals[:, uneven]
        lower, upper = ndtr(z) * (left + right) / (2 * left), ndtr(-z) * (left + right) / (2 * right)
        steps[:, uneven] = np.where(
            lower < 0.5, left * ndtri(np.minimum(lower, 0.5)), -right * ndtri(np.minimum(upper, 0.5))
        )
    if (cut := constraints.truncated).size:
        low, high = (ndtr((edge - truth[:, cut]) / constraints.above[cut]) for edge in constraints.edges.T)
        steps[:, cut] = constraints.above[cut] * ndtri(
            np.clip(low + (high - low) * ndtr(normals[:, cut]), 1e-16, 1 - 1e-16)
        )
    counts = poisson(uniforms, np.ascontiguousarray(hypotheses.counts), rows)
    return Data(counts, truth + steps, np.ones(counts.shape[1], dtype=bool))


def log_densities(likelihood: Likelihood, hypotheses: Data, toys: Data) -> Floats:
    """ln p(toy | hypothesis), but for a term of the toy alone: [hypotheses, toys]."""
    constraints, means = likelihood.constraints, hypotheses.counts
    most = means.max(axis=0)
    ratios = np.divide(means, most, out=np.ones(means.shape), where=means > 0)
    logs: Floats = np.log(ratios) @ toys.counts.T + (most - means).sum(axis=1, keepdims=True)
    if (never := (means == 0) & (most > 0)).any():
        logs[never @ toys.counts.T > 0] = -np.inf
    if not constraints.gaussian.any():
        return logs
    if (constraints.above == constraints.below).all():
        shifts = hypotheses.centres - hypotheses.centres[0]
        slopes = shifts * constraints.gaussian / constraints.above**2
        logs += slopes @ (toys.centres - hypotheses.centres[0]).T - (slopes * shifts).sum(axis=1, keepdims=True) / 2
    else:
        for row, truth in enumerate(hypotheses.centres):
            logs[row] -= ((truth - toys.centres) ** 2 * constraints.precisions(truth, toys.centres)).sum(axis=1) / 2
    for row, truth in enumerate(hypotheses.centres if constraints.truncated.size else ()):
        logs[row] -= likelihood.terms.truncations(truth)[0].sum()
    return logs


def listed(hypotheses: Data, least: float, most: int) -> tuple[Data, Floats] | None:
    """All counts that some hypothesis gives a probability above `least`, with ln P under each: [hypotheses, toys].

    None if they are more than `most`.
    """
    means, depth = hypotheses.counts, -math.log(least)
    reach = np.sqrt(2 * depth * means)
    lows, highs = np.maximum(means - reach, 0).min(axis=0), (means + reach + depth * (means > 0)).max(axis=0)
    if (highs - lows).max() > 2 * most:
        return None
    counts, logs = np.zeros((1, 0)), np.zeros((len(means), 1))
    order = np.argsort(-means.max(axis=0), kind="stable")
    for place in order:
        values, mean = np.arange(math.floor(lows[place]), math.ceil(highs[place]) + 1.0), means[:, place, None]
        joined = logs[:, :, None] + (xlogy(values, mean) - mean - gammaln(values + 1))[:, None]
        before, own = np.nonzero(joined.max(axis=0) > -depth)
        if not 0 < len(own) <= most:
            return None
        counts, logs = np.column_stack([counts[before], values[own]]), joined[:, before, own]
    return Data(
        counts[:, np.argsort(order)],
        np.repeat(hypotheses.centres[:1], len(counts), axis=0),
        np.ones(len(order), dtype=bool),
    ), logs
