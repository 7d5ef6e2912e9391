"""combineTool.py: its methods, and the files that they write."""

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fraccount.compat.combine.tools import collect
from fraccount.compat.combine.tools.combine_tool_options import IMPACTS, LIMITS
from fraccount.compat.combine.tools.impacts import Impacts
from fraccount.errors import Notice
from fraccount.writers.atomic import write_file


def run_tool(given: Namespace, words: Sequence[str], say: Callable[[str], None]) -> tuple[str, list[Notice]]:
    """Run the method. Returns the line that says what ran, if anything was computed, and the warnings."""
    if given.method == IMPACTS:
        return _impacts(given, words, say)
    gather = collect.limits if given.method == LIMITS else collect.goodness
    found = {target: gather(paths, given) for target, paths in collect.groups(given).items()}
    for target, (content, _) in found.items():
        _write_json(target, content, given.input)
        say(
            f">> Writing output {target} from files:\n" + "".join(f"{path}\n" for path in collect.groups(given)[target])
        )
    return "", [notice for _, notices in found.values() for notice in notices]


def _impacts(given: Namespace, words: Sequence[str], say: Callable[[str], None]) -> tuple[str, list[Notice]]:
    """The three steps run in their order, also where one command asks for several."""
    impacts = Impacts(given, words, say)
    if given.doInitialFit or (given.doFits and given.approx):
        impacts.initial_fit()
    if given.doFits:
        impacts.fits()
    if given.output:
        _write_json(Path(given.output), impacts.collected(), impacts.inputs)
    message = f"{', '.join(dict.fromkeys(given.ignored))}: not needed, since all fits are made here and now."
    return impacts.ran, [*impacts.notices, *[Notice("option-ignored", message)] * bool(given.ignored)]


def _write_json(path: Path, content: Any, inputs: Sequence[str]) -> None:
    write_file(path, json.dumps(content, sort_keys=True, indent=2), inputs=inputs)
