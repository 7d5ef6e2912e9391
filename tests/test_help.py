"""The help of every public function names its parameters and its result, and its example prints what it shows."""

import doctest
import importlib
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import fraccount
from fraccount.option_help import HELP
from fraccount.options import CHOICES, Keywords

MODULES = ("fraccount", "fraccount.plot", "fraccount.paper", "fraccount.compat.pyhf")
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if callable(thing := getattr(module, name))
    and not (isinstance(thing, type) and issubclass(thing, (Exception, fraccount.Result, fraccount.Notice)))
}
PUBLIC["TLimitDataSource"] = importlib.import_module("fraccount.compat.tlimit").TLimitDataSource


def described(thing, section):
    """The names that have an entry with a text in a section of the help."""
    text = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(thing), re.MULTILINE | re.DOTALL)
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", text[1], re.MULTILINE) if text else []
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_help_has_the_parameters_and_the_result(name):
    thing = PUBLIC[name]
    assert described(thing, "Parameters") == set(inspect.signature(thing).parameters)
    if inspect.isfunction(thing) and thing.__annotations__["return"] is not None:
        assert described(thing, "Returns")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_show(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(PUBLIC[name], globs={}):
        runner.run(example)
    plt.close("all")
    assert runner.tries > 1
    assert not runner.failures


def test_every_option_has_its_help():
    assert set(HELP) | {"rng"} == set(Keywords.__annotations__)
    for name, values in CHOICES.items():
        assert [value for value in values if f'"{value}"' not in HELP[name].details] == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if "options" in inspect.signature(PUBLIC[name]).parameters])
def test_the_help_lists_the_options_that_are_taken(name):
    function, model = PUBLIC[name], fraccount.Model([fraccount.Channel("sr", signal=[1.0], background=[2.0])])
    listed = described(function, "Other Parameters")
    needed = {"signal_regions": "sr"} if function is fraccount.regions else {}
    valid = {name: values[0] for name, values in CHOICES.items()} | {"fix": {}, "bounds": {}, "accuracy": 0.01}
    valid |= {"poi": "mu", "predict": "sr", "blind": True, "no_background": True}
    assert listed
    for option in set(HELP) - listed:
        with pytest.raises(fraccount.InputError, match="has no meaning"):
            function(model, **needed, **{option: valid.get(option, 1)})


def test_the_class_of_every_result_is_public():
    returned = (thing.__annotations__["return"] for thing in PUBLIC.values() if inspect.isfunction(thing))
    results = {kind for kind in returned if isinstance(kind, type) and issubclass(kind, fraccount.Result)}
    assert {kind.__name__ for kind in results} <= set(fraccount.__all__)
