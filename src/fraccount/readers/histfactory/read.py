"""A HistFactory top-level XML file as a model."""

import os
from collections.abc import Sequence
from pathlib import Path

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.readers.histfactory.as_pyhf import pyhf_model
from fraccount.readers.histfactory.as_root import root_model
from fraccount.readers.histfactory.channels import ChannelReader
from fraccount.readers.histfactory.elements import Element, read_elements
from fraccount.readers.root.files import Files
from fraccount.readers.workspace.read import chosen_measurement
from fraccount.templates.model import Model

DIALECTS = {"root": root_model, "pyhf": pyhf_model}


def read_xml(
    path: str | os.PathLike[str],
    *,
    basedir: str | os.PathLike[str] | None = None,
    measurement: str | None = None,
    dialect: str = "root",
    blind: bool = False,
) -> Model:
    """The model of one measurement, by default the first, as ROOT or pyhf builds it. With `blind`, no data are read.

    Paths start from `basedir`, or else from the working directory, the file's folder or the two above it.
    """
    origin = os.fspath(path)
    if not isinstance(dialect, str) or dialect not in DIALECTS:
        raise InputError(f"{origin}: --dialect cannot be {dialect!r}; {nearest(str(dialect), DIALECTS)}")
    top = _combination(origin)
    entries = top.all("Measurement")
    place, notices = chosen_measurement([entry.get("Name") for entry in entries], measurement, origin)
    notices += _checked(entries[place])
    base = _base(top.all("Input"), Path(origin), basedir, notices)
    paths = [str(base / entry.text) for entry in top.all("Input")]
    with Files(base) as files:
        reader = ChannelReader(files, dialect, blind)
        for entry, name in zip(top.all("Input"), paths, strict=True):
            if not os.path.exists(name):
                raise entry.refuse(f"names {entry.text}, which is not in {base}; give its folder with --basedir")
            reader.add(read_elements(name))
    missing = [name for name, channel in reader.channels.items() if channel.data is None]
    if 0 < len(missing) < len(reader.channels):
        raise InputError(f"{origin}: channel {missing[0]!r} has no Data, while others have; give it to all or to none")
    if missing and not blind:
        message = f"{origin}: there is no Data, so results are expected only; --inject 1 gives ROOT's Asimov data"
        notices.append(Notice("no-data", message))
    model = DIALECTS[dialect](top, entries[place], reader.channels, origin)
    return model.replace(
        inputs=[origin, *paths, *map(str, files.paths)],
        notices=list(dict.fromkeys([*notices, *reader.notices, *model.notices])),
    )


def _checked(measurement: Element) -> list[Notice]:
    """Refuse a Measurement that neither dialect can read, and tell what both pass over."""
    children = ("POI", "ParamSetting", "ConstraintTerm", "Asimov")
    measurement.allow("Name Lumi LumiRelErr BinLow BinHigh Mode ExportOnly", children)
    for setting in measurement.all("ParamSetting"):
        setting.allow("Val Const")
    if measurement.number("Lumi") <= 0 or measurement.number("LumiRelErr") < 0:
        raise measurement.refuse("needs a Lumi above 0 and a LumiRelErr at or above 0")
    unused = " and ".join(name for name in ("BinLow", "BinHigh") if name in measurement.attributes)
    message = f"{measurement.where}: as in ROOT and pyhf, all bins are used, whatever {unused} may say"
    return [Notice("line-ignored", message)] if unused else []


def _combination(origin: str) -> Element:
    top = read_elements(origin)
    if top.tag != "Combination":
        raise top.refuse("is no Combination; name the top-level file, which lists the channel files as its Input")
    top.allow("OutputFilePrefix Mode", ("Input", "Measurement", "Function"))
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
