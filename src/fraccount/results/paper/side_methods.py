"""The results of the paper's further methods."""

from dataclasses import dataclass

from fraccount.results.base import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class GrivazLimit(Result):
    """The limit in events, and the `raw` one at which the estimator itself is 1 - `cl`. That one excludes too much."""

    limit: float
    raw: float
    cl: float


@dataclass(frozen=True, kw_only=True, repr=False)
class FrequentistLevel(Result):
    """P(X <= X_obs) at the strength `mu`: with the frequentist correction, with the Bayesian one, and with none."""

    mu: float
    frequentist: float
    bayesian: float
    uncorrected: float
