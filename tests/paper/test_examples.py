"""The examples in the help of the paper's tools run, and print what they show."""

import doctest
import warnings

import pytest

import fraccount
from fraccount import paper

TOOLS = [fraccount.compare, fraccount.coverage, fraccount.shape_test, fraccount.tune]


@pytest.mark.parametrize("tool", [*TOOLS, *(getattr(paper, name) for name in paper.__all__)], ids=lambda f: f.__name__)
def test_the_example_runs(tool):
    runner = doctest.DocTestRunner()
    with warnings.catch_warnings(action="ignore", category=fraccount.FraccountWarning):
        for example in doctest.DocTestFinder().find(tool, globs={}):
            runner.run(example)
    assert runner.tries > 1
    assert not runner.failures
