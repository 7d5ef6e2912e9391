"""What each source of error costs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.setup import Setup
from fraccount.errors import InputError
from fraccount.inference.fits.pulls import impacts_on_mu
from fraccount.inference.prepare import prepare
from fraccount.inference.settings import with_fitted_bin_errors, without_bin_errors
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.options import Keywords
from fraccount.results.impacts import Impact, Impacts


def impacts(model: Model, *, on: str = "limit", cl: float | None = None, **options: Unpack[Keywords]) -> Impacts:
    """The sources of error, ranked by how far they move the median expected limit or, with `on="mu"`, the fit.

    For the limit, each source in turn is fixed, and the weights are made anew.
    """
    if on not in ("limit", "mu"):
        raise InputError(f"impacts cannot be on {on!r}; give 'limit' or 'mu'")
    if on == "mu":
        return impacts_on_mu(prepare(model, {**options, "cl": cl}, "impacts on mu"))
    setup = prepare(model, {**options, "cl": cl}, "impacts")
    alpha, rule, calculator = 1 - setup.options.cl, setup.options.rule, calculator_for(setup)
    found = calculator.limits(alpha, [0.5], rule)
    nominal, error = float(found.values[0]), float(found.errors[0])
    sources = []
    for name, fewer in _each_fixed(setup):
        other = calculator_for(replace(setup, model=fewer, rates=Rates(fewer))).limits(alpha, [0.5], rule)
        without, its_error = float(other.values[0]), float(other.errors[0])
        sources.append(
            Impact(
                name=name, impact=0.0 if without == nominal or not nominal else 1 - without / nominal, without=without
            )
        )
        error = max(error, its_error)
    return Impacts(
        on=on,
        nominal=nominal,
        sources=tuple(sorted(sources, key=lambda source: -source.impact)),
        **setup.report(error, method=calculator.method(), notices=found.notices, limit=True),
    )


def _each_fixed(setup: Setup) -> Iterator[tuple[str, Model]]:
    """Each source's name, with the model that lacks it. A fitted source is fixed where the band assumes it."""
    model, values = setup.model, {}
    if setup.fitted:
        model = with_fitted_bin_errors(model)
        if setup.options.expected == "postfit":
            fits = FittingCalculator(setup)
            names = [one.name for one in fits.likelihood.parameters]
            values = dict(zip(names, fits.observed.at(0.0).point.tolist(), strict=True))
    for name in dict.fromkeys(one.source for one in model.parameters if not one.fixed):
        fewer = [
            replace(one, fixed=True, nominal=values.get(one.name, one.nominal)) if one.source == name else one
            for one in model.parameters
        ]
        yield name, model.replace(parameters=fewer)
    if any(channel.mc_statistics for channel in model.channels):
        yield "mc_statistics", without_bin_errors(model)
