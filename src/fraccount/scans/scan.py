"""One result for each point of a scan, stored as soon as it is there."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from fraccount.errors import InputError, nearest
from fraccount.inference.settings import own_options
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import COMMANDS
from fraccount.plots.styles import Style, style_name
from fraccount.progress import report
from fraccount.readers.display import with_display
from fraccount.readers.formats import PathLike
from fraccount.results.base import plain
from fraccount.results.scan import Point, Scan
from fraccount.scans import grids
from fraccount.scans.collect import announce, check_any_result, collect
from fraccount.scans.digests import digest, file_digest, model_digest
from fraccount.scans.elsewhere import experiments_for, with_global_significance
from fraccount.scans.evaluation import LOOKS, Evaluation, Outcome, in_force
from fraccount.scans.exclusion.presentation import presentation
from fraccount.scans.parallel.executors import Mapper, executor
from fraccount.scans.parallel.processes import Lost
from fraccount.scans.sources import SETTINGS, FunctionSource, Source, open_source, plain_settings
from fraccount.scans.stages import POINTS, Stages, telling
from fraccount.scans.store import Entry, Identity, Request, Shard, Store, stem
from fraccount.version import __version__


@with_option_help("run")
def scan(
    source: PathLike | Callable[..., Model],
    *,
    points: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    at: Mapping[str, float | str] | None = None,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    shard: str | tuple[int, int] | None = None,
    interval: bool = False,
    global_significance: bool = False,
    cross_section: PathLike | None = None,
    axes: str | Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    titles: Mapping[str, str] | None = None,
    style: Style | None = None,
    label: str | None = None,
    display: PathLike | None = None,
    progress: Stages | None = None,
    **keywords: Any,
) -> Scan:
    """Compute the limit, CLs and significance at each point of a grid of signals, and find what is excluded.

    Parameters
    ----------
    source
        An analysis file with a `[scan]`; a workspace with `patchset` or `patches`; a datacard with `masses`; or a
        function that takes a point's parameters as keywords and returns its model.
    points
        For a function, a list of dictionaries, or a dictionary of lists that span a grid.
    at
        Keep only the points with these values of parameters, or of expressions in them: `{"m2 - m1": 130}`.
    output
        A folder. Each point is stored there at once and never computed twice. Tables, plots and a report follow.
    jobs
        The number of local processes.
    scheduler
        The address of a dask scheduler, in place of `jobs`.
    shard
        "K/N" does every N-th point from the K-th on, and `merge` joins the shards. It needs `output`.
    interval
        Give each point's unified (Feldman-Cousins) interval, whose upper end takes the place of the CLs limit.
    global_significance
        Also find the global p-value of the largest excess, from `toys` experiments.
    cross_section
        A CSV file with the theory's cross sections, or the parameter that holds them.
    axes
        The one or two parameters that the plots run over. Without it, those that vary and follow from no other.
    boundary
        Kinematic boundaries in the plane of two axes, each as "m2 = m1 - 173" or "m2 = m1 - 173; LABEL".
    titles
        The axis titles of parameters and of "cross_section", in ROOT's notation.
    style, label
        The experiment's style of the plots, and a line above them.
    display
        A TOML file whose `[display]` has the energy and the luminosity for that line.
    progress
        Called as `progress(stage, done, total)` while the work goes on.
    **keywords
        The options below; `cl`, `mu` and `mean` as for `run`; and the keywords of `load`. The points of a workspace
        come from the file `patchset`, or from the glob `patches` with the parameters' `names`. Those of a datacard are
        its `masses`, such as "120:130:5,140".

    Returns
    -------
    Scan
        Its `points`, each with `parameters`, `observed`, `expected`, `cls` and `p_value`; and the `excluded` ranges
        of one axis, or the `contours` of two. A point that fails is among the `failed`. If all fail, that is raised.

    Examples
    --------
    >>> import fraccount
    >>> def model(mass):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e6 / mass**2], background=[2.0], data=[1])])
    >>> result = fraccount.scan(model, points={"mass": [600, 800, 1000, 1200]})
    >>> [round(end, -1) for end in result.excluded["obs"][0]]
    [600.0, 890.0]
    """
    options = _options(keywords, interval=interval)
    part = grids.shard_of(shard)
    showing: dict[str, Any] = {"cross_section": cross_section, "axes": axes, "titles": titles, "boundary": boundary}
    looks = {**showing, "style": style, "label": label}
    _check_outputs(output, shard is not None, [name for name, value in looks.items() if value is not None])
    style_name(style)

    # The workers of a cluster have other working directories.
    opened = _open(source, points, keywords, absolute=scheduler is not None)
    chosen = grids.select(opened.points, at or {}, opened.origin)
    own = chosen[part[0] - 1 :: part[1]]
    if part[1] > len(chosen):
        raise InputError(f"--shard {part[0]}/{part[1]}: the scan has only {len(chosen)} points; use fewer shards")
    shown = presentation([opened.points[index] for index in own], **showing)
    store = None if output is None else Store(output)

    with telling(progress), executor(jobs, scheduler) as mapper, ExitStack() as stack:
        opened.preload(list(dict.fromkeys([chosen[0], *own])), mapper)
        first = _first_model(opened, chosen)
        dress = _dress(first if display is None else with_display(first, display))
        experiments = experiments_for(first, options, len(chosen)) if global_significance else None
        if experiments is not None and in_force(first, options).get("calculator") != "toys":
            options = {name: value for name, value in options.items() if name not in ("toys", "seed")}
        if store is not None:
            stack.enter_context(store.claimed(part))
            store.check_input(None if callable(source) else os.fspath(source))
        outcomes, reused = _evaluate(opened, own, options, mapper, store, part)
        finished = [outcome.point for outcome in outcomes if outcome.point is not None]
        inputs = tuple(dict.fromkeys([*opened.inputs, *(file for one in outcomes for file in one.inputs)]))
        title = first.title or os.path.basename(opened.origin)
        if store is not None:
            listed = digest([opened.points[index] for index in chosen])
            settled = plain(in_force(first, options))
            identity = Identity(__version__, len(chosen), listed, settled, model_digest(first), experiments)
            entries = [Entry(dict(p.parameters), one.key, p.error) for one, p in zip(outcomes, finished, strict=True)]
            request = None
            if not callable(source):
                settings = plain_settings(keywords, absolute=True)
                request = Request(os.path.abspath(source), settings, dict(at or {}), plain(options))
            files = _fingerprints(inputs, opened.origin)
            store.save_shard(Shard(part, title, dress, identity, request, files, entries))
        check_any_result(finished, refused=outcomes[0].refused)
        result = collect(
            finished,
            shown,
            title=title,
            conditions=dress["conditions"],
            reused=reused,
            inputs=inputs,
            shard=shard and part,
        )
        if experiments is not None and shard is None:
            result = with_global_significance(result, opened, own, options, experiments, mapper)
        if output is not None and shard is None:
            from fraccount.writers.scan import save_scan

            label = dress.get("label") if label is None else label
            save_scan(result, output, style=style or dress.get("style"), label=label)
    announce(result)
    return result


def _options(keywords: Mapping[str, Any], *, interval: bool) -> dict[str, Any]:
    """The options of the computation among the keywords. An `rng` gives one seed to all points."""
    computing = [name for name in COMMANDS["run"] if name != "mean"]
    for name in keywords:
        if name not in (*SETTINGS, *computing, "rng"):
            raise InputError(f"scan has no option {name!r}; {nearest(name, (*SETTINGS, *computing))}")
    given = {name: keywords[name] for name in (*computing, "rng") if name in keywords}
    return {**own_options(given, "interval"), "interval": True} if interval else own_options(given, "run")


def _dress(model: Model) -> dict[str, str]:
    """The input's own style and label of the plots, and its luminosity and energy."""
    own = {name: str(model.options[name]) for name in LOOKS if name in model.options}
    return {**own, "conditions": model.display.conditions}


def _check_outputs(output: PathLike | None, sharded: bool, looks: Sequence[str]) -> None:
    if sharded and output is None:
        raise InputError("--shard needs a folder for its points; add -o DIR")
    for name in looks:
        flag = "--" + name.replace("titles", "title").replace("_", "-")
        if sharded:
            raise InputError(f"{flag} has no meaning beside --shard, which draws nothing; give it to `fraccount merge`")
        if output is None and name in LOOKS:
            raise InputError(f"{flag} has no meaning without --output; add that, or leave it out")


def _open(source: Any, points: Any, keywords: Mapping[str, Any], *, absolute: bool) -> Source:
    settings = plain_settings(keywords, absolute=absolute)
    if callable(source):
        return FunctionSource(source, points, settings)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scan takes a file, or a function that returns a model, not a {type(source).__name__}")
    if points is not None:
        raise InputError(f"{source}: `points` is for a function; a file lists its own, and `at` selects among them")
    return open_source(os.path.abspath(source) if absolute else os.fspath(source), settings)


def _first_model(source: Source, indices: Sequence[int]) -> Model:
    """The first model that can be built. If there is none, the fault is the input's and not a point's."""
    for index in indices:
        with suppress(Exception):
            return source.model(index)
    return source.model(indices[0])


def _evaluate(
    source: Source,
    indices: Sequence[int],
    options: Mapping[str, Any],
    mapper: Mapper,
    store: Store | None,
    shard: tuple[int, int],
) -> tuple[list[Outcome], int]:
    """Each point's outcome, and the number of those that were stored already."""
    points = [source.points[index] for index in indices]
    keys = {} if store is None else store.begin(shard)
    stored = [store.points(point, keys.get(stem(point), ())) if store and keys else {} for point in points]
    tasks = zip(indices, map(tuple, stored), strict=True)
    outcomes: dict[int, Outcome] = {}
    reused = 0
    report(POINTS, 0, len(points))
    for position, outcome in mapper.workers.finished(Evaluation(source, options), tasks):
        if isinstance(outcome, Lost):
            outcome = Outcome(None, Point(parameters=points[position], error=outcome.cause))
        elif outcome.point is None:
            outcome = replace(outcome, point=stored[position][outcome.key])
            reused += 1
        elif store is not None and outcome.key is not None:
            store.save_point(outcome.key, outcome.point)
        outcomes[position] = outcome
        report(POINTS, len(outcomes), len(points))
    return [outcomes[position] for position in range(len(points))], reused


def _fingerprints(inputs: Sequence[str], origin: str) -> dict[str, str]:
    folder = os.path.dirname(os.path.abspath(origin))
    return {os.path.relpath(file, folder): found for file in inputs if (found := file_digest(file))}
