"""The options of combineTool.py. Its help needs no NumPy."""

from argparse import Namespace
from collections.abc import Sequence

from fraccount.compat.combine import options
from fraccount.compat.combine.arguments import Parser

IMPACTS, LIMITS, GOODNESS = "Impacts", "CollectLimits", "CollectGoodnessOfFit"
METHODS = (IMPACTS, LIMITS, GOODNESS)


def parser(method: str | None = None) -> Parser:
    """The parser of one method, or else that of the help."""
    made = Parser(
        "combineTool",
        "-M METHOD [OPTIONS]",
        "Stand in for combineTool.py. Impacts also takes the options of `fraccount combine`, such as -d and -m.",
        allow_abbrev=method != IMPACTS,
    )
    made.add_argument("-M", "--method", help=", ".join(METHODS))
    made.add_argument("-o", "--output", metavar="FILE", help="the JSON file to write")
    made.add_argument("-h", "--help", action="store_true")
    if method in (None, IMPACTS):
        add = made.add_argument_group(IMPACTS).add_argument
        add("--doInitialFit", action="store_true", help="fit the parameters of interest")
        add("--doFits", action="store_true", help="fit each parameter's impact")
        add("--noInitialFit", action="store_true", help="leave the parameters of interest out of the JSON")
        add("--named", default="", metavar="NAME,...", help="these parameters alone")
        add("--exclude", default="", metavar="NAME,...", help="not these; also rgx{PATTERN}")
        add("--approx", choices=("hesse", "robust"), help="answered by the full fits, which --doFits then all runs")
        made.ignore("parallel job-mode job-dir task-name sub-opts merge memory cores prefix-file", None)
        made.ignore("allPars splitInitial", 0)
    if method in (None, LIMITS):
        add = made.add_argument_group(LIMITS).add_argument
        add("input", nargs="*", metavar="FILE", help="the files that `combine` wrote")
        add("--toys", action="store_true", help="take the band from the toys")
        add("--limit-err", action="store_true", help="add the limits' errors")
    if method in (None, GOODNESS):
        files = made.add_argument_group(GOODNESS)
        files.add_argument("--input", nargs="+", default=[], metavar="FILE", help="the files of the data and the toys")
        made.ignore("mass,m", None)
    if method != IMPACTS:
        made.add_argument("--use-dirs", action="store_true", help="collect each folder into a file of its own")
    return made


def parse(words: Sequence[str]) -> tuple[Namespace, list[str]]:
    """The tool's own options, and the words that are left for `combine`."""
    first = Parser("combineTool", "", "", allow_abbrev=False)
    first.add_argument("-M", "--method")
    first.add_argument("-h", "--help", action="store_true")
    chosen, _ = first.known(words)
    if chosen.help:
        return chosen, []
    if chosen.method in options.METHODS:
        first.error(
            f"jobs of `combine` are not dealt out; run `fraccount combine -M {chosen.method}`, or `fraccount scan`"
        )
    if chosen.method not in METHODS:
        first.error(f"-M needs one of {', '.join(METHODS)}")
    made = parser(chosen.method)
    given, rest = made.known(words)
    if given.method == IMPACTS:
        if not (given.doInitialFit or given.doFits or given.output):
            made.error("Impacts needs --doInitialFit, --doFits or -o FILE")
        return given, rest
    made.refuse_options(rest)
    given.input = [*given.input, *rest]
    if not given.input:
        made.error(f"{given.method} needs the files that `combine` wrote")
    given.output = given.output or ("limits.json" if given.method == LIMITS else "gof.json")
    return given, []
