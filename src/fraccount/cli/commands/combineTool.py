"""`fraccount combineTool`."""

from fraccount.cli.commands.combine import close, echo, stand_in


@stand_in("combineTool")
def command(words: tuple[str, ...]) -> None:
    """Stand in for combineTool.py."""
    from fraccount.compat.combine.tools.combine_tool_options import parse, parser

    given, rest = parse(words)
    if given.help:
        return echo(parser().format_help())

    from fraccount.compat.combine.tools.combine_tool import run_tool

    return close(*run_tool(given, rest, echo))
