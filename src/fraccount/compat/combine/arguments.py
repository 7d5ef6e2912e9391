"""Combine's options. Each is honoured, or ignored because it only tunes a search or a minimiser, or refused."""

import argparse
import math
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from fraccount.errors import InputError, nearest
from fraccount.options import CHOICES

METHODS = ("AsymptoticLimits", "Significance", "HybridNew")
DEFAULT_SEED = 123456

_IDLE_VALUES = """
    rMin rMax rAbsAcc rRelAcc hintMethod,H X-rtd X-fpeMask minosAlgo newExpected tries maxTries maxRelDeviation
    maxOutlierFraction maxOutliers setBruteForceAlgo scanPoints setBruteForceTypeAndAlgo setBruteForceTolerance
    searchAlgo clsAcc interpAcc iterations,i fork grid clsQuantiles optimizeTestStatistics optimizeProductPdf
    newToyMCSampler adaptiveToys importantContours maxProbability confidenceTolerance optimizeSimPdf noMCbonly
    noDefaultPrior rebuildSimPdf tempDir prior plot workspaceName,w cminPreFit cminApproxPreFitTolerance
    cminApproxPreFitStrategy cminFallbackAlgo cminSetZeroPoint cminOldRobustMinimize cminInitialHesse cminFinalHesse
    cminDefaultMinimizerType cminDefaultMinimizerAlgo cminDefaultMinimizerTolerance cminDefaultMinimizerPrecision
    cminDefaultMinimizerStrategy cminDiscreteMinTol cminM2StorageLevel
"""
_IDLE_SWITCHES = """
    picky hintStatOnly preFit usePLC useMinos bruteForce saveHybridResult readHybridResults fullGrid noUpdateGrid
    fullBToys saveWorkspace validateModel,V compile perfCounters cminPoiOnlyFit cminPreScan cminSingleNuisFit
    cminRunAllDiscreteCombinations
"""
_OWNERS = {
    "run": ("AsymptoticLimits",),
    "noFitAsimov": ("AsymptoticLimits",),
    "singlePoint": ("AsymptoticLimits", "HybridNew"),
    "rule": ("AsymptoticLimits", "HybridNew"),
    "pvalue": ("Significance", "HybridNew"),
    "significance": ("Significance", "HybridNew"),
    **dict.fromkeys(("LHCmode", "testStat", "frequentist", "expectedFromGrid", "toysH"), ("HybridNew",)),
    **dict.fromkeys(("generateNuisances", "generateExternalMeasurements", "fitNuisances"), ("HybridNew",)),
}
"""The options that only some methods have."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"combine: {message} (see 'fraccount combine --help')")


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: object, flag: str | None = None) -> None:
        if self.dest in namespace.seen and getattr(namespace, self.dest) != values:
            parser.error(f"{flag} is given twice, and the first would be lost; give it once, with all its items")
        namespace.seen = {*namespace.seen, self.dest}
        setattr(namespace, self.dest, values)


class _Idle(argparse.Action):
    def __call__(self, parser: object, namespace: argparse.Namespace, values: object, flag: str | None = None) -> None:
        namespace.ignored = [*namespace.ignored, flag]


def number(text: str) -> float:
    """A finite number."""
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def strength(text: str) -> float:
    """A signal strength, with or without r= before it."""
    return number(text.removeprefix("r="))


def truth(text: str) -> bool:
    """A truth value as Combine spells it."""
    return bool(("0", "1", "false", "true", "no", "yes", "off", "on").index(text.lower()) % 2)


def parser() -> argparse.ArgumentParser:
    """As in Combine, a long option may be cut short."""
    made = _Parser(
        "fraccount combine",
        usage="fraccount combine [OPTIONS] DATACARD",
        description="Stand in for the combine command, with its options, its text and its ROOT file.",
        epilog="Options that only tune Combine's searches, toys and minimisers are accepted and ignored.",
        add_help=False,
    )
    made.register("action", None, _Once)
    add = made.add_argument
    add("cards", nargs="*", metavar="DATACARD", help="a text datacard; - is standard input")
    add("-d", "--datacard", help="the same, as an option")
    add("-M", "--method", default=METHODS[0], help=", ".join(METHODS))
    add("--calculator", choices=CHOICES["calculator"], help="default: fold for HybridNew, else asymptotic")
    add("-m", "--mass", type=number, default=120.0, help="$MASS, and the branch mh")
    add("-n", "--name", default="Test", help="part of the ROOT file's name")
    add("-C", "--cl", type=number, default=0.95, help="the confidence level")
    add("-D", "--dataset", "--dataMapName", default="data_obs", help="the name of the data's templates")
    add("--keyword-value", action="append", default=[], metavar="WORD=VALUE", help="replace $WORD in shapes lines")
    add("-v", "--verbose", type=int, default=0, metavar="N")
    add("-h", "--help", action="store_true")

    add = made.add_argument_group("Parameters").add_argument
    add("--setParameters", default="", metavar="NAME=VALUE,...")
    add("--setParameterRanges", default="", metavar="NAME=LOW,HIGH:...")
    add("--freezeParameters", default="", metavar="NAME,...", help="also rgx{PATTERN} and allConstrainedNuisances")
    add("--freezeNuisanceGroups", default="", metavar="GROUP,...", help="^GROUP is all but that group")
    add("--floatParameters", default="", metavar="NAME,...")

    add = made.add_argument_group("Generated data").add_argument
    add("-t", "--toys", type=int, default=0, metavar="N", help="-1 for the Asimov data, or a number of toys")
    add("-s", "--seed", type=int, default=DEFAULT_SEED, metavar="N")
    add("--expectSignal", type=number, metavar="R", help="the signal strength in them")
    for name in ("toysFrequentist", "toysNoSystematics", "bypassFrequentistFit", "saveToys"):
        add(f"--{name}", action="store_true")

    add = made.add_argument_group("Methods").add_argument
    add("--run", choices=("both", "observed", "expected", "blind"))
    add("--rule", choices=("CLs", "Pmu"))
    add("--singlePoint", type=strength, metavar="R", help="give CLs at this strength")
    add("--LHCmode", choices=("LHC-limits", "LHC-significance"))
    add("--testStat", choices=("LEP", "LHC"))
    add("--expectedFromGrid", type=number, metavar="Q", help="give the expected result at this quantile")
    add("-T", "--toysH", type=int, metavar="N", help="the number of toys under --calculator toys")
    for name in ("noFitAsimov", "pvalue", "significance", "frequentist"):
        add(f"--{name}", action="store_true", default=None)
    for name in ("generateNuisances", "generateExternalMeasurements", "fitNuisances"):
        add(f"--{name}", type=truth, metavar="0|1")

    made.set_defaults(ignored=[], seen=set())
    for words, count in ((_IDLE_VALUES, None), (_IDLE_SWITCHES, 0)):
        for word in words.split():
            flags = [("--" if len(name) > 1 else "-") + name for name in word.split(",")]
            made.add_argument(*flags, action=_Idle, nargs=count, help=argparse.SUPPRESS)
    return made


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The checked options. `datacard` is the card's path, `keywords` a dict, and `ignored` lists the idle flags."""
    made = parser()
    # argparse takes -1e-3 for an option, unless a space leads it.
    given, rest = made.parse_known_args([re.sub(r"^(?=-[\d.]+[eE][-+]?\d+$)", " ", word) for word in words])
    if given.help:
        return given
    if given.method not in METHODS:
        made.error(f"the method {given.method!r} is not supported; use {', '.join(METHODS)}")
    if unknown := [word.partition("=")[0] for word in rest if word.startswith("-") and word != "-"]:
        close = nearest(unknown[0], dict.fromkeys(re.findall(r"--\w[\w-]*", made.format_help())))
        made.error(f"the option {unknown[0]} is not supported; leave it out, or {close}")
    if len(cards := [*given.cards, *rest, *filter(None, [given.datacard])]) != 1:
        made.error(f"{len(cards)} datacards are named; give one")
    given.datacard = cards[0]
    for name, owners in _OWNERS.items():
        if getattr(given, name) is not None and given.method not in owners:
            made.error(f"--{name} is an option of {' and '.join(owners)}; leave it out")
    given.significance = given.significance or given.method == "Significance" or given.LHCmode == "LHC-significance"
    given.keywords = dict(pair.partition("=")[::2] for pair in given.keyword_value)
    quantile = given.expectedFromGrid
    faults = {
        "--singlePoint cannot go with --run or a significance": given.singlePoint is not None
        and (given.run or given.significance),
        "--pvalue needs --significance": given.pvalue and not given.significance,
        "--expectedFromGrid needs a quantile between 0 and 1": quantile is not None and not 0 < quantile < 1,
        "the expected significance is known at the median; give --expectedFromGrid 0.5": given.significance
        and quantile not in (None, 0.5),
        "-t needs -1, 0 or a number of toys up to a million": not -1 <= given.toys <= 10**6,
        "-s needs a whole number of 32 bits": not -(2**31) <= given.seed < 2**31,
        "-m needs a number below 1e30": abs(given.mass) >= 1e30,
        "--keyword-value needs WORD=VALUE": not all(map(all, given.keywords.items())),
        "-D must name a template of the card, not a data set in another file": ":" in given.dataset,
    }
    for fault, found in faults.items():
        if found:
            made.error(fault)
    return given
