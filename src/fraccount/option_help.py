"""What each option means, said once for `help()`, the manual's API page and the command line's `--help`."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from fraccount.options import CHOICES, COMMANDS, NAMED_R

F = TypeVar("F", bound=Callable[..., object])
WIDTH = 112
"""With the indents of `help()`, a line then has 120 characters."""


class Help(NamedTuple):
    """An option's type in Python; the sentence that `--help` shows; and what `help()` adds to that."""

    kind: str
    summary: str
    details: str


def _one_of(values: tuple[str, ...]) -> str:
    return "{" + ", ".join(f'"{value}"' for value in values) + "}"


HELP = {
    "systematics": Help(
        _one_of(CHOICES["systematics"]),
        "The treatment of systematic errors.",
        '"marginal" averages over them, "profile" fits them to the data, "shift" widens the distribution by a '
        'Gaussian, and "none" fixes the constrained ones. The default is "profile" for workspaces, datacards, includes '
        'and models with a free parameter, and else "marginal".',
    ),
    "calculator": Help(
        _one_of(CHOICES["calculator"]),
        "How the distribution of the test statistic is found.",
        '"fold", the default, gives the answer of toys with a stated error. "asymptotic" has the formulas of pyhf and '
        'Combine, "gaussian" holds for many events, and "toys" counts plain toy experiments, as a check.',
    ),
    "accuracy": Help(
        "float",
        "Under profile, the relative standard error aimed at for a limit; 0.01 by default.",
        "The aim is twice that for the median of a band, and four times for its ends and for a probability near 0.05. "
        "For a significance it is twice that, in sigmas.",
    ),
    "rule": Help(
        _one_of(CHOICES["rule"]),
        "The level that sets a limit.",
        '"cls", the default, is CLsb / CLb. "clsb" is CLsb alone.',
    ),
    "expected": Help(
        _one_of(CHOICES["expected"]),
        "Under profile, the background that expected results assume.",
        '"postfit", the default, is that of the fit to the data. "prefit" is the nominal one.',
    ),
    "poi": Help(
        "str or list of str",
        "The parameter that is tested or measured, in place of the signal strength.",
        "The yields need not be linear in it. `fit`, `measure` and `likelihood_scan` take several.",
    ),
    "fix": Help(
        "dict of str to float",
        "Fix parameters at these values.",
        'A name may be a glob, and "mu" is the signal strength.',
    ),
    "bounds": Help(
        "dict of str to (float, float)",
        "Give parameters these ranges, mu too.",
        "A name may be a glob, and an end may be infinite.",
    ),
    "predict": Help("str or list of str", "Leave these channels out of the fit.", "A name may be a glob."),
    "blind": Help("bool", "Use no data.", "Results are then expected only, and observed values are None."),
    "inject": Help(
        "float",
        "Use the counts that are expected at this strength as data.",
        "With `poi` it is a value of that parameter.",
    ),
    "weights": Help(
        _one_of(CHOICES["weights"]),
        "The weight of a bin, where no parameter is fitted.",
        '"optimal", the default, is the most sensitive in view of the systematic errors, and "statistical" without '
        'them. "likelihood-ratio" is ln(1 + mu s / b), as in TLimit. "signal" and "gross-yepes" need no background, '
        'and "counting" is 1 wherever there is signal.',
    ),
    "R": Help(
        f"float or {_one_of(NAMED_R)}",
        "The number of signal events that optimal and statistical weights are tuned for.",
        '"auto", the default, is half the median expected limit. "half" and "rate" are half and all of the signal '
        "that is being tested.",
    ),
    "no_background": Help(
        "bool",
        "Subtract no background.",
        'Every event then counts as possible signal, and the default weights are "signal".',
    ),
    "toys": Help("int", "The number of toys.", 'With calculator="toys", the default is 10,000.'),
    "seed": Help(
        "int",
        "The seed of the toys; 0 by default.",
        "In its place, `rng` may be a NumPy generator, from which the seed is drawn.",
    ),
    "jobs": Help("int", "The number of cores that share the work.", "It changes no digit of the result."),
}
ALWAYS_FITTED = Help(
    '{"profile", "none"}',
    HELP["systematics"].summary,
    '"profile", the default, fits them to the data, and "none" fixes the constrained ones.',
)
"""What `systematics` is to a command that always fits."""


def with_option_help(command: str, **own: Help) -> Callable[[F], F]:
    """Add the options of one of `COMMANDS` to a function's docstring, as its "Other Parameters".

    `own` has the help of those that mean something narrower to this command.
    """

    def decorate(function: F) -> F:
        if function.__doc__:  # python -OO keeps no docstrings.
            entries = (_entry(name, about) for name, about in (HELP | own).items() if name in COMMANDS[command])
            section = "\n".join(["Other Parameters", "----------------", *entries])
            before, after = re.split(r"\n(?=Returns\n-)", inspect.cleandoc(function.__doc__))
            function.__doc__ = f"{before}\n{section}\n\n{after}"
        return function

    return decorate


def _entry(name: str, about: Help) -> str:
    text = textwrap.fill(f"{about.summary} {about.details}", WIDTH, break_on_hyphens=False)
    return f"{name} : {about.kind}\n{textwrap.indent(text, '    ')}"
