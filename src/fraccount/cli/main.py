"""The command `fraccount`: it finds the subcommand, and turns every failure into one line and an exit status."""

import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from fraccount.cli.printing import standard_streams
from fraccount.cli.progress import progress_line
from fraccount.errors import ComputationError, FraccountWarning, InputError, nearest
from fraccount.spelling import keeping_flags
from fraccount.version import __version__

SECTIONS = {
    "Start here": {
        "init": "Write a commented example with its simulated ROOT files.",
        "inspect": "Show what a model or a ROOT file holds.",
        "run": "Limit, CLs and significance, with plots, tables and a report.",
    },
    "One result": {
        "limit": "Upper limit on the signal strength, with its expected band.",
        "cls": "Confidence levels at one signal strength.",
        "significance": "Discovery p-value and significance.",
        "interval": "Unified (Feldman-Cousins) interval, with its expected upper end.",
        "measure": "Best-fit signal strength with its 68% interval.",
        "likelihood-scan": "The profile likelihood along one parameter, or over two.",
        "regions": "Model-independent limits for each signal region.",
        "shape-test": "Test the shape alone, with the total held fixed.",
        "compare": "Test two hypotheses; the signal may be negative.",
    },
    "Checks": {
        "fit": "Pulls, correlations, yields and goodness of fit.",
        "impacts": "Rank the sources of error by their effect.",
        "tune": "The best R of the weights, by each of the paper's criteria.",
        "coverage": "How often p <= alpha really happens in this model.",
    },
    "Many points": {
        "scan": "One result for each point of a scan.",
        "merge": "Join the shards of a scan.",
    },
    "Other formats and tools": {
        "fill": "Save the filled templates, so that later runs need no trees.",
        "export": "Write the model as a pyhf workspace.",
        "pyhf": "Stand in for the pyhf command.",
        "combine": "Stand in for the combine command.",
        "text2workspace": "Stand in for text2workspace.py.",
        "combineTool": "Stand in for combineTool.py: impacts, and collected results.",
    },
}
COMMANDS = tuple(name for section in SECTIONS.values() for name in section)
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Program(click.Group):
    """A group that imports `fraccount.cli.commands.<name>.command` only when that command is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        cmd_name = cmd_name.removesuffix(".py")  # as in Combine's scripts
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise click.UsageError(f"no command {cmd_name!r}; {nearest(cmd_name, COMMANDS)}", ctx)
        command: click.Command = importlib.import_module(f"fraccount.cli.commands.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in section.items()])

    def main(self, args: Sequence[str] | None = None, *_: Any, **extra: Any) -> NoReturn:
        """Run a command and exit: 0, 2 for unusable input, 1 for a failure, 130 when interrupted."""
        try:
            with standard_streams(), _process_settings(), keeping_flags(), progress_line():
                status = super().main(args, **{**extra, "prog_name": "fraccount", "standalone_mode": False})
                sys.stdout.flush()
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("FRACCOUNT_DEBUG"):
                raise
            with keeping_flags():
                status, message = _verdict(error)
            if message:
                with suppress(OSError):
                    click.echo(message, err=True)
        sys.exit(status if isinstance(status, int) else 0)


@click.command(cls=Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="fraccount %(version)s")
def main() -> None:
    """Limits, CLs and significances by fractional event counting, with the exact distribution of the weight sum.

    \b
    Try:  fraccount init example
          fraccount run example/analysis.toml -o out
    """


@contextmanager
def _process_settings() -> Iterator[None]:
    """What holds while a command runs."""
    # The matrices are small, so BLAS threads only fight one another and the processes of --jobs.
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # A batch system's SIGTERM unwinds like Ctrl-C, so that scratch files are removed.
    handled = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number)) if handled else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FraccountWarning)  # They are printed from the result.
            yield
    finally:
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)


def _verdict(error: BaseException) -> tuple[int, str]:
    """The exit status and the message for a failure."""
    from fraccount.results.display.table import printable

    status = 1
    match error:
        case click.exceptions.NoArgsIsHelpError():
            return 2, error.format_message()
        case BrokenPipeError():
            return 1, ""
        case KeyboardInterrupt() | click.Abort():
            status, text = 130, "interrupted"
        case click.UsageError():
            hint = f" (see '{error.ctx.command_path} --help')" if error.ctx else ""
            status, text = 2, " ".join(error.format_message().split()).rstrip(".") + hint
        case click.ClickException():
            status, text = error.exit_code, error.format_message()
        case InputError():
            status, text = 2, str(error)
        case ComputationError():
            text = str(error)
        case MemoryError():
            text = "out of memory; use fewer bins, toys or jobs"
        case OSError():
            text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
        case _:
            text = f"internal error, {type(error).__name__}: {error}; FRACCOUNT_DEBUG=1 shows where, for a bug report"
    return status, "fraccount: " + "\n".join(map(printable, text.split("\n")))
