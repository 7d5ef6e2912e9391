"""On/off experiments, whose LHC-style toys can be summed exactly: n ~ Poisson(mu + b), m ~ Poisson(tau b)."""

import numpy as np
from scipy.special import xlogy
from scipy.stats import poisson

from fraccount import Channel, Model, Systematic


def model(n, m, tau):
    channels = [
        Channel("on", signal=[1.0], background={"b": [1.0]}, data=[n]),
        Channel("off", background={"b": [tau]}, data=[m]),
    ]
    return Model(channels, [Systematic("b", samples=["b"], free=True)])


def background(n, m, tau, mu):
    """The fitted b at the strength mu."""
    a = n + m - (1 + tau) * mu
    return (a + np.sqrt(a**2 + 4 * (1 + tau) * m * mu)) / (2 * (1 + tau))


def deviance(n, m, tau, mu):
    """-2 ln L at the strength mu, against a perfect fit."""
    b = background(n, m, tau, mu)
    return 2 * (mu + b + tau * b - n - m + xlogy(n, n) - xlogy(n, mu + b) + xlogy(m, m) - xlogy(m, tau * b))


def q_tilde(n, m, tau, mu):
    best = np.clip(n - m / tau, 0, mu)
    return deviance(n, m, tau, mu) - deviance(n, m, tau, best)


def q_zero(n, m, tau):
    return deviance(n, m, tau, 0) - deviance(n, m, tau, np.maximum(n - m / tau, 0))


def outcomes(n, m, tau, mu):
    """All likely counts, with their probabilities under the data's fits at mu and at 0."""
    means = np.array([(one + (b := background(n, m, tau, one)), tau * b) for one in (mu, 0)])
    reach = 7 * np.sqrt(means.max(axis=0)) + 15
    on, off = (
        np.arange(max(int(low), 0), high) for low, high in zip(means.min(0) - reach, means.max(0) + reach, strict=True)
    )
    return on[:, None], off, *(np.outer(poisson.pmf(on, first), poisson.pmf(off, second)) for first, second in means)


def cls(n, m, tau, mu, quantile=None):
    """CLs of the data, or of the background's outcome at this quantile."""
    on, off, tested, null = outcomes(n, m, tau, mu)
    q, seen = q_tilde(on, off, tau, mu), q_tilde(n, m, tau, mu)
    if quantile is not None:
        order = np.argsort(-q, axis=None)
        seen = q.ravel()[order][np.searchsorted(np.cumsum(null.ravel()[order]), quantile)]
    return tested[q >= seen - 1e-9].sum() / null[q >= seen - 1e-9].sum()


def limit(n, m, tau, quantile=None):
    low, high = 0.0, n + m / tau + 10 * np.sqrt(n + 1 + (m + 1) / tau**2 + m / tau)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if cls(n, m, tau, middle, quantile) > 0.05 else (low, middle)
    return high


def expected_limit(n, m, tau, quantile):
    """The limit at a quantile of the toys that belong to the Asimov data."""
    b = background(n, m, tau, 0)
    return limit(b, tau * b, tau, quantile)


def p_value(n, m, tau):
    on, off, _, null = outcomes(n, m, tau, max(n - m / tau, 0))
    return null[q_zero(on, off, tau) >= q_zero(n, m, tau) - 1e-9].sum()
