"""Combine's options. Each is honoured, or ignored because it only tunes a search or a minimiser, or refused."""

import math
from typing import Any, NamedTuple

from fraccount.options import CHOICES

LIMITS, SIGNIFICANCE, HYBRID = "AsymptoticLimits", "Significance", "HybridNew"
MULTIDIM, DIAGNOSTICS, GOODNESS, GENERATE = "MultiDimFit", "FitDiagnostics", "GoodnessOfFit", "GenerateOnly"
TESTS = (LIMITS, SIGNIFICANCE, HYBRID)
FITS = (MULTIDIM, DIAGNOSTICS)
METHODS = (*TESTS, *FITS, GOODNESS, GENERATE)
DEFAULT_SEED = 123456


def number(text: str) -> float:
    """A finite number."""
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def strength(text: str) -> float:
    """A value of the parameter of interest, with or without its name and = before it."""
    return number(text.rpartition("=")[2])


def truth(text: str) -> bool:
    """A truth value as Combine spells it."""
    return bool(("0", "1", "false", "true", "no", "yes", "off", "on").index(text.lower()) % 2)


def counts(text: str) -> tuple[int, ...]:
    """Whole numbers between commas."""
    return tuple(map(int, text.split(",")))


class Group(NamedTuple):
    """Options of the same methods: for each one's flags, what `argparse` is to know of it."""

    title: str
    methods: tuple[str, ...]
    options: dict[str, dict[str, Any]]


_SWITCH = {"action": "store_true", "default": False}
_TRUTH = {"type": truth, "metavar": "0|1"}
_STRENGTH = {"type": number, "metavar": "R"}
_COUNT = {"type": int, "metavar": "N"}
_NAMES = {"default": "", "metavar": "NAME,..."}
_VALUES = {"default": "", "metavar": "NAME=VALUE,..."}

GROUPS = (
    Group("General", METHODS, {
        "-d --datacard": {"help": "the datacard or workspace, as an option"},
        "-M --method": {"default": LIMITS, "help": ", ".join(METHODS)},
        "-m --mass": {"type": number, "default": 120.0, "help": "$MASS, MH, and the branch mh"},
        "-n --name": {"default": "Test", "help": "part of the ROOT file's name"},
        "-C --cl": {"type": number, "default": 0.95, "help": "the confidence level"},
        "-D --dataset --dataMapName": {"help": "the name of the data, by default data_obs"},
        "-w --workspaceName": {"metavar": "NAME", "help": "the RooWorkspace to read"},
        "--modelConfigName": {"metavar": "NAME", "help": "its ModelConfig"},
        "--keyword-value": {"action": "append", "default": [], "metavar": "WORD=VALUE", "help": "replace $WORD"},
        "-v --verbose": {**_COUNT, "default": 0},
        "-h --help": _SWITCH,
    }),
    Group("Parameters", METHODS, {
        "--rMin": _STRENGTH,
        "--rMax": _STRENGTH,
        "--setParameters": _VALUES,
        "--setParameterRanges": {"default": "", "metavar": "NAME=LOW,HIGH:..."},
        "--redefineSignalPOIs": _NAMES,
        "--freezeParameters": {**_NAMES, "help": "also rgx{PATTERN}, var{PATTERN} and allConstrainedNuisances"},
        "--freezeNuisanceGroups": {**_NAMES, "help": "^NAME is all but that group"},
        "--floatParameters": {**_NAMES, "help": "also rgx{PATTERN}, var{PATTERN} and all"},
        "--floatAllNuisances": _TRUTH,
        "--trackParameters": _NAMES,
        "--saveWorkspace": _SWITCH,
        "--snapshotName": {"metavar": "NAME", "help": "MultiDimFit, in a file written with --saveWorkspace"},
        "--overrideSnapshotMass": _SWITCH,
    }),
    Group("Generated data", METHODS, {
        "-t --toys": {**_COUNT, "default": 0, "help": "-1 for the Asimov data, or a number of toys"},
        "-s --seed": {**_COUNT, "default": DEFAULT_SEED},
        "--expectSignal": {**_STRENGTH, "help": "the signal strength in them"},
        "--toysFile": {"metavar": "FILE", "help": "read them from a file written with --saveToys"},
        **dict.fromkeys(("--toysFrequentist", "--toysNoSystematics", "--bypassFrequentistFit", "--saveToys"), _SWITCH),
    }),
    Group("Limits and significances", TESTS, {
        "--calculator": {"choices": CHOICES["calculator"], "help": "default: fold for HybridNew, else asymptotic"},
    }),
    Group("Limits", (LIMITS, HYBRID), {
        "--rule": {"choices": ("CLs", "Pmu")},
        "--singlePoint": {"type": strength, "metavar": "R", "help": "give the level at this strength"},
    }),
    Group("Significances", (SIGNIFICANCE, HYBRID), dict.fromkeys(("--pvalue", "--significance"), _SWITCH)),
    Group(LIMITS, (LIMITS,), {
        "--run": {"choices": ("both", "observed", "expected", "blind")},
        "--noFitAsimov": _SWITCH,
        "--strictBounds": _SWITCH,
        "--qtilde": {**_TRUTH, "default": True},
        "--newExpected": {**_TRUTH, "default": True},
        "--signalStrengthForExpected": _STRENGTH,
    }),
    Group(SIGNIFICANCE, (SIGNIFICANCE,), {"--uncapped": _TRUTH, "--signalForSignificance": _STRENGTH}),
    Group(HYBRID, (HYBRID,), {
        "--LHCmode": {"choices": ("LHC-limits", "LHC-significance", "LHC-feldman-cousins")},
        "--testStat": {"choices": ("LEP", "LHC")},
        "--frequentist": _SWITCH,
        "--expectedFromGrid": {"type": number, "metavar": "Q", "help": "give the expected result at this quantile"},
        "-T --toysH": {**_COUNT, "help": "the number of toys under --calculator toys"},
        **dict.fromkeys(("--generateNuisances", "--generateExternalMeasurements", "--fitNuisances"), _TRUTH),
    }),
    Group("Algorithm", (MULTIDIM, GOODNESS), {
        "--algorithm --algo": {"help": "none, singles, grid, fixed or impact; saturated, KS or AD"},
    }),
    Group("Fits", FITS, {
        "--do95": _TRUTH,
        "--saveNLL": _SWITCH,
        "--trackErrors": _NAMES,
        "--out": {"default": ".", "metavar": "DIR", "help": "the folder for the file of the fits"},
    }),
    Group(MULTIDIM, (MULTIDIM,), {
        "-P --parameters": {"action": "append", "default": [], "metavar": "NAME", "help": "fit or scan it; repeats"},
        **dict.fromkeys(("--floatOtherPOIs", "--saveInactivePOI", "--alignEdges"), _TRUTH),
        "--points": {**_COUNT, "default": 50},
        "--gridPoints": {"type": counts, "metavar": "N,..."},
        "--firstPoint": {**_COUNT, "default": 0},
        "--lastPoint": _COUNT,
        "--autoRange": {"type": number, "metavar": "SIGMAS"},
        "--centeredRange": {"type": number, "metavar": "WIDTH"},
        "--fixedPointPOIs": _VALUES,
        "--saveSpecifiedNuis": {**_NAMES, "help": "also groups, or all"},
        "--saveSpecifiedIndex": _NAMES,
        "--saveFitResult": _SWITCH,
    }),
    Group(DIAGNOSTICS, (DIAGNOSTICS,), {
        **dict.fromkeys(("--saveNormalizations", "--saveShapes", "--saveOverallShapes"), _SWITCH),
        **dict.fromkeys(("--saveWithUncertainties", "--noErrors", "--customStartingPoint"), _SWITCH),
        **dict.fromkeys(("--justFit", "--skipBOnlyFit", "--skipSBFit"), _SWITCH),
        "--preFitValue": {**_STRENGTH, "default": 1.0, "help": "the strength in the shapes before the fit"},
    }),
    Group(GOODNESS, (GOODNESS,), {"--fixedSignalStrength": _STRENGTH}),
)  # fmt: skip

IDLE = (
    (METHODS, None, """
        hintMethod,H X-rtd X-fpeMask optimizeSimPdf noMCbonly noDefaultPrior rebuildSimPdf tempDir prior cminPreFit
        cminApproxPreFitTolerance cminApproxPreFitStrategy cminFallbackAlgo cminSetZeroPoint cminOldRobustMinimize
        cminInitialHesse cminFinalHesse cminDefaultMinimizerType cminDefaultMinimizerAlgo cminDefaultMinimizerTolerance
        cminDefaultMinimizerPrecision cminDefaultMinimizerStrategy cminDiscreteMinTol cminM2StorageLevel
    """),
    (METHODS, 0, """
        hintStatOnly validateModel,V compile perfCounters cminPoiOnlyFit cminPreScan cminSingleNuisFit
        cminRunAllDiscreteCombinations
    """),
    (TESTS, None, """
        rAbsAcc rRelAcc minosAlgo tries maxTries maxRelDeviation maxOutlierFraction maxOutliers setBruteForceAlgo
        scanPoints setBruteForceTypeAndAlgo setBruteForceTolerance searchAlgo clsAcc interpAcc iterations,i fork grid
        clsQuantiles optimizeTestStatistics optimizeProductPdf newToyMCSampler adaptiveToys importantContours
        maxProbability confidenceTolerance plot
    """),
    (TESTS, 0, """
        picky preFit usePLC useMinos bruteForce saveHybridResult readHybridResults fullGrid noUpdateGrid fullBToys
    """),
    (FITS, None, """
        robustFit robustHesse maxFailedSteps stepSize setRobustFitAlgo setRobustFitStrategy setRobustFitTolerance
        setCrossingTolerance
    """),
    (FITS, 0, "keepFailures forceRecreateNLL protectUnbinnedChannels"),
    ((MULTIDIM,), None, "startFromPreFit pointsRandProf randPointsSeed setParameterRandomInitialValueRanges"),
    ((MULTIDIM,), 0, "skipInitialFit"),
    ((DIAGNOSTICS,), None, "minos numToysForShapes rebinFactor signalPdfNames backgroundPdfNames"),
    ((DIAGNOSTICS,), 0, "initFromBonly ignoreCovWarning"),
    ((DIAGNOSTICS, GOODNESS), 0, "plots"),
)  # fmt: skip
"""The options that are ignored: their methods, 0 if they take no value, and their names with any short form."""
