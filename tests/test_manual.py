"""The manual's examples run, and its lists agree with the code."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from command_line import call

import fraccount
from fraccount import bounds
from fraccount.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
STAND_INS = ("pyhf", "combine", "text2workspace", "combineTool")


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_examples_run(path, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "example_data", tmp_path / "example_data")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for kind, text in BLOCK.findall(path.read_text(encoding="utf-8")):
        if kind == "python":
            exec(compile(text, path.name, "exec"), names)
        for line in re.findall(r"^\$ fraccount (.*)", text.replace("\\\n", " "), re.MULTILINE):
            done = call(*shlex.split(line, comments=True))
            assert done.exit_code == 0, f"{line}: {done.stderr}"


def test_every_warning_code_is_listed():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    codes = {code for text in sources for code in re.findall(r'Notice\(\s*"([a-z-]+)"', text)}
    cells = re.findall(r"^\| (`.*?) \|", page("warnings.md"), re.MULTILINE)
    assert set(re.findall(r"`([a-z-]+)`", " ".join(cells))) == codes


def test_every_limit_is_stated():
    rows = re.findall(r"\| ([\d,e]+) \| `(MAX_\w+)` \|", page("limits.md"))
    stated = {name: float(value.replace(",", "")) for value, name in rows}
    assert stated == {name: value for name, value in vars(bounds).items() if name.startswith("MAX_")}


def test_every_public_name_is_in_the_reference():
    assert [name for name in fraccount.__all__ if not re.search(rf"[`.]{name}\b", page("api.md"))] == []


def test_the_citation_has_the_version():
    assert f"\nversion: {fraccount.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_every_command_and_flag_is_described():
    flags = json.loads((ROOT / "tests" / "public.json").read_text())["flags"]
    assert [name for name in COMMANDS if f"\n### {name}\n" not in page("commands.md")] == []
    own = {flag for command, names in flags.items() if command.split()[1] not in STAND_INS for flag in names.split()}
    assert own - set(re.findall(r"(?<![\w-])--?[\w-]+", page("commands.md"))) == set()


def test_the_built_reference_has_every_name_with_its_options():
    reference = runpy.run_path(str(ROOT / "docs" / "api_page.py"))["reference"]()
    entries = dict(re.findall(r"^### `(.*?)`\n(.*?)(?=^##|\Z)", reference, re.MULTILINE | re.DOTALL))
    assert {f"fraccount.{name}" for name in fraccount.__all__ if callable(getattr(fraccount, name))} <= set(entries)
    assert '\n- `rule` ({"cls", "clsb"}): The level that sets a limit.' in entries["fraccount.upper_limit"]
