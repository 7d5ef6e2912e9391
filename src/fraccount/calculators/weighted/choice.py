"""The engine that the options name, and how it is refined."""

from collections.abc import Callable

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.calculators.weighted.engines import Engine, Folded, Hypothesis, Normal
from fraccount.calculators.weighted.marginal import Marginal
from fraccount.calculators.weighted.sampling import Sampled
from fraccount.folding.distribution import Tail
from fraccount.options import Options
from fraccount.weights.nominal import NominalRates

FOLDING_SHARE = 1 / 6
"""The part of an average's allowed error that each folding may use; the nodes need the rest."""


def engine_for(nominal: NominalRates, options: Options, typical: Hypothesis, *, rtol: float = 0.0) -> Engine:
    """The engine for hypotheses like the `typical` one. It folds no more finely than `rtol`."""
    if options.calculator == "gaussian":
        return Normal(nominal)
    if options.calculator == "toys":
        return Sampled(nominal, marginal=_is_averaged(nominal, options), count=options.toys, seed=options.seed)
    return folded_for(nominal, options, typical, rtol=rtol)


def folded_for(nominal: NominalRates, options: Options, typical: Hypothesis | None, *, rtol: float = 0.0) -> Folded:
    """The engine that folds, whichever calculator the options name."""
    if typical is None or not _is_averaged(nominal, options):
        return Folded(nominal, None, max(RTOL, rtol))
    marginal = Marginal(nominal, typical.weights, typical.mu)
    return Folded(nominal, marginal, max(FOLDING_SHARE * marginal.aim, RTOL, rtol))


def refined(engine: Engine, compute: Callable[[Engine], Tail]) -> Tail:
    """The tail, computed again for as long as a finer engine would improve it."""
    tail = compute(engine)
    while finer := engine.finer(tail.log_p, tail.spread):
        engine, tail = finer, compute(finer)
    return tail


def reaching(engine: Engine, levels: Floats) -> Engine:
    """The first engine whose nodes reach far enough for probabilities as small as these."""
    while finer := engine.finer(np.log(levels), np.zeros(len(levels))):
        engine = finer
    return engine


def _is_averaged(nominal: NominalRates, options: Options) -> bool:
    return options.systematics == "marginal" and nominal.uncertain
