"""One self-contained page for a result: it holds its plots, runs no script and fetches nothing."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fraccount.errors import Notice
from fraccount.results.display.html import escaped, table_html, warnings_html
from fraccount.results.display.table import Table, printable
from fraccount.results.summary import settings_rows
from fraccount.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; margin: 0 auto; padding: 1rem 1.5rem;
       max-width: 75rem; overflow-wrap: anywhere }
h2 { border-bottom: 2px solid #3f90da; margin-top: 2rem }
section { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { white-space: nowrap; padding: .25rem .8rem; border-bottom: 1px solid #d8dee4 }
th { background: #f3f5f7 }
.warnings { background: #fff6dd; border-left: 4px solid #ffa90e; padding: .7rem 1rem .7rem 2rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1.5rem }
figure { margin: 0 }
img { max-width: 100% }
figcaption { font-size: .9rem }
figcaption code, footer { color: #57606a; font-size: .8rem }
footer { margin-top: 2rem }
"""


def write_report(
    folder: Path,
    *,
    title: str,
    tables: Iterable[Table],
    warnings: Sequence[Notice] = (),
    figures: Mapping[Path, str] | None = None,
    details: Iterable[Table] = (),
    settings: Mapping[str, Any] | None = None,
    name: str = "index.html",
) -> None:
    """Write the page into the scratch folder of `atomic.staged`.

    `tables` are the result and come first. `figures` are the PNG files and captions that `save_figures` returned, and
    `details` are tables that follow them, such as yields.
    """
    plots = "".join(_figure_html(path, caption) for path, caption in (figures or {}).items())
    sections = {
        "Result": "".join(map(table_html, tables)),
        "Warnings": warnings_html(warnings) or "<p>None.</p>",
        "Plots": plots and f'<div class="plots">{plots}</div>',
        "Details": "".join(map(table_html, details)),
        "Settings": table_html(Table("", (), settings_rows(settings))) if settings else "",
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items() if content)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(printable(title))}</title>
<style>{_CSS}</style>
</head>
<body>
<h1>{escaped(title)}</h1>
{body}
<footer>Written by fraccount {__version__}.</footer>
</body>
</html>
"""
    (folder / name).write_text(page, encoding="utf-8")


def _figure_html(path: Path, caption: str) -> str:
    data = base64.b64encode(path.read_bytes()).decode("ascii")
    name = html.escape(path.name)
    words = f"<figcaption>{escaped(caption)} <code>{name}</code></figcaption>"
    return f'<figure><img alt="{name}" src="data:image/png;base64,{data}">{words}</figure>\n'
