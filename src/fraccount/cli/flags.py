"""The flags that commands share. A flag that is left out is None, so that the input's own `[options]` apply.

A command takes `**flags`, and hands them to `loading.load_input` and to `keywords`.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from fraccount.option_help import HELP
from fraccount.options import CHOICES, COMMANDS, FLOWS, NAMED_R, NAMES
from fraccount.plots.styles import STYLES

F = TypeVar("F", bound=Callable[..., Any])
Flags = Mapping[str, Any]


class Option(click.Option):
    """An option that knows its section of the help."""

    def __init__(self, *args: Any, section: str = "Options", **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.section = section


class Command(click.Command):
    """A command whose help lists its own options first, and the shared ones in sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def option(*names: str, **settings: Any) -> Callable[[F], F]:
    """`click.option` with a `section`, and None for a switch that is left out."""
    if settings.get("is_flag"):
        settings.setdefault("default", None)
    return click.option(*names, cls=Option, **settings)


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several decorators as one, in the order of the help."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _number_or_text(text: str) -> float | str:
    try:
        return number if math.isfinite(number := float(text)) else text
    except ValueError:
        return text


def _regulator(_context: click.Context, _option: click.Parameter, text: str | None) -> float | str | None:
    return None if text is None else _number_or_text(text)


def texts(_context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    """The callback of a repeated NAME=TEXT. Only the name of a parameter to fix may hold a further equals sign."""
    pairs: dict[str, str] = {}
    for text in given:
        name, equals, value = map(
            str.strip, text.rpartition("=") if flag.name in ("fix", "bounds", "ranges") else text.partition("=")
        )
        if not (name and equals and value):
            raise click.BadParameter(f"{text!r} is not NAME=VALUE")
        if name in pairs:
            raise click.BadParameter(f"{name!r} is given twice")
        pairs[name] = value
    return pairs or None


def _pairs(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, float | str] | None:
    pairs = {name: _number_or_text(text) for name, text in (texts(context, flag, given) or {}).items()}
    for name, value in pairs.items():
        if flag.name == "fix" and isinstance(value, str):
            raise click.BadParameter(f"the value {value!r} of {name!r} is not a number")
    return pairs or None


def ranges(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, list[float]] | None:
    """The callback of a repeated NAME=LOW,HIGH. An end that is left out is infinite."""
    found = {}
    for name, text in (texts(context, flag, given) or {}).items():
        try:
            low, high = text.split(",")
            found[name] = [float(low.strip() or "-inf"), float(high.strip() or "inf")]
        except ValueError:
            raise click.BadParameter(f"the range {text!r} of {name!r} is not LOW,HIGH") from None
    return found or None


def _folder(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    """Refuse an output folder that cannot be written before anything is computed."""
    if text is not None:
        from fraccount.writers.atomic import check_folder

        if not text:
            raise click.BadParameter("give a folder's name")
        check_folder(text)
    return text


def _input(*names: str, **settings: Any) -> Callable[[F], F]:
    return option(*names, section="Reading INPUT", **settings)


def _method(*names: str, **settings: Any) -> Callable[[F], F]:
    return option(
        *names, section="Method (without the flag, INPUT's [options] hold, or else the first value)", **settings
    )


input_argument = click.argument("path", metavar="INPUT", type=click.Path(readable=False))

scan_reading_options = together(
    _input("--flow", type=click.Choice(FLOWS), metavar="NAME", help=f"Under- and overflow: {', '.join(FLOWS)}."),
    _input("--patch", metavar="FILE", multiple=True, help="Workspace: a JSON patch to apply; repeats."),
    _input("--measurement", metavar="NAME", help="The measurement, or a ROOT file's [WORKSPACE:]ModelConfig."),
    _input("--blind", is_flag=True, help="Read no data; results are expected only."),
    _input("--unblind", is_flag=True, help="Lift the analysis file's own blind windows."),
)

reading_options = together(
    _input("--signal", metavar="NAME", help="ROOT file: the signal histogram."),
    _input("--background", metavar="NAME", multiple=True, help="ROOT file: a background histogram; repeats."),
    _input("--data", metavar="NAME", help="ROOT file: the data histogram, or its workspace's data set."),
    _input("--basedir", metavar="DIR", help="XML: the folder that its paths start from."),
    _input("--dialect", type=click.Choice(("root", "pyhf")), metavar="NAME", help="XML: read it as root or pyhf does."),
    _input("--mass", metavar="M", type=float, help="Datacard or RooWorkspace: the value of $MASS and MH."),
    scan_reading_options,
)


def at_option(text: str, section: str = "Options") -> Callable[[F], F]:
    """`--at NAME=VALUE`, as a mapping."""
    return option("--at", metavar="NAME=VALUE", multiple=True, callback=_pairs, help=text, section=section)


point_options = together(
    at_option("One point of a scan; repeats.", "Reading INPUT"),
    _input("--patchset", metavar="FILE", help="With --at: the patch set that holds the point."),
    _input("--patches", metavar="GLOB", help="With --at: patch files; the numbers in a name are its parameters."),
    _input("--names", metavar="A,B", help="With --patches: the parameters' names, in place of p1, p2."),
    _input("--masses", metavar="LIST", help="With --at: a datacard's masses, such as 120:130:5,140."),
)

parallel_options = together(
    _input("--jobs", "-j", metavar="N", type=click.IntRange(min=1), help="Work on N cores of this machine."),
    _input("--scheduler", metavar="ADDRESS", help="Work on this dask cluster."),
)

input_options = together(input_argument, reading_options, point_options, parallel_options)

_BY_INPUT = " Workspaces, datacards, includes and free parameters default to profile."


def _valued(name: str, more: str = "", **settings: Any) -> tuple[str, Callable[[Any], Any]]:
    """An option by its name, with the flag that sets it."""
    text = HELP[name].summary + more + " Repeats." * settings.get("multiple", False)
    return name, _method(f"--{name.replace('_', '-')}", name, help=text, **settings)


def _names(_context: click.Context, _option: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...] | None:
    return names or None


_VALUED = dict(
    [
        _valued("R", f" Give {', '.join(NAMED_R)} or a number.", metavar="R", callback=_regulator),
        _valued("no_background", is_flag=True),
        _valued("inject", metavar="MU", type=float),
        _valued("fix", " The name may be a glob.", metavar="NAME=VALUE", multiple=True, callback=_pairs),
        _valued("bounds", metavar="NAME=LOW,HIGH", multiple=True, callback=ranges),
        _valued("poi", metavar="NAME", multiple=True, callback=_names),
        _valued("predict", metavar="GLOB", multiple=True, callback=_names),
        _valued("accuracy", metavar="A", type=float),
        _valued("toys", metavar="N", type=int),
        _valued("seed", metavar="N", type=int),
    ]
)


def computing_options(command: str, **usable: tuple[str, ...]) -> Callable[[F], F]:
    """The options that mean something to one of `COMMANDS`. The help lists only an option's `usable` values."""

    def choice(name: str) -> Callable[[Any], Any]:
        text = f"{HELP[name].summary.removesuffix('.')}: {', '.join(usable.get(name, CHOICES[name]))}."
        text += _BY_INPUT * (name == "systematics" and name not in usable)
        return _method(f"--{name}", type=click.Choice(CHOICES[name]), metavar="NAME", help=text)

    names = [name for name in NAMES if name in COMMANDS[command] and name in (*CHOICES, *_VALUED)]
    return together(*(_VALUED.get(name) or choice(name) for name in names))


cl_option = option("--cl", type=float, metavar="CL", help="The confidence level.  [default: 0.95]")
mu_option = option("--mu", type=float, metavar="MU", help="The signal strength to test.  [default: 1]")
json_option = option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")

style_options = together(
    option(
        "--style",
        type=click.Choice(STYLES, case_sensitive=False),
        metavar="NAME",
        help=f"The style of the plots: {', '.join(STYLES)}.",
    ),
    option("--label", metavar="TEXT", help="A line above each plot, such as 'Preliminary, 140 fb^{-1}'."),
)


display_option = option(
    "--display", metavar="FILE", help="A TOML file with a table [display]: titles, colours, groups."
)


def folder_option(text: str, *, required: bool = False) -> Callable[[F], F]:
    """`-o DIR`, as the flag `output`."""
    return option("-o", "--output", metavar="DIR", required=required, callback=_folder, help=text)


plot_options = together(folder_option("Write the plots and the JSON into this folder."), style_options, display_option)


def keywords(flags: Flags) -> dict[str, Any]:
    """The flags that are given and that the computing functions take."""
    return {name: flags[name] for name in NAMES if flags.get(name) is not None}
