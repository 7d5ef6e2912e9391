"""The map of equations and the gallery name only what exists, and leave nothing out."""

import pkgutil
import re
import runpy
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EQUATIONS = """CLdef xgaus meandef vardef aclsb wdef eclb eclsb wrdef x2def LR wML xitow folproc Pfol bkgadd clsb gauss1
gausb1 clswob stomax rwsb rws sysshift esimpl freqsys sysgen CLfix baysys shape xstar ptrans pptrans
clsame swopt gwopt"""
FIGURES = "wconv evol n95X n95lim n95r0scan ropt n95opt n95roptscan n95_3evtrvar clpoly gsys fig12 pois wsysopt"


def column(index):
    lines = (ROOT / "docs/equations.md").read_text(encoding="utf-8").splitlines()
    rows = [cells for line in lines if len(cells := line.split("|")[1:-1]) == 4]
    return {name for cells in rows for name in re.findall(r"`([^`]+)`", cells[index])}


def test_every_labelled_equation_is_mapped():
    assert column(0) == set(EQUATIONS.split())


def test_every_function_exists():
    assert len(column(2)) > 20
    for name in column(2):
        assert callable(pkgutil.resolve_name(f"fraccount.{name}"))


def test_every_test_exists():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(column(3)) > 30
    assert column(3) - set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE)) == set()


def test_every_figure_is_shown():
    shown = re.findall(r"\(gallery/(\w+)\.png\)", (ROOT / "docs/gallery.md").read_text(encoding="utf-8"))
    assert set(shown) == set(FIGURES.split()) == {path.stem for path in (ROOT / "docs/gallery").glob("*.png")}


def test_the_gallery_script_draws(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/gallery")
    monkeypatch.setattr(sys, "argv", ["draw.py", "ropt", "-o", str(tmp_path)])
    script = runpy.run_path(str(ROOT / "docs/gallery/draw.py"), run_name="__main__")
    assert set(script["FIGURES"]) == set(FIGURES.split())
    assert (tmp_path / "ropt.png").read_bytes().startswith(b"\x89PNG")
