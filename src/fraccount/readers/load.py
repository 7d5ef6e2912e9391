"""Any input to a model."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from fraccount.errors import InputError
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
    flow: str | None = None,
    blind: bool = False,
    unblind: bool = False,
    at: Mapping[str, float | str] | None = None,
    mapper: Callable[..., Iterable[Any]] = map,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """Read an input and fill its templates now.

    | input | its keywords |
    | --- | --- |
    | analysis file, `.toml` | `flow`; `at`, one point of its scan; `unblind`, which lifts its blind windows |
    | one ROOT file, `.root` | `signal`, `background` and `data`, the names of histograms in it; `flow` |
    | a RooWorkspace, `.root` | `measurement`, its ModelConfig, also as "WORKSPACE:NAME"; `data`; `mass`, for MH |
    | pyhf workspace, `.json` | `patch`, one file or several; `measurement` |
    | HS3 document, `.json` | `measurement`, the name of one of its analyses |
    | HistFactory, `.xml` | `basedir`, `measurement`; `dialect`, whose reading it is: "root" (the default) or "pyhf" |
    | Combine datacard, any other ending | `mass` |

    With `blind`, the model has no data. Trees are filled through `mapper`, a `map` that keeps the order, such as
    that of a process pool. `progress(done, total)` is told how many of their entries have been read.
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
