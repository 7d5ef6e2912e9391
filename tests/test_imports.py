"""No modules of the package import each other in a circle, at their tops or inside functions."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import fraccount


def imports_by_module(package):
    """For each module below this folder, those of the package that it imports anywhere in its text."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else node.module for name in names}
        graph[module] &= files.keys()
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = imports_by_module(Path(fraccount.__file__).parent)
    assert "fraccount.inference.limit" in graph["fraccount.cli.commands.limit"]
    TopologicalSorter(graph).prepare()


def test_a_circle_that_closes_inside_a_function_is_seen(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "first.py").write_text("from package.second import late")
    (package / "second.py").write_text("def late():\n    from package import first")
    with pytest.raises(CycleError):
        TopologicalSorter(imports_by_module(package)).prepare()
