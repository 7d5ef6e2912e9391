"""The examples in the help of the measuring tools run, and print what they say."""

import doctest

import matplotlib.pyplot as plt
import pytest

import fraccount
from fraccount import plot

TOOLS = (fraccount.measure, fraccount.likelihood_scan, fraccount.Likelihood, plot.measurement, plot.likelihood_scan)


@pytest.mark.parametrize("tool", TOOLS, ids=lambda tool: tool.__module__)
def test_the_example_holds(tool):
    (example,) = (one for one in doctest.DocTestFinder().find(tool, globs={}) if one.examples)
    assert not doctest.DocTestRunner().run(example).failed
    plt.close("all")
