"""The command `fraccount`, called in this process."""

import json
import sys
from pathlib import Path

from click.testing import CliRunner

from fraccount.cli.main import main

EXAMPLES = Path(__file__).parents[1] / "example_data"
PROGRAM = [sys.executable, "-m", "fraccount"]


def call(*arguments):
    """The outcome of a command, with its `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def answer(*arguments, status=0):
    """The JSON that a command prints."""
    outcome = call(*arguments, "--json")
    assert outcome.exit_code == status, outcome.stderr
    return strict_json(outcome.stdout)


def refusal(*arguments):
    """The one line with which a command refuses its input."""
    outcome = call(*arguments)
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1), outcome.stderr
    return outcome.stderr
