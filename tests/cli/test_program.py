"""The command as a process: what it imports, its exit statuses, and its reference page."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import EXAMPLES, answer, call, refusal

from fraccount import ComputationError
from fraccount.cli.main import COMMANDS, main
from fraccount.options import CHOICES, NAMES
from fraccount.options import COMMANDS as MEANINGFUL

ONE_BIN = "[channels.sr]\nsignal.s = [3.0]\nbackground.b = [{background}]\ndata = [{seen}]\n"


def analysis(folder, background=2.0, seen=1):
    (folder / "analysis.toml").write_text(ONE_BIN.format(background=background, seen=seen))
    return folder / "analysis.toml"


def modules_after(*commands):
    script = f"""
import sys
from fraccount.cli.main import main
for arguments in {commands!r}:
    try:
        main(arguments)
    except SystemExit as end:
        assert not end.code, arguments
print(*sys.modules, file=sys.stderr)
"""
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    )


def test_no_help_imports_numpy():
    assert "numpy" not in modules_after(["--help"], ["--version"], *([name, "--help"] for name in COMMANDS))


def test_a_limit_imports_nothing_slow(tmp_path):
    loaded = modules_after(["limit", str(EXAMPLES / "analysis.toml"), "--systematics", "none"])
    assert "uproot" in loaded
    assert not loaded & {"matplotlib", "mplhep", "scipy.stats", "scipy.optimize", "distributed"}


def test_the_public_modules_need_no_import_of_their_own():
    script = "import fraccount; assert 'curve' in fraccount.plot.__all__ and 'Peak' in fraccount.paper.__all__"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_reference_has_every_command_and_flag():
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    shared, own = page.split("\n## Start here\n")
    sections = dict(re.findall(r"^### (\S+)\n(.*?)(?=^##|\Z)", own, re.MULTILINE | re.DOTALL))
    assert list(sections) == list(COMMANDS)

    def flags_in(text):
        return set(re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", text))

    for name in set(COMMANDS) - {"pyhf", "combine", "text2workspace", "combineTool"}:
        flags = {flag for one in main.get_command(None, name).params for flag in one.opts if flag.startswith("-")}
        assert flags <= flags_in(shared) | flags_in(sections[name]), name
        assert flags_in(sections[name]) <= flags, name
    assert all(f"`{value}`" in shared for values in CHOICES.values() for value in values)


@pytest.mark.parametrize("command", [name for name in MEANINGFUL if name in COMMANDS])
def test_help_offers_the_options_that_the_command_takes(command):
    offered = {one.name for one in main.get_command(None, command).params} & set(NAMES)
    own = {"cl"} if command == "measure" else set()  # It does not take the confidence level of an input's limits.
    assert offered | {"mean"} == {*MEANINGFUL[command], *own, "blind", "mean"}


def test_both_kinds_of_impacts_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("fraccount.plots.impacts.figures", lambda result: {})
    for on in ("limit", "mu"):
        answer("impacts", analysis(tmp_path), "--on", on, "-o", tmp_path)
    assert {path.stem for path in tmp_path.glob("impacts*.json")} == {"impacts-limit", "impacts-mu"}


@pytest.mark.parametrize("command", ["run", "limit", "cls", "significance", "inspect"])
def test_json_is_strict_and_has_the_shared_keys(tmp_path, command):
    result = answer(command, analysis(tmp_path, background=0.0))
    assert {"warnings", "method", "numerical_error", "version"} <= set(result)
    assert result["warnings"]
    assert all({"code", "message"} <= set(warning) for warning in result["warnings"])


def test_an_infinite_significance_is_null(tmp_path):
    result = answer("significance", analysis(tmp_path, background=0.0))
    assert (result["p_value"], result["z"]) == (0.0, None)


def test_warnings_go_to_standard_error(tmp_path):
    outcome = call("limit", analysis(tmp_path, background=0.0))
    assert ("warning [" in outcome.stderr, "warning [" in outcome.stdout, outcome.exit_code) == (True, False, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["limt", "analysis.toml"], "did you mean 'limit'"),
        (["limit"], "INPUT"),
        (["limit", "missing.toml"], "missing.toml"),
        (["limit", "analysis.toml", "--weights", "best"], "best"),
        (["limit", "analysis.toml", "--cl", "95"], "0.95"),
        (["limit", "analysis.toml", "--cl", "nan"], "0.95"),
        (["limit", "analysis.toml", "--fix", "a=b"], "not a number"),
        (["limit", "analysis.toml", "--fix", "a"], "NAME=VALUE"),
        (["limit", "analysis.toml", "--blind", "--unblind"], "exclude each other"),
        (["run", "analysis.toml", "--style", "CMS"], "--output"),
        (["run", "analysis.toml", "-o", "analysis.toml"], "a folder is needed"),
        (["inspect", EXAMPLES / "data.root", "--weights", "signal"], "no meaning for a list of objects"),
        (["merge", "a", "b"], "-o DIR"),
    ],
)
def test_unusable_input_ends_with_status_2_and_one_line(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(analysis(tmp_path).parent)
    assert words in refusal(*arguments)


@pytest.mark.parametrize(
    ("failure", "status", "words"),
    [
        (ComputationError("no root"), 1, "no root"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("x"), 1, "internal error"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_has_its_status_and_no_traceback(tmp_path, monkeypatch, failure, status, words):
    def fail(*_, **__):
        raise failure

    monkeypatch.delenv("FRACCOUNT_DEBUG", raising=False)
    monkeypatch.setattr("fraccount.inference.limit.upper_limit", fail)
    outcome = call("limit", analysis(tmp_path), "--json")
    assert (outcome.exit_code, outcome.stdout) == (status, "")
    assert words in outcome.stderr
    assert "Traceback" not in outcome.stderr
