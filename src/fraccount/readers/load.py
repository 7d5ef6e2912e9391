"""Any input to a model."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from fraccount.errors import InputError
from fraccount.options import Flow
from fraccount.readers.formats import PathLike, given_settings, kind_of, read_format
from fraccount.templates.model import Model


def load(
    path: PathLike,
    *,
    signal: str | Sequence[str] | None = None,
    background: str | Sequence[str] | None = None,
    data: str | None = None,
    patch: PathLike | Sequence[PathLike] = (),
    measurement: str | None = None,
    basedir: PathLike | None = None,
    dialect: Literal["root", "pyhf"] | None = None,
    mass: float | str | None = None,
    flow: Flow | None = None,
    blind: bool = False,
    unblind: bool = False,
    at: Mapping[str, float | str] | None = None,
    mapper: Callable[..., Iterable[Any]] = map,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """Read an input of any format, and fill its templates now.

    A keyword that has no meaning for the input's format is refused.

    Parameters
    ----------
    path
        An analysis file (`.toml`), a pyhf workspace or an HS3 document (`.json`), HistFactory's top-level `.xml`,
        a ROOT file with histograms or a RooWorkspace (`.root`), or a Combine datacard (any other ending).
    signal, background
        For a ROOT file of histograms: the names of one or several of them.
    data
        For a ROOT file: the name of the data histogram, or of the RooWorkspace's data set.
    patch
        For a pyhf workspace: one or several files with JSON patches, which are applied in order.
    measurement
        The measurement of a pyhf workspace or of XML, the analysis of an HS3 document, or the ModelConfig of a
        RooWorkspace, also as "WORKSPACE:NAME".
    basedir
        For XML: the folder that its paths start from.
    dialect
        For XML: whether to read it as ROOT does, which is the default, or as pyhf does.
    mass
        For a datacard or a RooWorkspace: the value of $MASS and MH.
    flow
        For an analysis file or histograms: whether under- and overflow are dropped, which is the default, merged into
        the outer bins, or kept as bins of their own.
    blind
        Whether to read no data, so that results are expected only.
    unblind
        For an analysis file: whether to lift its own blind windows.
    at
        For an analysis file with a `[scan]`: the values that choose one of its points.
    mapper
        The `map` through which trees are filled, such as that of a process pool. It must keep the order.
    progress
        Called as `progress(done, total)` with the number of tree entries that have been read.

    Returns
    -------
    Model
        The model, which every computing function takes.

    Examples
    --------
    >>> import pathlib, tempfile, fraccount
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "analysis.toml")
    ...     _ = path.write_text("channels.sr = { signal.higgs = [3.0], background.zz = [5.0], data = [4] }")
    ...     model = fraccount.load(path)
    >>> [sample.name for sample in model.channels[0].samples]
    ['higgs', 'zz']
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not a {type(path).__name__}")
    kind = kind_of(path)
    patches = [patch] if isinstance(patch, str | os.PathLike) else list(patch or ())
    settings = given_settings(
        path,
        kind,
        signal=signal,
        background=background,
        data=data,
        patch=patches,
        measurement=measurement,
        basedir=basedir,
        dialect=dialect,
        mass=mass,
        flow=flow,
        unblind=unblind,
        at=at,
    )
    if kind != "analysis":
        return read_format(path, kind, blind=blind, **settings)

    from fraccount.readers.analysis.file import AnalysisFile

    return AnalysisFile(path).model(at, flow=flow, blind=blind, unblind=unblind, mapper=mapper, progress=progress)
