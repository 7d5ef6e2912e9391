"""A HistFactory top-level XML file as a model, by way of the workspace that pyhf makes of it."""

import os
from collections.abc import Sequence
from pathlib import Path

from fraccount.errors import InputError, Notice, listing
from fraccount.model.binning import Binning
from fraccount.readers.histfactory.channels import Channels
from fraccount.readers.histfactory.elements import Element, read_elements
from fraccount.readers.histfactory.measurement import read_measurement
from fraccount.readers.root.files import Files
from fraccount.readers.workspace.read import Workspace, chosen_measurement
from fraccount.templates.model import Model


def read_xml(
    path: str | os.PathLike[str],
    *,
    basedir: str | os.PathLike[str] | None = None,
    measurement: str | None = None,
    dialect: str = "root",
    blind: bool = False,
) -> Model:
    """The model of one measurement, by default the first. With `blind`, no data are read.

    Paths start from `basedir`, or else from the working directory, the file's folder or the two above it.
    """
    origin = os.fspath(path)
    top = _combination(origin)
    entries = top.all("Measurement")
    place, notices = chosen_measurement([entry.get("Name") for entry in entries], measurement, origin)
    base = _base(top.all("Input"), Path(origin), basedir, notices)
    paths = [str(base / entry.text) for entry in top.all("Input")]
    with Files(base) as files:
        channels = Channels(files, blind)
        for entry, name in zip(top.all("Input"), paths, strict=True):
            if not os.path.exists(name):
                raise entry.refuse(f"names {entry.text}, which is not in {base}; give its folder with --basedir")
            channels.add(read_elements(name))
    if channels.data and (missing := [name for name in channels.samples if name not in channels.data]):
        raise InputError(f"{origin}: channel {missing[0]!r} has no Data, while others have; give it to all or to none")
    content = {
        "channels": [{"name": name, "samples": samples} for name, samples in channels.samples.items()],
        "observations": [
            {"name": name, "data": channels.data[name].tolist() if channels.data else [0.0] * len(samples[0]["data"])}
            for name, samples in channels.samples.items()
        ],
        "measurements": [read_measurement(entries[place], channels)],
    }
    model = Workspace.of(content, origin, [origin, *paths, *map(str, files.paths)]).model()
    if channels.differences:
        message = f"the XML is read as pyhf reads it; ROOT would differ: {'; '.join(list(channels.differences)[:6])}"
        notices.append(Notice("root-differs", message))
    return model.replace(
        channels=[
            channel.replace(
                binning=Binning(channel.binning.size, channels.axes[channel.name]),
                data=channel.data if channels.data else None,
            )
            for channel in model.channels
        ],
        notices=[*notices, *dict.fromkeys(channels.notices), *model.notices],
    )


def _combination(origin: str) -> Element:
    top = read_elements(origin)
    if top.tag != "Combination":
        raise top.refuse("is no Combination; name the top-level file, which lists the channel files as its Input")
    top.allow("OutputFilePrefix Mode", ("Input", "Measurement", "Function"))
    for function in top.all("Function"):
        raise function.refuse("is not supported; the parameter of interest must itself be the signal's NormFactor")
    for tag in ("Input", "Measurement"):
        if not top.all(tag):
            raise top.refuse(f"has no {tag}; add one")
    return top


def _base(inputs: Sequence[Element], path: Path, basedir: str | os.PathLike[str] | None, notices: list[Notice]) -> Path:
    """The first folder from which the channel files are found. Where that says nothing, the histograms decide."""
    if basedir is not None:
        return Path(basedir)
    folders: dict[str, Path] = {}
    for folder in (Path(), path.parent, *path.resolve().parents[1:3]):
        folders.setdefault(os.path.realpath(folder), folder)
    relative = [entry.text for entry in inputs if not os.path.isabs(entry.text)] or _histogram_files(inputs[0])
    found = [folder for folder in folders.values() if all(os.path.exists(folder / name) for name in relative)]
    if len(found) > 1 and relative:
        message = f"{path}: its files are found from {listing(found)}; the first is used, unless --basedir is given"
        notices.append(Notice("ambiguous-file", message))
    return found[0] if found else path.parent


def _histogram_files(entry: Element) -> list[str]:
    channel = read_elements(entry.text)
    names = (element.get("InputFile", "") for element in (channel, *channel.children))
    return [name for name in names if name and not os.path.isabs(name) and "://" not in name]
