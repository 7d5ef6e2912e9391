"""A result as a JSON file."""

import json

from fraccount.results.base import Result

FORMAT_VERSION = 1
"""Of the JSON files and of results.root. It rises when a key or object goes or changes its meaning."""


def result_json(result: Result) -> str:
    """What `--json` prints, with the `format_version` of the file."""
    return json.dumps({"format_version": FORMAT_VERSION, **result.to_dict()}, indent=2, allow_nan=False) + "\n"
