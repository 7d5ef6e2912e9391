"""A model in another tool's format, with the same likelihood."""

import json
import os
import warnings
from typing import Literal

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import FraccountWarning, InputError, Notice, listing, nearest
from fraccount.likelihood.rates import Rates
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.fixing import with_fixed
from fraccount.model.model import Model
from fraccount.writers.atomic import write_file
from fraccount.writers.hs3.document import document_of
from fraccount.writers.workspace.document import workspace_of

FORMATS = ("pyhf", "hs3")


def export(
    model: Model, path: str | os.PathLike[str], *, format: Literal["pyhf", "hs3"] = "pyhf", approximate: bool = False
) -> tuple[Notice, ...]:
    """Write a model as a pyhf workspace or as an HS3 document.

    The file's likelihood is the one that `systematics="profile"` fits, up to a constant. Otherwise an InputError names
    what the format cannot express.

    Parameters
    ----------
    model : Model
        Any model; for pyhf, a binned one without fitted shapes.
    path : str or path
        The JSON file to write. It may not be one of the model's inputs.
    format : "pyhf" or "hs3"
        HS3, which ROOT imports, also holds fitted shapes, unbinned data and Combine's interpolations.
    approximate : bool
        For pyhf: use its interpolations and bin errors where the model has others, with a warning.

    Returns
    -------
    tuple of Notice
        The warnings, which are also issued.

    Examples
    --------
    >>> import tempfile
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[5.0], data=[4])])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fraccount.export(model, f"{folder}/model.json", format="hs3")
    ()
    """
    if not isinstance(model, Model):
        raise InputError(f"export takes a model, not a {type(model).__name__}; read a file with fraccount.load")
    if format not in FORMATS:
        raise InputError(f"--format cannot be {format!r}; {nearest(str(format), FORMATS)}")
    if approximate and format == "hs3":
        raise InputError("--approximate has no meaning beside --format hs3, which is always exact; leave it out")
    model = with_bin_parameters(with_fixed(model, model.options.get("fix", {}), model.where))
    counts, notices = _observations(model)
    if format == "hs3":
        content = document_of(model, counts)
    else:
        content, inexact = workspace_of(model, counts, *_nominal_rates(model), approximate)
        notices = [*inexact, *notices]
    write_file(path, json.dumps(content, indent=1, allow_nan=False) + "\n", inputs=model.inputs)
    for notice in notices:
        warnings.warn(notice.message, FraccountWarning, stacklevel=2)
    return tuple(notices)


def _nominal_rates(model: Model) -> tuple[Floats, Floats]:
    """The signal and the background in all bins."""
    rates = Rates(model)
    return rates.split(rates.nominal)


def _observations(model: Model) -> tuple[list[Floats], list[Notice]]:
    """Each channel's data, with the nominal background where they are missing or blind."""
    if not (blind := [one.name for one in model.channels if one.data is None or one.hidden is not None]):
        return [one.data for one in model.channels if one.data is not None], []
    background = _nominal_rates(model)[1]
    observations = []
    for channel, bins in zip(model.channels, model.slices, strict=True):
        counts = np.maximum(background[bins], 0)
        if channel.data is not None:
            counts = channel.data if channel.hidden is None else np.where(channel.hidden, counts, channel.data)
        observations.append(np.asarray(counts, dtype=np.float64))
    message = (
        f"the file needs observations, so the nominal background stands in for the missing or blind data of "
        f"{listing(blind)}; its observed results will not be those of real data"
    )
    return observations, [Notice("export-expected-data", message)]
