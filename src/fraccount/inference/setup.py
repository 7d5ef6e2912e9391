"""One model under one set of options, checked and ready to be computed."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.bounds import MAX_EVENTS
from fraccount.errors import FraccountWarning, InputError, Notice
from fraccount.inference import checks
from fraccount.inference.calculator import BAND, Calculator, Outcome
from fraccount.inference.settings import free_names, is_fitted, settled
from fraccount.model.model import Model
from fraccount.model.rates import Rates
from fraccount.model.spectra import Spectra, spectra_of
from fraccount.options import Options

CELL_ERROR = 2e-3
"""The relative error that an unbinned channel's fine cells can leave in a probability."""


@dataclass(frozen=True, eq=False)
class Setup:
    """`model` has its held parameters `fixed` at their `nominal`. `signal` and `background` are floored at 0.

    `open_data` is NaN where data are blind or absent, and None if they all are. `fitted` says whether parameters are
    fitted. `in_force` are the options that a result reports.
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

    @property
    def data(self) -> Floats | None:
        """The counts, or None if results are expected only."""
        return None if self.open_data is None or np.isnan(self.open_data).any() else self.open_data

    @property
    def outcomes(self) -> list[Outcome]:
        """The band's five, and then the observed one if there are data."""
        return [*BAND] if self.data is None else [*BAND, None]

    @cached_property
    def spectra(self) -> Spectra:
        """The nominal rates with their errors to first order."""
        return spectra_of(self.model, self.rates)

    def calculator(self) -> Calculator:
        """A new calculator for these options."""
        if self.fitted:
            from fraccount.inference.profiled import calculator_for

            return calculator_for(self)
        from fraccount.inference.weighted import WeightedCalculator

        return WeightedCalculator(self)

    def report(
        self,
        error: float,
        *,
        method: Mapping[str, Any] | None = None,
        notices: Iterable[Notice] = (),
        limit: bool = False,
    ) -> dict[str, Any]:
        """The fields that all results share; their warnings are issued. A `limit` has a quarter of a level's errors."""
        found, aim = [*self.notices, *notices], self._aim(limit)
        if self.options.calculator != "toys" and "toys" not in self.in_force and not error <= aim:
            worst = "limit" if limit else "number"
            message = f"The least accurate {worst} has a relative error of {error:.2g}, above the aim of {aim:g}."
            found.append(Notice("accuracy-missed", message))
        if any(channel.binning.widths is not None for channel in self.model.channels):
            error += CELL_ERROR / 4 if limit else CELL_ERROR
        distinct = tuple(dict.fromkeys(found))
        for notice in distinct:
            warnings.warn(notice.message, FraccountWarning, stacklevel=3)
        return {"warnings": distinct, "method": {**self.in_force, **(method or {})}, "numerical_error": float(error)}

    def _aim(self, limit: bool) -> float:
        sources = sum(not one.fixed for one in self.model.parameters) * (self.options.systematics == "marginal")
        if self.fitted:
            return 0.025 if limit else 0.1  # The curvature correction is sampled.
        return 1e-2 if sources > 1 else 3e-3 if sources else 1e-3


def prepare(model: Model, given: Mapping[str, Any], command: str) -> Setup:
    """Check the model and the options of a call to this command."""
    if not isinstance(model, Model):
        raise InputError(f"{command} needs a fraccount.Model, not {type(model).__name__}; see fraccount.load")
    model, options, in_force = settled(model, given, command)
    where = model.where
    rates = Rates(model)
    raw_signal, raw_background = rates.split(rates.nominal)
    signal, background = np.maximum(raw_signal, 0), np.maximum(raw_background, 0)
    if not max(options.mu, options.inject or 0) * signal.sum() + background.sum() <= MAX_EVENTS:
        raise InputError(f"{where}the model expects more than {MAX_EVENTS:g} events; check its scales and the strength")
    if not (raw_signal if command == "compare" else signal).any() and command not in ("fit", "inspect"):
        cures = [notice.message for notice in model.notices if notice.code == "no-signal"]
        cure = cures[0] if cures else "add a signal sample, or check the signal's cuts and range"
        raise InputError(f"{where}no bin has any signal: {cure.removeprefix(where)}")
    if options.inject is not None:
        data = np.maximum(options.inject * (raw_signal if command == "compare" else signal) + background, 0)
    else:
        data = np.full(rates.bins, np.nan) if options.blind else _open_data(model)
    open_data = None if np.isnan(data).all() else data
    fitted = is_fitted(options, free_names(model), command)
    if fitted and open_data is None:
        options = replace(options, expected="prefit")
        in_force = {name: getattr(options, name) for name in in_force}
    notices = model.all_notices()
    notices += checks.of_rates(model, None if command == "compare" else raw_signal, raw_background, options, fitted)
    if open_data is not None and options.inject is None:
        notices += checks.of_data(model, open_data, signal + background, options)
    return Setup(model, options, in_force, rates, signal, background, open_data, fitted, tuple(notices))


def _open_data(model: Model) -> Floats:
    data = np.full(model.slices[-1].stop, np.nan)
    for channel, bins in zip(model.channels, model.slices, strict=True):
        if channel.data is not None:
            data[bins] = channel.data if channel.hidden is None else np.where(channel.hidden, np.nan, channel.data)
    return data
