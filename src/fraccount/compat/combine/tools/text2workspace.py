"""text2workspace.py: a card, its physics model and its files as one workspace."""

from argparse import Namespace
from pathlib import Path

from fraccount.compat.combine.tools.text2workspace_options import MULTI_SIGNAL
from fraccount.compat.combine.workspace import write_workspace
from fraccount.errors import InputError, Notice
from fraccount.readers.datacard.parse import parse_card
from fraccount.readers.datacard.stored import Contents, StoredCard
from fraccount.readers.datacard.templates import mass_word
from fraccount.readers.formats import kind_of
from fraccount.readers.text import read_text
from fraccount.writers.root.objects import created

COMBINE_MASS = 120.0
"""The MH at which a card is checked if none is given: that of `combine` without -m."""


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
