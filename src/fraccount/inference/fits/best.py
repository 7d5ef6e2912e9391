"""The best fit of the channels that are not predicted, with the signal left out where the data cannot tell it."""

from dataclasses import dataclass, replace

import numpy as np

from fraccount.arrays import Mask
from fraccount.calculators.setup import Setup
from fraccount.errors import InputError, listing
from fraccount.fitting.covariance import Covariance, covariance_of
from fraccount.fitting.profile import Fitted, Profile
from fraccount.inference.measuring.maxima import maxima_of
from fraccount.model.effects import Density, Formula
from fraccount.model.fixing import with_fixed
from fraccount.model.names import select

_FLAT = 1e-6
"""A change of the counts that is so small, beside what each parameter does alone, is none."""


@dataclass(frozen=True, eq=False)
class BestFit:
    """A fit with its errors. `pois` are the places of the parameters of interest that floated.

    `predicted` names the channels that were left out. If the others have no data, the fit is of `expected` counts.
    `unfitted` marks the parameters that are fixed, or belong to a function that an envelope did not choose.
    `maxima` are all that were found, this fit first.
    """

    fit: Fitted
    covariance: Covariance
    pois: tuple[int, ...]
    predicted: tuple[str, ...]
    expected: bool
    unfitted: Mask
    maxima: tuple[Fitted, ...] = ()


def best_fit(setup: Setup, *, background_only: bool = False) -> BestFit:
    """Fit the open bins of all channels but those that the option `predict` names."""
    model, likelihood = setup.model, setup.likelihood
    predicted = select([channel.name for channel in model.channels], setup.options.predict, f"{model.where}--predict")
    sizes = [channel.binning.size for channel in model.channels]
    fitted = np.repeat([channel.name not in predicted for channel in model.channels], sizes)
    counts = np.full(len(fitted), np.nan) if setup.open_data is None else np.where(fitted, setup.open_data, np.nan)
    expected = bool(fitted.any() and np.isnan(counts).all())
    blind = not expected and bool(np.isnan(counts[fitted]).any())
    if without_signal := _without_signal(setup, fitted, blind=blind or background_only):
        likelihood = replace(setup, model=with_fixed(model, without_signal, model.where)).likelihood
    if expected:
        data = likelihood.expected(likelihood.nominal)
        data = replace(data, seen=np.append(fitted, data.seen[len(fitted) :]))
    else:
        data = likelihood.observed(counts)
    if pois := tuple(place for place in likelihood.pois if not likelihood.parameters[place].fixed):
        first = Profile(likelihood if pois[0] == likelihood.poi else likelihood.with_poi(pois[0]), data).best
        maxima = maxima_of(first, setup.options.jobs)
    else:
        maxima = [Profile(likelihood, data).at(float(likelihood.nominal[likelihood.poi]))]
    unfitted = unfitted_in(maxima[0])
    best = BestFit(
        maxima[0], covariance_of(maxima[0], unfitted), pois, tuple(predicted), expected, unfitted, tuple(maxima)
    )
    if predicted and best.covariance.undetermined.any():
        _check_predictable(best)
    return best


def _without_signal(setup: Setup, fitted: Mask, *, blind: bool) -> dict[str, float]:
    """The values that switch the signal off, if some `fitted` bins are `blind` or if none of them has any signal."""
    likelihood, strength = setup.likelihood, setup.model.strength
    if not strength.fixed:
        acts = likelihood.jacobian(likelihood.nominal)[fitted, likelihood.place(likelihood.model.strength.name)].any()
        return {} if acts and not blind else {strength.name: float(np.clip(0, *strength.bounds))}
    # The parameters of interest scale the signal in the strength's place, unless the model has no signal.
    scaling = strength.nominal != 0 and (setup.signal.any() or not setup.options.poi)
    floating = [place for place in likelihood.pois if not likelihood.parameters[place].fixed]
    return {
        likelihood.parameters[place].name: likelihood.with_poi(place).origin for place in floating if blind and scaling
    }


def unfitted_in(fit: Fitted) -> Mask:
    """The parameters that are fixed, or free in a function that an envelope did not choose."""
    likelihood = fit.likelihood
    fitted = {one.name: float(value) for one, value in zip(likelihood.parameters, fit.point, strict=True)}
    discrete = [one for one in likelihood.model.parameters if one.constraint == "discrete"]
    choices = {one.name: fitted.get(one.name, one.nominal) for one in discrete}
    idle: set[str] = set()
    if choices:
        effects = [effect for one in likelihood.model.channels for sample in one.samples for effect in sample.effects]
        chosen = [
            effect.substituted(choices) if isinstance(effect, Formula | Density) else effect for effect in effects
        ]
        idle = {name for one in effects for name in one.names} - {name for one in chosen for name in one.names}
    return np.array([one.fixed or (one.name in idle and one.constraint == "free") for one in likelihood.parameters])


def _check_predictable(best: BestFit) -> None:
    """Refuse a predicted channel that moves with a combination of free parameters that moves no fitted bin."""
    likelihood, places = best.fit.likelihood, np.flatnonzero(best.covariance.undetermined)
    slopes = likelihood.jacobian(best.fit.point)[:, places]
    slopes /= np.maximum(np.abs(slopes).max(axis=0), 1e-300)
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
    seen = slopes[best.fit.data.seen[: likelihood.bins]]
    sizes, directions = np.linalg.eigh(seen.T @ seen)
    flat = directions[:, sizes < _FLAT**2 * max(sizes.max(), 1.0)]
    for channel, bins in zip(likelihood.model.channels, likelihood.model.slices, strict=True):
        loose = np.abs(slopes[bins] @ flat @ flat.T).max(axis=0) > _FLAT**0.5
        if channel.name in best.predicted and loose.any():
            names = listing(repr(likelihood.parameters[place].name) for place in places[loose])
            raise InputError(
                f"{likelihood.model.where}channel {channel.name!r} cannot be predicted, since the fitted channels do "
                f"not determine the free {names}; fit a channel that does, or give a value with --fix NAME=VALUE"
            )
