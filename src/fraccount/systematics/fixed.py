"""Probabilities for one hypothesis whose weights are already chosen."""

from collections.abc import Callable

from fraccount.folding.law import Tail
from fraccount.model.model import Model
from fraccount.model.rates import Rates
from fraccount.model.spectra import spectra_of
from fraccount.options import Options
from fraccount.systematics.engines import Engine, Folded, Hypothesis, Normal
from fraccount.systematics.marginal import Marginal


def engine_for(model: Model, options: Options, hypothesis: Hypothesis) -> Engine:
    """The engine that the options name, laid out for this hypothesis."""
    rates = Rates(model)
    spectra = spectra_of(model, rates)
    if options.calculator == "gaussian":
        return Normal(spectra)
    averaged = options.systematics == "marginal" and spectra.uncertain
    return Folded(spectra, Marginal(spectra, rates, hypothesis.weights, hypothesis.mu) if averaged else None)


def refined(engine: Engine, compute: Callable[[], Tail]) -> Tail:
    """The tail, computed again for as long as the engine offers a better one."""
    while engine.refine((tail := compute()).log_p, tail.spread):
        pass
    return tail
