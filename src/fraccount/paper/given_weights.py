"""Limits with weights of the user's own. Any weights that do not depend on the data give a valid limit."""

from dataclasses import replace

from numpy.typing import ArrayLike

from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.errors import InputError
from fraccount.inference.limit import limit_of
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.paper.arguments import within
from fraccount.results.search import Limit


def limit_with_weights(
    model: Model, weights: ArrayLike, *, cl: float | None = None, systematics: str = "marginal"
) -> Limit:
    """The limit with one weight at or above 0 for each bin, in the order of a run's `statistic.weights`.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    weights
        One number for each bin. They must not have been chosen with a view to the data.
    cl
        The confidence level, 0.95 by default.
    systematics
        "marginal", "shift" or "none".

    Returns
    -------
    Limit
        As from `fraccount.upper_limit`.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 0.1], background=[1.0, 9.0], data=[0, 12])
    >>> from fraccount.paper import limit_with_weights
    >>> round(limit_with_weights(fraccount.Model([channel]), [1, 0]).observed, 2)
    3.0
    """
    setup = prepare(model, {"cl": cl, "systematics": systematics, "weights": "counting", "calculator": "fold"}, "limit")
    if setup.fitted:
        raise InputError("given weights cannot be used where parameters are fitted; use systematics='marginal'")
    chosen = within("weights", weights, 0)
    if chosen.shape != setup.signal.shape or not chosen @ setup.signal > 0:
        raise InputError(f"give {len(setup.signal)} weights, one a bin, that are above 0 somewhere in the signal")
    setup = replace(setup, in_force={**setup.in_force, "weights": "given"})
    return limit_of(setup, WeightedCalculator(setup, chosen / chosen.max()))
