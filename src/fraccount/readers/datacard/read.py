"""A Combine datacard as a model."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice, listing
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.datacard.bin_errors import with_bin_errors
from fraccount.readers.datacard.card import Card, Column, Entry, Nuisance
from fraccount.readers.datacard.parameters import card_parameters
from fraccount.readers.datacard.parse import parse_card
from fraccount.readers.datacard.physics import with_poi
from fraccount.readers.datacard.processes import Acting, check_size, read_process
from fraccount.readers.datacard.rate_params import RateParams
from fraccount.readers.datacard.templates import Template, Templates
from fraccount.readers.datacard.workspaces import Workspaces
from fraccount.readers.text import read_text
from fraccount.templates.combination import acting_in
from fraccount.templates.model import Model

DATA = "data_obs"


def read_datacard(path: str | os.PathLike[str], *, mass: float | str | None = None, blind: bool = False) -> Model:
    """The model of a datacard. `mass` stands for $MASS in its shapes lines; with `blind`, no data are read."""
    return card_model(read_card(path), mass=mass, data=None if blind else DATA)


def read_card(path: str | os.PathLike[str]) -> Card:
    """The content of a datacard's text."""
    return parse_card(read_text(path), os.fspath(path))


def card_model(card: Card, *, mass: float | str | None = None, data: str | None = DATA) -> Model:
    """The model of a card. `data` is the process under which the data's templates are found; None reads no data."""
    acting: dict[Column, list[tuple[Nuisance, Entry]]] = {column: [] for column in card.rates}
    columns: dict[str, dict[Column, Acting]] = {name: {} for name in card.channels}
    for nuisance in card.nuisances:
        for column, entry in nuisance.entries.items():
            acting[column].append((nuisance, entry))
    for column, entries in acting.items():
        columns[column.channel][column] = entries
    parameters = card_parameters(card)
    strength = Parameter("r", "free", 1.0, bounds=(0.0, math.inf))
    channels = []
    with Workspaces(card, mass, parameters, strength) as templates:
        for name in card.channels:
            if templates.serves(columns[name]):
                channels.append(templates.channel(name, columns[name], data or DATA, not (data and card.observations)))
                continue
            channel, added = _channel(card, name, columns[name], templates, templates.rate_params, data)
            channels.append(channel)
            for parameter in added:
                if parameters.setdefault(parameter.name, parameter) is not parameter:
                    raise InputError(f"{card.origin}: autoMCStats needs the name {parameter.name!r}; rename its owner")
    acting_parameters = acting_in(channels, [*templates.settled(), strength])
    notices = list(card.notices)
    signal = any(sample.signal for channel in channels for sample in channel.samples)
    if not (card.poi or signal or strength in acting_parameters):
        message = "no process is signal; give one a number at or below 0 on the process line, and a rate above 0"
        notices.append(Notice("no-signal", message))
    model = Model.assemble(
        channels,
        [one for one in acting_parameters if one is not strength],
        treatment="profile",
        strength=strength,
        origin=card.origin,
        inputs=[path for path in (card.origin, *templates.paths.values()) if path != "-"],
        notices=list(dict.fromkeys(notices)),
    )
    return with_poi(model, card.poi) if card.poi else model


def _channel(
    card: Card,
    name: str,
    columns: Mapping[Column, Acting],
    templates: Templates,
    rate_params: RateParams,
    data: str | None,
) -> tuple[Channel, list[Parameter]]:
    samples: list[Sample] = []
    read: list[Template] = []
    coefficients = []
    for column, acting in columns.items():
        if process := read_process(card, column, acting, templates):
            factors, coefficient = rate_params.of(column)
            samples.append(replace(process[0], effects=(*process[0].effects, *factors)))
            coefficients.append(coefficient)
            read += process[1]
    if not samples:
        raise card.rate_line.refuse(f"all rates of channel {name!r} are 0; remove the channel")
    counts = _counts(card, Column(name, data), templates, read) if data and card.observations else None
    size = len(read[0].values) if read else 1
    for template in read:
        check_size(template, size, read[0].where)
    if any(len(sample.nominal) != size for sample in samples) or (counts is not None and len(counts) != size):
        raise InputError(
            f"{card.origin}: channel {name!r} mixes templates of {size} bins with FAKE shapes; use one kind"
        )
    parameters: list[Parameter] = []
    notices = _negative_notices(name, samples, read)
    settings = card.bin_errors.get(name)
    if settings and settings.threshold >= 0:
        samples, parameters = with_bin_errors(name, samples, np.array(coefficients), settings)
    axes = [template.axis for template in read if template.axis]
    if any(not np.allclose(axis.edges, axes[0].edges, rtol=1e-5, atol=0) for axis in axes):
        message = f"the templates of channel {name!r} have different edges; as in Combine, bins are matched by number"
        notices.append(Notice("edges-differ", message, name))
    return Channel.assemble(name, samples, counts, Binning(size, tuple(axes[:1])), notices=notices), parameters


def _counts(card: Card, column: Column, templates: Templates, read: list[Template]) -> Floats:
    """The channel's data. Their template, if they have one, is added to `read`."""
    stated, where = card.observations[column.channel], card.observation_line or card.rate_line
    if (line := templates.line(column)) is None:
        if stated < 0:
            raise where.refuse(
                f"channel {column.channel!r} has the observation {stated:g} and no template; give a count"
            )
        return frozen([stated])
    read.append(template := templates.read(line, column))
    if template.values.min() < 0:
        raise InputError(f"{template.where} has a negative count in bin {template.values.argmin()}; mend the data")
    if stated != -1 and abs(template.total - stated) > (0.005 * stated or 0.01):
        raise where.refuse(
            f"channel {column.channel!r} has the observation {stated:g}, but its data histogram holds "
            f"{template.total:g}; mend the number or write -1"
        )
    return template.values


def _negative_notices(channel: str, samples: Sequence[Sample], read: Sequence[Template]) -> list[Notice]:
    notices = []
    if names := [sample.name for sample in samples if not sample.clipped and sample.nominal.min() < 0]:
        message = f"the yield of {listing(names)} in channel {channel!r} is negative; as in Combine, it is subtracted"
        notices.append(Notice("negative-yield", message, channel))
    if negative := [template.values < 0 for template in read if template.values.min() < 0 < template.total]:
        message = f"channel {channel!r} has templates with negative bins; as in Combine, each process is floored at 0"
        notices.append(
            Notice("template-floored", message, channel, tuple(np.flatnonzero(np.any(negative, 0)).tolist()))
        )
    return notices
