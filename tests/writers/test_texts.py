"""Users' text stays text in file names, tables and plots."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from fraccount.plots.text import axis_title, escape
from fraccount.results.display.table import Table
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
