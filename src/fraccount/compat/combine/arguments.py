"""The words of a `combine` command as checked options."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from fraccount.bounds import MAX_POINTS
from fraccount.compat.combine.options import (
    DIAGNOSTICS,
    GENERATE,
    GOODNESS,
    GROUPS,
    IDLE,
    LIMITS,
    METHODS,
    MULTIDIM,
    SIGNIFICANCE,
)
from fraccount.errors import InputError, nearest
from fraccount.readers.datacard.card import RESERVED

MOST_TOYS = 10**6
ALGORITHMS = {MULTIDIM: ("none", "singles", "grid", "fixed", "impact"), GOODNESS: ("saturated", "KS", "AD")}


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are refusals. As in Combine, a long option may be cut short."""

    def __init__(self, command: str, usage: str, description: str, **settings: Any) -> None:
        super().__init__(
            f"fraccount {command}", f"fraccount {command} {usage}", description, add_help=False, **settings
        )
        self.command = command
        self.register("action", None, _Once)
        self.set_defaults(ignored=[], seen=set())

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{self.command}: {message} (see '{self.prog} --help')")

    def ignore(self, names: str, values: int | None) -> None:
        """Accept these options, each with one value or with 0, and list those given in `ignored`."""
        for word in names.split():
            flags = [("--" if len(name) > 1 else "-") + name for name in word.split(",")]
            self.add_argument(*flags, action=_Idle, nargs=values, help=argparse.SUPPRESS)

    def known(self, words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
        """The options that are known, and the other words."""
        # argparse takes -1e-3 for an option, unless a space leads it.
        return self.parse_known_args([re.sub(r"^(?=-[\d.]+[eE][-+]?\d+$)", " ", word) for word in words])

    def refuse_options(self, words: Sequence[str]) -> None:
        """Refuse any option among the words that were left over."""
        if unknown := [word.partition("=")[0] for word in words if word.startswith("-") and word != "-"]:
            close = nearest(unknown[0], dict.fromkeys(re.findall(r"--\w[\w-]*", self.format_help())))
            self.error(f"the option {unknown[0]} is not supported; leave it out, or {close}")


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: object, flag: str | None = None) -> None:
        if self.dest in namespace.seen and getattr(namespace, self.dest) != values:
            parser.error(f"{flag} is given twice, and the first would be lost; give it once, with all its items")
        namespace.seen = {*namespace.seen, self.dest}
        setattr(namespace, self.dest, values)


class _Idle(argparse.Action):
    def __call__(self, parser: object, namespace: argparse.Namespace, values: object, flag: str | None = None) -> None:
        namespace.ignored = [*namespace.ignored, flag]


def parser(method: str | None = None) -> Parser:
    """The parser of one method, in which the other methods' options have their defaults; or else that of the help."""
    made = Parser(
        "combine",
        "[OPTIONS] DATACARD",
        "Stand in for the combine command, with its options, its text and its ROOT files.",
        epilog="Options that only tune Combine's searches, toys and minimisers are accepted and ignored.",
    )
    made.add_argument("cards", nargs="*", metavar="DATACARD", help="a datacard or a workspace; - is standard input")
    for group in GROUPS:
        section = made.add_argument_group(group.title)
        for flags, settings in group.options.items():
            if method is None or method in group.methods:
                section.add_argument(*flags.split(), **settings)
            else:
                made.set_defaults(**{flags.partition("--")[2].split()[0]: settings.get("default")})
    for methods, values, names in IDLE:
        if method is None or method in methods:
            made.ignore(names, values)
    return made


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The checked options. `datacard` is the card's path, `keywords` a dict, and `ignored` lists the idle flags."""
    first = Parser("combine", "", "")
    first.add_argument("-M", "--method", default=LIMITS)
    first.add_argument("-h", "--help", action="store_true")
    chosen, _ = first.known(words)
    if chosen.help:
        return chosen
    if chosen.method not in METHODS:
        first.error(f"the method {chosen.method!r} is not supported; use {', '.join(METHODS)}")
    made = parser(chosen.method)
    given, rest = made.known(words)
    for group in GROUPS:
        if flags := {word.partition("=")[0] for word in rest} & set(" ".join(group.options).split()):
            made.error(f"{min(flags)} is an option of {' and '.join(group.methods)}; leave it out")
    made.refuse_options(rest)
    if len(cards := [*given.cards, *rest, *filter(None, [given.datacard])]) != 1:
        made.error(f"{len(cards)} datacards are named; give one")
    given.datacard = cards[0]
    given.significance = given.significance or given.method == SIGNIFICANCE or given.LHCmode == "LHC-significance"
    given.unified = given.LHCmode == "LHC-feldman-cousins"
    given.keywords = keywords(made, given.keyword_value)
    if given.method == MULTIDIM and given.algorithm is None:
        given.algorithm = "none"
    if given.method in ALGORITHMS and given.algorithm not in (known := ALGORITHMS[given.method]):
        made.error(f"-M {given.method} needs --algo with one of {', '.join(known)}")
    for fault, found in _faults(given).items():
        if found:
            made.error(fault)
    return given


def keywords(made: Parser, pairs: Sequence[str]) -> dict[str, str]:
    """The words and values of --keyword-value."""
    words = dict(pair.partition("=")[::2] for pair in pairs)
    if not all(map(all, words.items())):
        made.error("--keyword-value needs WORD=VALUE")
    if reserved := [word for word in words if word in RESERVED]:
        made.error(f"the keyword {reserved[0]} is Combine's own; choose another word")
    return words


def _faults(given: argparse.Namespace) -> dict[str, object]:
    """Each refusal, with whether it applies."""
    quantile, injected = given.expectedFromGrid, given.signalStrengthForExpected
    asymptotic = given.calculator in (None, "asymptotic")
    return {
        "--singlePoint cannot go with --run or a significance": given.singlePoint is not None
        and (given.run or given.significance),
        "--pvalue needs --significance": given.pvalue and not given.significance,
        "LHC-feldman-cousins cannot go with --significance or --rule CLs": given.unified
        and (given.significance or given.rule == "CLs"),
        "LHC-feldman-cousins has no expected level at --singlePoint": given.unified
        and None not in (quantile, given.singlePoint),
        "LHC-feldman-cousins needs --calculator fold, asymptotic or toys": given.unified
        and given.calculator == "gaussian",
        "--expectedFromGrid needs a quantile between 0 and 1": quantile is not None and not 0 < quantile < 1,
        "the expected significance is known at the median; give --expectedFromGrid 0.5": given.significance
        and quantile not in (None, 0.5),
        "--signalStrengthForExpected needs a strength at or above 0": injected is not None and injected < 0,
        "--signalStrengthForExpected cannot go with --singlePoint or --newExpected 0": injected
        and (given.singlePoint is not None or not given.newExpected),
        "--qtilde 0, --newExpected 0, --signalStrengthForExpected, --uncapped and --signalForSignificance need the "
        "asymptotic calculator": not asymptotic
        and (injected or given.uncapped or given.signalForSignificance or not (given.qtilde and given.newExpected)),
        "--rMin must lie below --rMax": None not in (given.rMin, given.rMax) and given.rMin >= given.rMax,
        "-t needs -1, 0 or a number of toys up to a million": not -1 <= given.toys <= MOST_TOYS,
        "GenerateOnly and --toysFile need -t with -1 or a number of toys": not given.toys
        and (given.method == GENERATE or given.toysFile),
        "shapes and normalizations are saved for one data set; give -t 1 or leave them out": given.toys > 1
        and (given.saveShapes or given.saveOverallShapes or given.saveNormalizations),
        "--skipSBFit leaves no fit beside --skipBOnlyFit or --justFit": given.method == DIAGNOSTICS
        and given.skipSBFit
        and (given.skipBOnlyFit or given.justFit),
        f"--points and --gridPoints need numbers from 1 to {MAX_POINTS}": not all(
            1 <= count <= MAX_POINTS for count in (given.points, *(given.gridPoints or ()))
        ),
        "-s needs a whole number of 32 bits": not -(2**31) <= given.seed < 2**31,
        "-m needs a number below 1e30": abs(given.mass) >= 1e30,
        "-D must name the data of this card or workspace, not a data set in another file": ":" in (given.dataset or ""),
    }
