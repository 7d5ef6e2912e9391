"""One ROOT file with the names of its signal, background and data histograms."""

import os
from collections.abc import Sequence
from pathlib import Path

from fraccount.errors import InputError
from fraccount.options import Flow
from fraccount.readers.root.files import Files
from fraccount.templates.channel import Channel
from fraccount.templates.model import Model

Names = str | Sequence[str] | None


def read_root_file(
    path: str | os.PathLike[str], signal: Names, background: Names, data: str | None, flow: Flow
) -> Model:
    """A model of one channel, which is named after the file. Each sample has the name of its histogram."""
    file = os.fspath(path)
    signals, backgrounds = ([names] if isinstance(names, str) else list(names or ()) for names in (signal, background))
    if not signals and not backgrounds:
        raise InputError(
            f"{file}: name its histograms with --signal NAME --background NAME --data NAME; "
            f"`fraccount inspect` lists what is in a file"
        )
    names = signals + backgrounds
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{file}: {twice[0]!r} is given twice among --signal and --background; give it once")
    with Files(Path()) as files:
        channel = Channel(
            Path(file.partition("?")[0] if "://" in file else file).stem,
            signal={name: files.histogram(file, name) for name in signals} or None,
            background={name: files.histogram(file, name) for name in backgrounds} or None,
            data=None if data is None else files.histogram(file, data),
            flow=flow,
        )
        return Model([channel]).replace(origin=file, inputs=[str(opened) for opened in files.paths])
