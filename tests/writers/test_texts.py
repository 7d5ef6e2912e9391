"""Users' text stays text in file names, tables and plots."""

import csv
import io
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from fraccount.model.display import Title
from fraccount.plots.text import axis_title, escape
from fraccount.results.display.html import table_html
from fraccount.results.display.rounding import Estimate
from fraccount.results.display.table import Table, shown
from fraccount.writers.names import file_name, file_names
from fraccount.writers.tables import as_csv, as_latex


@given(st.lists(st.text() | st.sampled_from(["SR", "sr", "..", "a/b", "a_b", "NUL", "x" * 300, "-rf"]), unique=True))
def test_file_names_are_safe_and_distinct(texts):
    names = list(file_names(texts).values())
    assert len({name.casefold() for name in names}) == len(texts)
    assert all(re.fullmatch(r"[A-Za-z0-9_+][A-Za-z0-9_.+-]{0,99}", name) and name != "NUL" for name in names)


def test_an_ordinary_name_is_kept():
    assert file_name("SR_2e2mu-high.v2") == "SR_2e2mu-high.v2"


def test_csv_keeps_every_digit_and_holds_no_formula():
    table = Table("t", ("name", "value"), [("=1+1", 0.1 + 0.2), (' @a,"b"', -2.0), ("x\ny", float("inf")), ("-", 3)])
    assert list(csv.reader(io.StringIO(as_csv(table)))) == [
        ["name", "value"],
        ["'=1+1", "0.30000000000000004"],
        ['\' @a,"b"', "-2.0"],
        ["x\\ny", ""],
        ["'-", "3"],
    ]


def test_latex_escapes_text_and_sets_numbers():
    rows = [(r"\input{x} 5% a_b&$", 1.5e-7), ("[4\N{GREEK SMALL LETTER MU}]", None)]
    assert as_latex(Table("two\nlines", ("", "-2 sigma"), rows)).splitlines() == [
        r"% two\nlines",
        r"\begin{tabular}{lr}",
        r"\hline",
        r" & $-2\sigma$ \\",
        r"\hline",
        r"\textbackslash{}input\{x\} 5\% a\_b\&\$ & $1.500 \times 10^{-7}$ \\",
        r"{[}4$\mu${]} & -- \\",
        r"\hline",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize(
    ("root", "drawn"),
    [
        ("m_{4#mu} [GeV]", "m$\\mathdefault{_{4\N{GREEK SMALL LETTER MU}}}$ [GeV]"),
        ("#Delta#phi", "\N{GREEK CAPITAL LETTER DELTA}\N{GREEK SMALL LETTER PHI}"),
        ("#it{p}_{T}^{miss}", r"p$\mathdefault{_{T}^{miss}}$"),
        ("Muon_pt[0] #1", "Muon_pt[0] #1"),
        ("Sum$(a_{b})", r"Sum\$(a_{b})"),
        ("open_{brace", "open_{brace"),
    ],
)
def test_axis_titles_in_root_notation(root, drawn):
    assert axis_title(root) == drawn


@pytest.mark.filterwarnings("ignore:Glyph")
@given(st.lists(st.sampled_from([*"$\\{}_^#% a1'~\n", "_{", "^{", "#sqrt{", "#bar{", "#mu", r"\frac"])).map("".join))
def test_any_text_can_be_drawn(text):
    figure = Figure()
    for safe in (escape(text), axis_title(text)):
        assert figure.text(0, 0, safe).get_window_extent().width >= 0
    assert "$" not in escape(text).replace(r"\$", "")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.827, 0.119, "0.83 +- 0.12"),  # These two are the examples of the Review of Particle Physics.
        (0.827, 0.367, "0.8 +- 0.4"),
        (10.0, 0.3549, "10.00 +- 0.35"),
        (10.0, 0.355, "10.0 +- 0.4"),
        (10.0, 0.949, "10.0 +- 0.9"),
        (10.0, 0.95, "10.0 +- 1.0"),
        (12345.0, 678.0, "12300 +- 700"),
        (-0.004, 0.5, "0.0 +- 0.5"),
        (2.5e-7, 1.2e-8, "(2.50 +- 0.12)e-07"),
        (1.23456e9, 4e6, "(1.235 +- 0.004)e+09"),
        (3.0, 0.0, "3.000"),
        (3.0, None, "3.000 +- ?"),
    ],
)
def test_a_value_is_rounded_with_its_error_as_the_pdg_does(value, error, text):
    assert shown(Estimate(value, error)).replace("\N{PLUS-MINUS SIGN}", "+-") == text


@given(st.floats(-1e9, 1e9), st.floats(1e-2, 1e9))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, error):
    digits, spread, power = Estimate(value, error).rounded()
    assert float(f"{digits}e{power}") == pytest.approx(value, abs=0.141 * error)
    assert float(f"{spread}e{power}") == pytest.approx(error, rel=0.128)


def test_a_title_is_typeset_and_a_name_is_not():
    table = Table("", (), [(Title("t#bar{t} <b> E_{T}^{miss}"), "E_{T} \N{GREATER-THAN OR EQUAL TO}2j \u00e9\u540d")])
    assert as_latex(table).splitlines()[2] == (
        r"t${\bar{\mathrm{t}}}$ \textless{}b\textgreater{} E$_{\mathrm{T}}^{\mathrm{miss}}$ & "
        r"E\_\{T\} $\geq$2j \'{e}{[}U+540D{]} \\"
    )
    assert "tt\u0304 &lt;b&gt; E<sub>T</sub><sup>miss</sup>" in table_html(table)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_any_table_compiles_without_a_package(tmp_path):
    letters = [chr(code) for code in (*range(0x250), *range(0x370, 0x400), *range(0x2000, 0x2270), 0x540D, 0x1F600)]
    texts = ["".join(letters[start : start + 7]) for start in range(0, len(letters), 7)]
    titles = [f"a_{{{text}}}_{{2}}^{{#bar{{{text}}}^{{x}}^{{y}}}}#sqrt{{s}}#vec{{}}^2" for text in texts]
    rows = [(text, Title(title), Estimate(1e-9, 2e-10)) for text, title in zip(texts, titles, strict=True)]
    source = as_latex(Table(texts[-1], (), rows), Table("", ("[1]",), [(Estimate(1.0, None),), (float("inf"),)]))
    assert source.isascii()
    (tmp_path / "all.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}\n{source}\\end{{document}}\n")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")
