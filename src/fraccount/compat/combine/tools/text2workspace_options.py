"""The options of text2workspace.py. Its help needs no NumPy."""

from argparse import Namespace
from collections.abc import Sequence

from fraccount.compat.combine.arguments import Parser, keywords
from fraccount.compat.combine.options import number

_MODULE = "HiggsAnalysis.CombinedLimit.PhysicsModel"
DEFAULT_MODEL, MULTI_SIGNAL = f"{_MODULE}:defaultModel", f"{_MODULE}:multiSignalModel"


def parser() -> Parser:
    """The options. Those that only choose how Combine builds its pdfs are ignored."""
    made = Parser(
        "text2workspace",
        "[OPTIONS] DATACARD",
        "Stand in for text2workspace.py. The file that it writes is for fraccount, and is no RooWorkspace.",
    )
    add = made.add_argument
    add("cards", nargs="*", metavar="DATACARD")
    add("-o", "--out", metavar="FILE", help="default: the card's name with the ending .root")
    add("-m", "--mass", type=number, help="$MASS")
    add("-P", "--physics-model", default=DEFAULT_MODEL, metavar="MODEL", help=f"also {MULTI_SIGNAL}")
    add("--PO", "--physics-option", action="append", default=[], metavar="map=CHANNEL/PROCESS:NAME[START,LOW,HIGH]")
    add("--channel-masks", action="store_true", help="allow --setParameters mask_CHANNEL=1")
    add("-D", "--dataMapName", metavar="NAME", help="the name of the data's templates")
    add("--keyword-value", action="append", default=[], metavar="WORD=VALUE", help="replace $WORD in shapes lines")
    add("--no-data", action="store_true", help="do not check the data")
    add("-h", "--help", action="store_true")
    made.ignore("verbose,v optimize-simpdf-constraints X-optimizeMHDependency", None)
    made.ignore(
        """binary,b compiled,c no-b-only for-fits no-wrappers use-histsum no-optimize-pdfs X-force-no-simpdf
        X-allow-no-signal X-allow-no-background X-no-optimize-templates X-no-optimize-bound-nusances X-no-optimize-bins
        X-pack-asympows""",
        0,
    )
    return made


def parse(words: Sequence[str]) -> Namespace:
    """The checked options, with the card's path as `datacard`."""
    made = parser()
    given, rest = made.known(words)
    if given.help:
        return given
    made.refuse_options(rest)
    if len(cards := [*given.cards, *rest]) != 1:
        made.error(f"{len(cards)} datacards are named; give one")
    given.datacard, given.keywords = cards[0], keywords(made, given.keyword_value)
    if given.physics_model not in (DEFAULT_MODEL, MULTI_SIGNAL):
        made.error(
            f"the physics model {given.physics_model[:200]!r} is Python code, which is not run; use multiSignalModel, "
            "or give `fraccount combine` the workspace that Combine's own text2workspace.py writes for it"
        )
    if given.PO and given.physics_model == DEFAULT_MODEL:
        made.error(f"--PO has no meaning for the default model; add -P {MULTI_SIGNAL}")
    if given.datacard == "-" and not given.out:
        made.error("a card on standard input needs -o")
    return given
