"""A hook of mkdocs, which completes the page api.md with the docstrings of the public names."""

import dataclasses
import doctest
import importlib
import inspect
import re
import textwrap

import fraccount

MARK = "<!-- docstrings -->"
MODULES = ("fraccount", "fraccount.plot", "fraccount.paper", "fraccount.compat.pyhf", "fraccount.compat.tlimit")
LISTS = ("Parameters", "Other Parameters", "Returns", "Attributes")
"""The sections whose lines are names, each with an indented text."""


def on_page_markdown(markdown, page, **_):
    return markdown.replace(MARK, reference()) if page.file.src_uri == "api.md" else markdown


def reference():
    """Every public function and class, by module."""
    parts = []
    for module in map(importlib.import_module, MODULES):
        things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        for title, wanted in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
            if found := [entry(f"{module.__name__}.{name}", thing) for name, thing in things.items() if wanted(thing)]:
                parts += [f"## {title} of `{module.__name__}`", *found]
    return "\n\n".join(parts)


def entry(path, thing):
    """The heading, the call and the docstring of a function or a class, and a class's own methods."""
    parts = [f"### `{path}`"]
    if inspect.isclass(thing) and issubclass(thing, fraccount.Result):
        parts += [text(thing), "Fields: " + ", ".join(f"`{field.name}`" for field in dataclasses.fields(thing)) + "."]
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        parts.append(text(thing))
    else:
        parts += [f"```text\n{call(thing)}\n```", text(thing)]
    for name, method in vars(thing).items() if inspect.isclass(thing) else ():
        if not name.startswith("_") and callable(method) and (summary := inspect.getdoc(method)):
            parts.append(f"- `{call(method)}`: {escaped(' '.join(summary.split()))}")
    return "\n\n".join(parts)


def call(thing):
    """The signature, without `self` and without annotations."""
    parameters = [one.replace(annotation=one.empty) for one in inspect.signature(thing).parameters.values()]
    signature = inspect.Signature([one for one in parameters if one.name != "self"])
    return textwrap.fill(f"{thing.__name__}{signature}", 90, subsequent_indent="    ")


def text(thing):
    """A docstring in NumPy's layout, as Markdown."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    parts = [escaped(opening)]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        parts.append(f"**{title}**")
        if title in LISTS:
            entries = re.findall(r"^(\S.*?)(?: : (.*))?\n((?:    .*\n?)+)", body, re.MULTILINE)
            parts.append("\n".join(item(*one) for one in entries))
        elif doctest.DocTestParser().get_examples(body):
            parts.append(f"```text\n{body.strip()}\n```")
        else:
            parts.append(escaped(body))
    return "\n\n".join(parts)


def item(name, kind, meaning):
    return f"- `{name}`{f' ({kind})' if kind else ''}: {escaped(' '.join(meaning.split()))}"


def escaped(prose):
    """Outside backticks, the signs of formulas are no Markdown and no HTML."""
    return re.sub(r"`[^`]*`|[<*]", lambda found: {"<": "&lt;", "*": r"\*"}.get(found[0], found[0]), prose)
