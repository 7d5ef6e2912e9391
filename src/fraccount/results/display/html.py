"""Tables and warnings as HTML, for a notebook and the report. Every text is escaped here."""

import html
from collections.abc import Iterable, Sequence

from fraccount.errors import Notice
from fraccount.model.display import Title
from fraccount.notices import condensed
from fraccount.results.display.notation import Group, as_unicode, parsed
from fraccount.results.display.table import Table, printable, shown

_TAGS = {"_": "sub", "^": "sup"}


def as_html(tables: Iterable[Table], warnings: Sequence[Notice] = ()) -> str:
    """A fragment with the tables and then the warnings."""
    return f'<div class="fraccount">{"".join(map(table_html, tables))}{warnings_html(warnings)}</div>'


def table_html(table: Table) -> str:
    """One table with its title and note."""
    sides = ["right" if numeric else "left" for numeric in table.numeric]

    def row_html(tag: str, row: Sequence[object]) -> str:
        cells = zip(row, sides, strict=False)
        return "<tr>" + "".join(f'<{tag} style="text-align:{s}">{escaped(c)}</{tag}>' for c, s in cells) + "</tr>\n"

    title = f"<p><strong>{escaped(table.title)}</strong></p>" if table.title else ""
    head = f"<thead>{row_html('th', table.header)}</thead>" if table.header else ""
    body = "".join(row_html("td", row) for row in table.rows)
    grid = f"<table>{head}<tbody>{body}</tbody></table>" if body else ""
    note = f"<p><small>{escaped(table.note)}</small></p>" if table.note else ""
    return f"<section>{title}{grid}{note}</section>\n"


def warnings_html(warnings: Sequence[Notice]) -> str:
    """The warnings as a list, or nothing if there are none."""
    items = "".join(f"<li><code>{escaped(n.code)}</code>: {escaped(n.message)}</li>" for n in condensed(warnings))
    return f'<ul class="warnings">{items}</ul>' if items else ""


def escaped(cell: object) -> str:
    """A cell as HTML text. A dollar sign gets an element of its own, or a notebook would open a formula there."""
    text = _typeset(parsed(printable(cell))) if isinstance(cell, Title) else html.escape(shown(cell))
    return text.replace("$", "<span>$</span>")


def _typeset(parts: list[str | Group]) -> str:
    pieces = []
    for part in parts:
        if isinstance(part, Group) and (tag := _TAGS.get(part.command)):
            pieces.append(f"<{tag}>{_typeset(part.parts)}</{tag}>")
        else:
            pieces.append(html.escape(as_unicode([part])))
    return "".join(pieces)
