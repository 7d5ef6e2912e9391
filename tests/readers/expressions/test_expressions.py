import json
import math
import re

import awkward as ak
import numpy as np
import pytest
import uproot
from analyses import STORED
from hypothesis import given, settings
from hypothesis import strategies as st

from fraccount import InputError, bounds
from fraccount.readers.expressions.evaluate import number
from fraccount.readers.root.plan import Fill
from fraccount.readers.root.trees import fill
from fraccount.syntax.functions import function_names

EVENTS = str(STORED / "events.root")
DRAWN = json.loads((STORED / "tree_draw.json").read_text())


def request(variable, cut=None, tree="events", **keys):
    return Fill((EVENTS,), tree, (variable,), None, cut=cut or None, origin="here", **keys)


def values(*arguments, **keys):
    return fill([request(*arguments, **keys)])[0][0].positions[0]


@pytest.mark.parametrize("tree", ["events", "ntuple"])
def test_values_equal_those_of_tree_draw(tree):
    cases = [case for case in DRAWN if tree == "events" or not case["variable"].startswith(("pair.", "vertex."))]
    templates, _ = fill([request(case["variable"], case["cut"], tree) for case in cases])
    for case, template in zip(cases, templates, strict=True):
        (found,) = template.positions
        assert len(found) == case["count"], case
        assert found @ np.arange(1, len(found) + 1) == pytest.approx(case["moment"], rel=1e-11), case


def test_numpy_style_equals_awkward():
    with uproot.open(EVENTS) as file:
        x, y, pt, eta = (ak.values_astype(file["events"][name].array(), float) for name in ("x", "y", "pt", "eta"))
    some = ak.num(pt) > 0
    expected = {
        "np.where((x > 0) & ~(y > 2), x, -y)": np.where((x > 0) & ~(y > 2), x, -y),
        "x if 1 < y < 3 else 0": np.where((y > 1) & (y < 3), x, 0),
        "not x > 0 and y > 1 or y < 0.5": (~(x > 0) & (y > 1)) | (y < 0.5),
        "-x**2 // 2 + np.mod(x, 2)": -(x**2) // 2 + np.mod(x, 2),
        "np.clip(np.hypot(x, y), 1, np.pi)": np.clip(np.hypot(x, y).to_numpy(), 1, np.pi),
        "pt[:, 0]": pt[some][:, 0],
        "pt[-1]": pt[some][:, -1],
        "pt[abs(eta) < 1]": ak.flatten(pt[abs(eta) < 1]),
        "pt[eta > 0][0]": ak.drop_none(ak.firsts(pt[eta > 0])),
        "ak.sum(pt[eta > 0], axis=1)": ak.sum(pt[eta > 0], axis=1),
        "ak.num(pt) + ak.prod(eta, axis=-1)": ak.num(pt) + ak.prod(eta, axis=1),
        "ak.max(pt, axis=1)": ak.drop_none(ak.max(pt, axis=1)),
        "ak.any(pt > 30, axis=1) | ak.all(eta > 0, axis=1)": ak.any(pt > 30, axis=1) | ak.all(eta > 0, axis=1),
    }
    for template, (text, array) in zip(fill(list(map(request, expected)))[0], expected.items(), strict=True):
        assert template.positions[0] == pytest.approx(np.asarray(array, float), rel=1e-14), text


def test_a_replacement_acts_in_definitions_and_keeps_the_nominal_meaning_in_itself():
    found = values("twice + x", define=(("twice", "2 * x"),), replace=(("x", "x + 1"),))
    assert found == pytest.approx(3 * values("x") + 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getpid()", "there is no function '__import__'"),
        ("x.__class__", "has no branch 'x.__class__'"),
        ("lambda: 1", "an operator is expected"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("sqrt(x, y)", "takes 1 argument, not 2"),
        ("jet", "no branch 'jet'; did you mean 'jets'"),
        ("x = 1", "write == to compare"),
        ("(x", "missing at the end"),
        (" ", "is empty"),
        ("flags & 4 == 4", "binds differently"),
        ("x > 0 == pass", "two ways"),
        ("x^2^3", "two ways"),
        ("x % 2", "differs in ROOT and NumPy"),
        ("~flags", "flip the bits"),
        ("x & 1", "whole numbers"),
        ("pt + jets", "different lengths"),
        ("x[0]", "a single value is indexed"),
        ("pt[0.5]", "not a whole number"),
        ("kind + 1", "text is used as a number"),
        ("nested", "cannot be used"),
        ("Iteration$", "not supported"),
        ("sqrt(x)", "is NaN in selected events"),
        ("(" * 200 + "x" + ")" * 200, "deeper than the limit"),
        ("-" * 200 + "x", "deeper than the limit"),
        ("x" + " + x" * bounds.MAX_EXPRESSION_LENGTH, "more characters than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^(here|.*events.root:events).*{message}"):
        values(text)


def test_a_cut_is_no_weight_and_may_remove_nan():
    with pytest.raises(InputError, match="a factor belongs in the weight"):
        values("x", "w * (y > 1)")
    for cut in ("n * (y > 1)", "(x > 0) && (w * (y > 1))", "(y > 1) / 2 and x > 0"):
        with pytest.raises(InputError, match="a factor belongs in the weight"):
            values("x", cut)
    assert list(values("x", "(x > 0) * (y > 1) && n")) == list(values("x", "x > 0 && y > 1 && n > 0"))
    assert values("sqrt(x)", "x >= 0") ** 2 == pytest.approx(values("x", "x >= 0"))


@pytest.mark.parametrize(
    ("variable", "cut", "code", "cure"),
    [
        ("x", "(x > 0) + (n > 1)", "cut-is-no-weight", ("x", "((x > 0) + (n > 1)) != 0")),
        ("x", "flags & 4", "cut-is-no-weight", ("x", "(flags & 4) != 0")),
        ("n % 2 * 2", None, "operator-precedence", ("(n % 2) * 2",)),
        ("1 << n + 1", None, "operator-precedence", ("1 << (n + 1)",)),
        ("x", "flags >> 1 > 1", "operator-precedence", ("x", "(flags >> 1) > 1")),
        ("sign(n - 1)", None, "sign-of-zero", ("np.sign(n - 1)",)),
        ("Sum$(pt > 2 * Alt$(jets[0], 0))", None, "alt-beside-objects", ("Sum$(pt > 2 * Sum$(Alt$(jets[0], 0)))",)),
    ],
)
def test_another_meaning_in_tree_draw_is_told_and_its_cure_keeps_the_value(variable, cut, code, cure):
    (ours,), (notice,) = fill([request(variable, cut)])
    (cured,), notices = fill([request(*cure)])
    assert (notice.code, notices, ours.positions[0].tolist()) == (code, [], cured.positions[0].tolist())
    assert not fill([request(variable, cut, blind=True)])[1]


def test_what_tree_draw_reads_alike_gives_no_warning():
    variables = ["2 * n % 3 + 1", "n % 2 == 0", "flags >> 2 & 1", "1 << 2 * n", "sign(x)", "Alt$(pt[0], 0) + Sum$(pt)"]
    assert not fill([*map(request, variables), request("x", "flags & 1"), request("x", "n && pass")])[1]


def test_a_long_flat_sum_is_not_deep():
    assert number("1" + "+1" * 9000, "here") == 9001


WORDS = re.findall(r"\S+", "x y n pt jets tight kind triple pass nope 0 1 2.5 -1 1e308 0x1F 'ee' `x` true np.pi Entry$")
SIGNS = re.findall(r"\S+", "+ - * / // % ^ ** < <= == != > && || & | << >> and or")
EXPRESSIONS = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(SIGNS), inner),
        st.builds("{}{}".format, st.sampled_from(["-", "!", "~", "not "]), inner),
        st.builds("{}[{}]".format, inner, inner),
        st.builds("({} ? {} : {})".format, inner, inner, inner),
        st.builds("{}({})".format, st.sampled_from(["Sum$", "Max$", "Length$", "max", "any", "prod"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["Alt$", "MaxIf$", "min"]), inner, inner),
        st.builds("{}({})".format, st.sampled_from(function_names()), st.lists(inner, max_size=3).map(", ".join)),
    ),
    max_leaves=5,
)
SOUP = st.lists(st.sampled_from([*WORDS, *SIGNS, *"()[],?:.'\"`$@\\ \n\0", "if", "else", "Sum$("]), max_size=8).map(
    "".join
)


@settings(max_examples=200)
@given(st.one_of(EXPRESSIONS, SOUP, st.text(max_size=10)), st.sampled_from(["variable", "cut", "weight"]))
def test_any_text_gives_finite_counts_or_a_refusal(text, role):
    keys = {"variable": "pt[0]", role: text}
    try:
        (template,), _ = fill([Fill((EVENTS,), "events", (keys.pop("variable"),), ((0.0, 1.0, 2.0),), **keys)])
    except InputError:
        return
    assert np.isfinite(template.values).all()


def _binary(left, sign, right):
    operation = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}[sign]
    level = 1 if sign == "*" else 0
    texts = [text if own >= least else f"({text})" for (text, own, _), least in ((left, level), (right, level + 1))]
    return f" {sign} ".join(texts), level, operation(left[2], right[2])


@given(
    st.recursive(
        st.floats(-1e3, 1e3).map(lambda value: (repr(value), 2, value)),
        lambda inner: st.builds(_binary, inner, st.sampled_from("+-*"), inner),
        max_leaves=12,
    )
)
def test_arithmetic_with_the_fewest_brackets_is_pythons(case):
    assert math.isclose(number(case[0], "here"), case[2], rel_tol=0)
