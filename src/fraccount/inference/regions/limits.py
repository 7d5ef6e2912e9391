"""The model-independent limit of each signal region."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from fraccount.calculators.choice import calculator_for
from fraccount.errors import ComputationError, FraccountWarning, InputError, Notice, listing
from fraccount.inference.fits.best import best_fit
from fraccount.inference.fits.errors import error_notices
from fraccount.inference.fits.yields import yields_of
from fraccount.inference.limit import upper_limit
from fraccount.inference.prepare import prepare
from fraccount.inference.regions.counting import EVENTS, counting_model
from fraccount.inference.settings import settled
from fraccount.inference.significance import significance
from fraccount.model.display import Luminosity
from fraccount.model.model import Model
from fraccount.model.names import select
from fraccount.notices import condensed
from fraccount.option_help import with_option_help
from fraccount.options import COMMANDS, Keywords, Options, is_number
from fraccount.progress import report
from fraccount.results.fit import FittedYields
from fraccount.results.regions import Region, Regions

_ABOUT_THE_SIGNAL = ("no-signal", "channels-without-signal", "included-signal-kept", "luminosity-unused")
"""The warnings of reading that do not hold here."""
_IN_THE_MODEL = ("fix", "bounds", "predict")
"""The options that are spent on the whole model, whose names a single region may not know."""


@with_option_help("regions")
def regions(
    model: Model,
    *,
    signal_regions: str | Sequence[str],
    cl: float | None = None,
    luminosity: float | None = None,
    **options: Unpack[Keywords],
) -> Regions:
    """Upper limits on the events of any new process in each signal region.

    Each region is taken alone, as one bin, and is fitted with the control regions: all channels that are neither signal
    regions nor named in `predict`. The new process has no error and is absent from the control regions. The model's own
    signal is left out, so a background-only model will do.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    signal_regions
        A name or a glob of channels, or a list of them.
    cl
        The confidence level, 0.95 by default.
    luminosity
        What the limits are divided by to give visible cross sections, in place of the model's own.
    **options
        The options below. With control regions, `systematics` is "profile" by default.

    Returns
    -------
    Regions
        For each region its data and background, the limits, CLb and the discovery p-value.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", background=[3.0], data=[2])])
    >>> (region,) = fraccount.regions(model, signal_regions="sr", luminosity=140).regions
    >>> print(f"{region.observed_events:.2f} events, {region.visible_cross_section:.4f} fb")
    4.44 events, 0.0317 fb
    """
    if not isinstance(model, Model):
        raise InputError(f"regions needs a fraccount.Model, not {type(model).__name__}; see fraccount.load")
    exposure = _luminosity(model, luminosity)
    given = {**options, "cl": cl}
    chosen, controls = _roles(model, signal_regions, settled(model, given, "regions")[1].predict)
    whole, settings, in_force = settled(model.replace(treatment="profile") if controls else model, given, "regions")
    if others := [one.name for one in whole.parameters if one.name in whole.poi and not one.fixed]:
        raise InputError(
            f"{model.where}a limit for any process needs the background alone, but the signal also has "
            f"{listing(map(repr, others))}; give each its value without signal, with --fix NAME=VALUE"
        )
    whole = whole.replace(options={}, notices=[one for one in whole.notices if one.code not in _ABOUT_THE_SIGNAL])
    # A default is not passed on, since an option that is given must have a meaning beside the others.
    passed = {name: value for name, value in vars(settings).items() if value != getattr(Options(), name)}
    passed = {name: value for name, value in passed.items() if name not in _IN_THE_MODEL}
    passed["systematics"] = settings.systematics
    found: list[Region] = []
    notices: list[Notice] = []
    for name in chosen:
        report("Signal regions", len(found), len(chosen))
        region, own = _region(counting_model(whole, name, controls), name, passed, exposure)
        found.append(region)
        notices += own
    for notice in condensed(distinct := tuple(dict.fromkeys(notices))):
        warnings.warn(notice.message, FraccountWarning, stacklevel=2)
    return Regions(
        regions=tuple(found),
        control_regions=tuple(controls),
        cl=settings.cl,
        luminosity=exposure.value if exposure else None,
        unit=exposure.unit if exposure else None,
        model=model,
        warnings=distinct,
        method=in_force,
        numerical_error=max(region.numerical_error for region in found),
    )


def _luminosity(model: Model, given: float | None) -> Luminosity | None:
    if given is None:
        return model.display.luminosity
    if not (is_number(given) and given > 0):
        raise InputError(f"--luminosity cannot be {given!r}; give a positive number")
    return Luminosity(float(given))


def _roles(model: Model, signal_regions: str | Sequence[str], predict: Sequence[str]) -> tuple[list[str], list[str]]:
    """The signal regions and the control regions."""
    names = [channel.name for channel in model.channels]
    chosen = select(names, signal_regions or (), f"{model.where}--signal-regions")
    left_out = select(names, predict, f"{model.where}--predict")
    if not chosen:
        raise InputError(f"{model.where}--signal-regions names no channel; choose from {listing(map(repr, names))}")
    if both := [name for name in chosen if name in left_out]:
        raise InputError(
            f"{model.where}{listing(map(repr, both))} would be a signal region and be left out by --predict; give each "
            "channel one meaning. The other signal regions are left out in any case"
        )
    return chosen, [name for name in names if name not in (*chosen, *left_out)]


def _region(
    model: Model, name: str, options: Mapping[str, Any], luminosity: Luminosity | None
) -> tuple[Region, list[Notice]]:
    """The region's numbers and their warnings. `model` is its counting model."""

    def taken_by(command: str) -> dict[str, Any]:
        return {key: value for key, value in options.items() if key in COMMANDS[command]}

    try:
        with warnings.catch_warnings(action="ignore", category=FraccountWarning):
            predicted, notices = _prediction(model, name, options)
            limit = upper_limit(model, **taken_by("limit"))
            events = limit.observed_events
            clb, clb_error = _clb(model, events, taken_by("cls")) if events and is_number(events) else (None, 0.0)
            excess = None if events is None else significance(model, **taken_by("significance"))
    except ComputationError as failure:
        raise ComputationError(f"signal region {name!r}: {failure}") from failure
    results = [limit] if excess is None else [limit, excess]
    region = Region(
        name=name,
        data=predicted.data,
        background=predicted.after.background,
        error=predicted.after.background_error,
        observed_events=events,
        expected_events=limit.expected_events,
        observed_error=limit.observed_error,
        visible_cross_section=events / luminosity.value if luminosity and events is not None else None,
        clb=clb,
        p_value=excess.p_value if excess else None,
        z=excess.z if excess else None,
        numerical_error=max(clb_error, *(result.numerical_error for result in results)),
    )
    of_reading = set(model.all_notices())
    return region, [
        notice if notice in of_reading else replace(notice, message=f"Region {name!r}: {notice.message}", channel=name)
        for notice in (*notices, *(notice for result in results for notice in result.warnings))
    ]


def _clb(model: Model, events: float, options: Mapping[str, Any]) -> tuple[float, float]:
    """The observed CLb at this signal, and its relative error. Unlike `cls`, this spares the expected band."""
    levels = calculator_for(prepare(model, {**options, "mu": events}, "cls")).levels(events, [None])
    return float(levels.clb[0]), float(levels.error[0])


def _prediction(model: Model, name: str, options: Mapping[str, Any]) -> tuple[FittedYields, list[Notice]]:
    """The region after the background-only fit of the control regions. These do not enter a limit that fits nothing."""
    if options["systematics"] in ("marginal", "shift"):
        model = model.replace(channels=[channel for channel in model.channels if channel.name == name])
    treatment = "none" if options["systematics"] == "none" else "profile"
    given = {"fix": {EVENTS.name: 0.0}, "predict": [name], "systematics": treatment, "blind": options.get("blind")}
    setup = prepare(model, given, "fit")
    best = best_fit(setup)
    return yields_of(setup, best, setup.model, setup.likelihood.nominal)[name], list(error_notices(best.covariance))
