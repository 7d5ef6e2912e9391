"""The public names, arguments, flags and JSON keys are those of `public.json`. Running this file writes that anew."""

import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import click

import fraccount
from fraccount.cli.main import main
from fraccount.compat import tlimit
from fraccount.compat.combine import arguments as combine
from fraccount.compat.combine.tools import combine_tool_options, text2workspace_options
from fraccount.options import Keywords

PINNED = Path(__file__).with_name("public.json")
MODULES = ("fraccount", "fraccount.plot", "fraccount.paper", "fraccount.compat.pyhf", "fraccount.compat.tlimit")


def arguments(thing):
    """Its parameters; keyword-only ones end in "=". Users do not make errors or results themselves."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, (BaseException, fraccount.Result))):
        return ""
    marks = {inspect.Parameter.KEYWORD_ONLY: "{}=", inspect.Parameter.VAR_KEYWORD: "**{}"}
    return " ".join(marks.get(p.kind, "{}").format(name) for name, p in inspect.signature(thing).parameters.items())


def flags(command, path):
    context = click.Context(command)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{path} {name}")
    else:
        names = (name for option in command.params if isinstance(option, click.Option) for name in option.opts)
        yield path, " ".join(sorted(names))


def json_keys(annotation, path):
    """The keys of a result's class, and of the records inside it."""
    if dataclasses.is_dataclass(annotation):
        hints = typing.get_type_hints(annotation)
        for field in dataclasses.fields(annotation):
            if field.metadata.get("json", True):
                yield f"{path}{field.name}"
                yield from json_keys(hints[field.name], f"{path}{field.name}.")
    for inner in typing.get_args(annotation):
        yield from json_keys(inner, path)


def offered():
    modules = map(importlib.import_module, MODULES)
    names = {f"{m.__name__}.{name}": arguments(getattr(m, name)) for m in modules for name in sorted(m.__all__)}
    functions = [getattr(fraccount, name) for name in fraccount.__all__]
    results = {f.__name__: f.__annotations__["return"] for f in functions if inspect.isfunction(f)}
    keys = {name: " ".join(json_keys(kind, "")) for name, kind in results.items() if hasattr(kind, "to_dict")}
    commands = dict(flags(main, "fraccount"))
    tools = {"combine": combine, "combineTool": combine_tool_options, "text2workspace": text2workspace_options}
    for tool, module in tools.items():
        options = (name for action in module.parser()._actions for name in action.option_strings)
        commands[f"fraccount {tool}"] = " ".join(sorted(options))
    for owner in (getattr(tlimit, name) for name in tlimit.__all__):
        methods = (name for name in sorted(vars(owner)) if not name.startswith("_"))
        names |= {f"{tlimit.__name__}.{owner.__name__}.{name}": arguments(getattr(owner, name)) for name in methods}
    return {"names": names, "options": " ".join(Keywords.__annotations__), "flags": commands, "json": keys}


def test_the_public_interface_is_the_pinned_one():
    assert offered() == json.loads(PINNED.read_text())


if __name__ == "__main__":
    PINNED.write_text(json.dumps(offered(), indent=2) + "\n")
