"""text2workspace.py: a card, its physics model and its files as one workspace."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from fraccount.compat.combine.arguments import Parser, keywords
from fraccount.compat.combine.options import number
from fraccount.compat.combine.workspace import write_workspace
from fraccount.errors import InputError, Notice
from fraccount.readers.datacard.parse import parse_card
from fraccount.readers.datacard.stored import Contents, StoredCard
from fraccount.readers.datacard.templates import mass_word
from fraccount.readers.formats import kind_of
from fraccount.readers.text import read_text
from fraccount.writers.root.objects import created

_MODULE = "HiggsAnalysis.CombinedLimit.PhysicsModel"
DEFAULT_MODEL, MULTI_SIGNAL = f"{_MODULE}:defaultModel", f"{_MODULE}:multiSignalModel"
COMBINE_MASS = 120.0
"""The MH at which a card is checked if none is given: that of `combine` without -m."""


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


def convert(given: Namespace) -> tuple[Path, list[Notice]]:
    """Check the card by building its model, and write the workspace. Returns its path and the warnings."""
    path = given.datacard
    if kind_of(path) != "datacard":
        raise InputError(f"{path}: this is no text datacard; `fraccount combine` takes a workspace as it is")
    words = given.keywords | ({} if given.mass is None else {"MASS": mass_word(given.mass)})
    text = read_text(path)
    maps = tuple(given.PO) if given.physics_model == MULTI_SIGNAL else None
    stored = StoredCard(Contents(text, words, given.mass, given.dataMapName, maps, given.channel_masks), path)
    lines = [line for line in parse_card(text, path).shapes.values() if "$MASS" in " ".join(line.words)]
    if lines and given.mass is None:
        raise lines[0].refuse("the shapes depend on $MASS; give it with -m")
    model, _, paths = stored.built(COMBINE_MASS if given.mass is None else given.mass, blind=given.no_data)
    target = Path(given.out or path.removesuffix(".gz").removesuffix(".txt") + ".root")
    with created(target, model.inputs) as file:
        write_workspace(file, stored.with_files(paths))
    return target, model.all_notices()
