"""The compiled values against NumPy's, and the exact slopes against differences."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fraccount.likelihood.compiled.tape import Tape
from fraccount.model import expression as ex
from fraccount.model.operations import ELEMENTWISE

INDEX = {"a": 2, "b": 0, "c": 1, "k": 3}
A, B, C, K = map(ex.parameter, "abck")
X = np.linspace(0.11, 0.93, 7)
POINT = np.array([0.6, 0.35, 0.8, 1.0])
BINARY = [
    "add",
    "subtract",
    "multiply",
    "divide",
    "power",
    "minimum",
    "maximum",
    "arctan2",
    "faddeeva",
    "less",
    "less_equal",
    "equal",
]
UNARY = sorted(set(ELEMENTWISE) - {*BINARY, "where", "select"})


def by_numpy(expression, point):
    return np.atleast_1d(expression.value({name: point[place] for name, place in INDEX.items()}))


def check(*expressions, point=POINT):
    tape = Tape(expressions, INDEX)
    scratch = tape.scratch()
    tape(point[[1, 2, 0, 3]] * [1, 1, 1, 0], scratch)  # Nothing of an earlier point may stay.
    for expression, output, (values, slopes) in zip(expressions, tape.outputs, tape(point, scratch), strict=True):
        assert values == pytest.approx(by_numpy(expression, point), rel=1e-12, abs=1e-14)
        dense = np.zeros((len(point), len(values)))
        dense[output.places] = slopes
        for place, step in enumerate(1e-6 * np.eye(len(point))):
            difference = (by_numpy(expression, point + step) - by_numpy(expression, point - step)) / 2e-6
            assert dense[place] == pytest.approx(difference, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("operation", UNARY)
def test_functions_of_one_operand(operation):
    check(ex.apply(operation, A * B), ex.apply(operation, A * X + 0.1 * C))


@pytest.mark.parametrize("operation", BINARY)
def test_functions_of_two_operands(operation):
    firsts, seconds = (A * B, A * X, X, 0.41), (B + C, C * A + X[::-1] / 3, X / 2, 0.3)
    check(*(ex.apply(operation, first, second) for first in firsts for second in seconds))


def test_tables_stacks_and_sums():
    shape = ex.exp(A * X)
    check(
        ex.table(3 * A * X - B, [0, 0.5, 1], [[1, 2, 3], [4, 5, 6]]),
        ex.stack([A, 2.0, shape, B * C]),
        shape / ex.total(shape, X),
        ex.sums(shape * B, [0, 2, 2, 5], [0, 1, 6, 3, 3], [1, 2, 3, 4, 5]),
        ex.take(shape, []),
    )


def test_a_branch_that_is_not_taken_leaks_nothing():
    check(ex.where(A * X > 0.4, ex.log(A * X - 0.4), B), ex.sqrt(ex.maximum(A * X - 0.4, 0)))
    for choice in (0, 1):
        shared = ex.exp(C * X)
        check(ex.select(K, A * shared, B + shared, ex.log(-A * X)), point=np.append(POINT[:3], choice))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 99), st.integers(0, 99)), min_size=3, max_size=25))
def test_random_graphs_with_shared_nodes(recipe):
    built = [A, B * X, C, ex.lifted(X)]
    for kind, i, j in recipe:
        a, b = built[i % len(built)], built[j % len(built)]
        choices = (a + b, a * b, a / (2 + b), a - b, ex.select(K, b, a), ex.total(a * X) * b, ex.where(X > 0.5, a, b))
        built.append(ex.apply("sin", choices[kind]))
    check(built[-1], built[len(built) // 2])


def test_deep_and_doubling_graphs_are_walked_once_and_pickled():
    deep = A
    for _ in range(3000):
        deep = (deep + deep) / 2
    assert pickle.loads(pickle.dumps(deep)) == deep
    assert deep.substituted({"a": 3.0}).data == 3.0
    ((value, slope),) = pickle.loads(pickle.dumps(Tape([deep], INDEX)))(POINT)
    assert (value[0], slope[0, 0]) == (0.8, 1.0)
