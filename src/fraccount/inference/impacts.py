"""What each source of error costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, Unpack

from fraccount import progress
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.sensitivity import limit_ratios
from fraccount.calculators.setup import Setup
from fraccount.errors import InputError
from fraccount.inference.fits.pulls import impacts_on_mu
from fraccount.inference.prepare import prepare
from fraccount.inference.settings import with_fitted_bin_errors, without_bin_errors
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.impacts import Impact, Impacts

SAMPLED_FROM = 10.0
"""An impact of so many times the accuracy stands out of the noise of two limits from toys, and is found from those."""
ASYMPTOTIC_DOUBT = 0.3
"""A smaller one comes from the asymptotic limit. This share of it counts as error, as few events can leave."""


@with_option_help("impacts")
def impacts(
    model: Model, *, on: Literal["limit", "mu"] = "limit", cl: float | None = None, **options: Unpack[Keywords]
) -> Impacts:
    """The sources of error, ranked by how far they move the median expected limit or the fitted strength.

    Parameters
    ----------
    model
        What `load` or `Model` gives.
    on
        "limit": each source in turn is fixed, and the expected limit is found again. "mu": each parameter is moved by
        its fitted error, and the others are fitted again.
    cl
        The confidence level of the limit, 0.95 by default.
    **options
        The options below. With on="mu", only `systematics`, `poi`, `fix`, `bounds`, `blind`, `inject` and `jobs` apply.

    Returns
    -------
    Impacts
        The `nominal` value, and the `sources` with the largest `impact` first.

    Notes
    -----
    Under `profile` an impact below ten times the `accuracy` would drown in the toys' noise. It is taken from the
    likelihood of the expected data instead, as the relative change of the asymptotic limit.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[5.0], background={"b": [20.0]}, data=[22])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("rate", samples="b", lognormal=1.2)])
    >>> [source.name for source in fraccount.impacts(model).sources]
    ['rate']
    """
    if on not in ("limit", "mu"):
        raise InputError(f"impacts cannot be on {on!r}; give 'limit' or 'mu'")
    if on == "mu":
        return impacts_on_mu(prepare(model, {**options, "cl": cl}, "impacts on mu"))
    setup = prepare(model, {**options, "cl": cl}, "impacts")
    alpha, rule, calculator = 1 - setup.options.cl, setup.options.rule, calculator_for(setup)
    found = calculator.limits(alpha, [0.5], rule)
    nominal, error = float(found.values[0]), float(found.errors[0])
    smooth = setup.fitted and setup.options.calculator in ("fold", "asymptotic") and 0 < nominal < math.inf
    ratios = limit_ratios(setup, alpha, rule) if smooth else {}
    least = math.inf if setup.options.calculator == "asymptotic" else SAMPLED_FROM * setup.options.accuracy
    sources: list[Impact] = []
    models = dict(_each_fixed(setup))
    for name, fewer in models.items():
        progress.report("Sources", len(sources), len(models))
        if (change := abs(ratios.get(name, math.nan) - 1)) < least:
            without, its_error = nominal * ratios[name], 0.0 if math.isinf(least) else ASYMPTOTIC_DOUBT * change
        else:
            other = calculator_for(replace(setup, model=(model := fewer()), rates=Rates(model))).limits(
                alpha, [0.5], rule
            )
            without, its_error = float(other.values[0]), float(other.errors[0])
        impact = 0.0 if without == nominal or not nominal else 1 - without / nominal
        sources.append(Impact(name=name, impact=impact, without=without))
        error = max(error, its_error)
    return Impacts(
        on=on,
        nominal=nominal,
        sources=tuple(sorted(sources, key=lambda source: -source.impact)),
        display=setup.model.display,
        **setup.report(error, method=calculator.method(), notices=found.notices, limit=True),
    )


def _each_fixed(setup: Setup) -> Iterator[tuple[str, Callable[[], Model]]]:
    """Each source's name, with what makes the model that lacks it. A fitted one is fixed where the band assumes it."""
    model, values = setup.model, {}
    if setup.fitted:
        model, names = with_fitted_bin_errors(model), [one.name for one in setup.likelihood.parameters]
        values = dict(zip(names, FittingCalculator(setup).background.best.point.tolist(), strict=True))

    def without(source: str) -> Model:
        fewer = [
            replace(one, fixed=True, nominal=values.get(one.name, one.nominal)) if one.source == source else one
            for one in model.parameters
        ]
        return model.replace(parameters=fewer)

    for name in dict.fromkeys(one.source for one in model.parameters if not one.fixed and one.name not in model.poi):
        yield name, partial(without, name)
    if any(channel.mc_statistics for channel in model.channels):
        yield "mc_statistics", partial(without_bin_errors, model)
