"""`fraccount pyhf`."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import click

from fraccount.cli.commands.combine import echo
from fraccount.cli.printing import show_warnings
from fraccount.errors import InputError, Notice
from fraccount.options import CHOICES

BACKENDS = ("numpy", "np", "jax", "pytorch", "torch", "tensorflow", "tf")


class _Group(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands and not ctx.resilient_parsing:
            raise InputError(
                f"fraccount stands in for pyhf's cls, fit and inspect; run 'pyhf {cmd_name}' with pyhf itself"
            )
        return self.commands.get(cmd_name)


@click.group("pyhf", cls=_Group)
def command() -> None:
    """Stand in for the pyhf command."""


def _fitting_options(function: Callable[..., None]) -> Callable[..., None]:
    """The argument and the options that `cls` and `fit` share."""
    shared = [
        click.argument("workspace", default="-"),
        click.option("--output-file", metavar="FILE", help="Write the JSON here, not to standard output."),
        click.option("--measurement", metavar="NAME", help="The measurement to use.  [default: the first]"),
        click.option("-p", "--patch", metavar="FILE", multiple=True, help="A JSON patch to apply; repeats."),
        click.option("--backend", type=click.Choice(BACKENDS), help="Ignored."),
        click.option("--optimizer", type=click.Choice(["scipy", "minuit"]), help="Ignored."),
        click.option("--optconf", metavar="KEY=VALUE", multiple=True, help="Ignored."),
    ]
    for decorate in reversed(shared):
        function = decorate(function)
    return function


def _answer(content: dict[str, Any], given: dict[str, Any], inputs: Iterable[str], notices: Iterable[Notice]) -> None:
    """Print or write the JSON, and warn."""
    text = json.dumps(content, indent=4, sort_keys=True)
    if given["output_file"] is None:
        click.echo(text)
    else:
        from fraccount.writers.atomic import write_file

        write_file(given["output_file"], text, inputs=inputs)
    ignored = [f"--{name}" for name in ("backend", "optimizer", "optconf") if given[name]]
    message = f"{', '.join(ignored)}: not needed, since fraccount has one fitter of its own."
    show_warnings([*notices, *[Notice("option-ignored", message)] * bool(ignored)])


@command.command("cls")
@_fitting_options
@click.option("--test-poi", "--testpoi", type=float, default=1.0, show_default=True, help="The strength to test.")
@click.option("--test-stat", type=click.Choice(["qtilde", "q"]), default="qtilde", show_default=True)
@click.option(
    "--calctype",
    type=click.Choice(["asymptotics", "toybased"]),
    default="asymptotics",
    show_default=True,
    help="toybased is answered by the fold.",
)
@click.option("--calculator", type=click.Choice(CHOICES["calculator"]), help="Overrides --calctype.")
@click.option("--toys", type=int, metavar="N", help="With --calculator toys: their number.")
@click.option("--seed", type=int, metavar="N", help="With --calculator toys: their seed.")
def cls(**given: Any) -> None:
    """CLs and its expected band for a workspace, as pyhf prints them. WORKSPACE is standard input by default."""
    from fraccount.compat.labels import what_ran
    from fraccount.compat.pyhf_calls import calculation, tested_model
    from fraccount.inference.levels import levels_of
    from fraccount.readers.workspace.read import Workspace

    model = tested_model(Workspace(given["workspace"]).specification(given["patch"], given["measurement"]))
    options = {"mu": given["test_poi"], "toys": given["toys"], "seed": given["seed"]}
    setup, calculator = calculation(model, "cls", given["calctype"], given["test_stat"], given["calculator"], **options)
    result = levels_of(setup, calculator)
    levels = result.to_dict()
    click.echo(what_ran(setup.options, result.numerical_error), err=True)
    _answer({"CLs_exp": levels["expected"], "CLs_obs": levels["cls"]}, given, model.inputs, result.warnings)


@command.command("fit")
@_fitting_options
@click.option("--value", is_flag=True, help="Add twice_nll, which is -2 ln L at the best fit.")
def fit(**given: Any) -> None:
    """The best fit of a workspace, as pyhf prints it. WORKSPACE is standard input by default."""
    from fraccount.compat.pyhf_fit import maximum
    from fraccount.readers.workspace.read import Workspace

    spec = Workspace(given["workspace"]).specification(given["patch"], given["measurement"])
    found = maximum(spec)
    value = {"twice_nll": found.twice_nll} if given["value"] else {}
    _answer({"mle_parameters": found.parameters, **value}, given, spec.inputs, found.notices)


@command.command("inspect")
@click.argument("workspace", default="-")
@click.option("--output-file", metavar="FILE", help="Also write the summary here, as JSON.")
@click.option("--measurement", metavar="NAME", help="The measurement to check.  [default: the first]")
def inspect(workspace: str, output_file: str | None, measurement: str | None) -> None:
    """A workspace's channels, samples, parameters and measurements, as pyhf prints them."""
    from fraccount.compat.pyhf_summary import summary, summary_text
    from fraccount.readers.workspace.read import Workspace
    from fraccount.writers.atomic import write_file

    found = summary(Workspace(workspace), measurement)
    echo(summary_text(found))
    if output_file is not None:
        write_file(output_file, json.dumps(found, indent=4, sort_keys=True), inputs=[workspace])
