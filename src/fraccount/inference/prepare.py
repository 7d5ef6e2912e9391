"""From the model and the options of a call to a checked `Setup`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.bounds import MAX_EVENTS
from fraccount.calculators import checks
from fraccount.calculators.setup import Setup
from fraccount.errors import InputError
from fraccount.inference.settings import free_names, is_fitted, settled
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.templates.sources.same_way import same_way_notices

FEWEST_SIGNAL_EVENTS = 1e-100
"""With far fewer, the square of the strength at the limit would overflow."""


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
    if (
        not (raw_signal if command == "compare" else signal).any()
        and command not in ("fit", "inspect")
        and not model.poi
    ):
        cures = [notice.message for notice in model.notices if notice.code == "no-signal"]
        cure = cures[0] if cures else "add a signal sample, or check the signal's cuts and range"
        raise InputError(f"{where}no bin has any signal: {cure.removeprefix(where)}")
    if 0 < signal.sum() < FEWEST_SIGNAL_EVENTS:
        raise InputError(f"{where}the signal has fewer than {FEWEST_SIGNAL_EVENTS:g} events; check its scale")
    if options.inject is not None and (model.poi or not rates.proportional):
        likelihood = Likelihood(model, rates)
        data = likelihood.expected(likelihood.moved(likelihood.nominal, options.inject)).counts[0, : rates.bins]
    elif options.inject is not None:
        data = np.maximum(options.inject * (raw_signal if command == "compare" else signal) + background, 0)
    else:
        data = np.full(rates.bins, np.nan) if options.blind else _open_data(model)
    if np.nansum(data) > MAX_EVENTS:
        raise InputError(f"{where}the data have more than {MAX_EVENTS:g} events; check the observed counts")
    open_data = None if np.isnan(data).all() else data
    fitted = is_fitted(options, free_names(model), command)
    if fitted and open_data is None:
        options = replace(options, expected="prefit")
        in_force |= {"expected": "prefit"} if "expected" in in_force else {}
    notices = model.all_notices() + same_way_notices(model)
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
