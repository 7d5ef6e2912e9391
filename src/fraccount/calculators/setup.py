"""One model under one set of options, checked and ready to be computed."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.calculator import BAND, Outcome
from fraccount.calculators.weighted import accuracy
from fraccount.errors import FraccountWarning, Notice
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.notices import condensed
from fraccount.options import Options
from fraccount.weights.nominal import NominalRates, nominal_rates

CELL_ERROR = 2e-3
"""The relative error that an unbinned channel's fine cells can leave in a probability."""


@dataclass(frozen=True, eq=False)
class Setup:
    """`model` has its fixed parameters at their `nominal`. `signal` and `background` are floored at 0.

    `open_data` is NaN where data are blind or absent, and None if they all are. `fitted` says whether parameters are
    fitted. `in_force` are the options that a result reports. The toys of a fitted band are drawn at the fits of the
    background's Asimov data or, with `band_at_data`, at those of the data, as in pyhf and Combine.
    """

    model: Model
    options: Options
    in_force: Mapping[str, Any]
    rates: Rates
    signal: Floats
    background: Floats
    open_data: Floats | None
    fitted: bool
    notices: tuple[Notice, ...]
    band_at_data: bool = False

    @property
    def data(self) -> Floats | None:
        """The counts, or None if results are expected only."""
        return None if self.open_data is None or np.isnan(self.open_data).any() else self.open_data

    @property
    def outcomes(self) -> list[Outcome]:
        """The band's five, and then the observed one if there are data."""
        return [*BAND] if self.data is None else [*BAND, None]

    @cached_property
    def nominal(self) -> NominalRates:
        """The nominal rates with their errors to first order."""
        return nominal_rates(self.model, self.rates)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of the model, without the parameters that the options fix."""
        return Likelihood(self.model, self.rates)

    @property
    def signal_value(self) -> float:
        """The value of the parameter of interest at which the signal is the nominal one: 1 for a strength."""
        return float(self.likelihood.nominal[self.likelihood.poi] or 1.0) if self.model.poi else 1.0

    def events(self, mu: float) -> float:
        """The events that the parameter of interest adds at this value, with all others at their nominal values."""
        if not self.fitted or self.likelihood.proportional or not math.isfinite(mu):
            return mu * (float(self.signal.sum()) if math.isfinite(mu) else 1.0)
        likelihood = self.likelihood
        before, after = (
            likelihood.means(likelihood.moved(likelihood.nominal, value)) for value in (likelihood.origin, mu)
        )
        return float((after - before)[: likelihood.bins].sum())

    def report(
        self,
        error: float,
        *,
        method: Mapping[str, Any] | None = None,
        notices: Iterable[Notice] = (),
        limit: bool = False,
    ) -> dict[str, Any]:
        """The fields that all results share; their warnings are issued. A `limit` has a quarter of a level's errors."""
        found, aim = [*self.notices, *notices], self._aim()
        # The calculators that fit have an aim for each number, and warn by themselves.
        if not (self.fitted or self.options.calculator == "toys" or "toys" in self.in_force or error <= aim):
            worst = "limit" if limit else "number"
            message = f"The least accurate {worst} has a relative error of {error:.2g}, above the aim of {aim:g}."
            found.append(Notice("accuracy-missed", message))
        if any(channel.binning.widths is not None for channel in self.model.channels):
            error += CELL_ERROR / 4 if limit else CELL_ERROR
        distinct = tuple(dict.fromkeys(found))
        for notice in condensed(distinct):
            warnings.warn(notice.message, FraccountWarning, stacklevel=3)
        return {"warnings": distinct, "method": {**self.in_force, **(method or {})}, "numerical_error": float(error)}

    def _aim(self) -> float:
        sources = sum(not one.fixed for one in self.model.parameters) * (self.options.systematics == "marginal")
        return accuracy.aim(sources)
