"""`fraccount text2workspace`."""

from fraccount.cli.commands.combine import echo, stand_in
from fraccount.cli.printing import show_written


@stand_in("text2workspace")
def command(words: tuple[str, ...]) -> None:
    """Stand in for text2workspace.py."""
    from fraccount.compat.combine.tools.text2workspace_options import parse, parser

    given = parse(words)
    if given.help:
        return echo(parser().format_help())

    from fraccount.compat.combine.tools.text2workspace import convert

    path, notices = convert(given)
    return show_written(path, False, notices)
