"""Probabilities for one hypothesis whose weights are already chosen."""

from collections.abc import Callable

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.weighted.engines import Engine, Folded, Hypothesis, Normal
from fraccount.calculators.weighted.marginal import Marginal
from fraccount.folding.law import Tail
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.options import Options
from fraccount.weights.nominal import spectra_of


def engine_for(model: Model, options: Options, hypothesis: Hypothesis, *, rtol: float = 0.0) -> Engine:
    """The engine that the options name, laid out for this hypothesis. It folds no more finely than `rtol`."""
    rates = Rates(model)
    spectra = spectra_of(model, rates)
    if options.calculator == "gaussian":
        return Normal(spectra)
    averaged = options.systematics == "marginal" and spectra.uncertain
    engine = Folded(spectra, Marginal(spectra, rates, hypothesis.weights, hypothesis.mu) if averaged else None)
    engine.least_rtol = max(engine.least_rtol, rtol)
    return engine


def refined(engine: Engine, compute: Callable[[], Tail]) -> Tail:
    """The tail, computed again for as long as the engine offers a better one."""
    while engine.refine((tail := compute()).log_p, tail.spread):
        pass
    return tail


def first_quantiles(engine: Engine, hypothesis: Hypothesis, levels: Floats) -> Tail:
    """Quantiles from the first nodes that reach far enough, for callers that need very many."""
    while engine.refine(np.log(levels), np.zeros(len(levels))):
        pass
    return engine.quantiles(hypothesis, levels)
