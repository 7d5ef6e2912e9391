"""`fraccount combineTool`."""

from fraccount.cli.commands.combine import close, echo, stand_in


@stand_in("combineTool")
def command(words: tuple[str, ...]) -> None:
    """Stand in for combineTool.py."""
    from fraccount.compat.combine.tools.combine_tool import parse, parser, run_tool

    given, rest = parse(words)
    if given.help:
        return echo(parser().format_help())
    return close(*run_tool(given, rest, echo))
