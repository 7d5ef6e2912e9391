"""`hypotest` and `upper_limit` with pyhf's arguments and results. They take a `pyhf.Model`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import ndtr

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Calculator
from fraccount.calculators.setup import Setup
from fraccount.compat.pyhf_calls import calculation, model_of
from fraccount.errors import InputError, nearest
from fraccount.inference.levels import levels_of
from fraccount.inference.limit import limit_of
from fraccount.inference.prepare import prepare
from fraccount.inference.significance import significance_of
from fraccount.model.model import Model
from fraccount.options import is_number
from fraccount.results.search import ConfidenceLevels, Significance

__all__ = ["hypotest", "upper_limit"]

_KEYWORDS = ("test_stat", "ntoys", "track_progress", "calculator", "seed")


def hypotest(
    poi_test: float,
    data: Any,
    pdf: Any,
    init_pars: Sequence[float] | None = None,
    par_bounds: Sequence[Sequence[float]] | None = None,
    fixed_params: Sequence[bool] | None = None,
    calctype: str = "asymptotics",
    return_tail_probs: bool = False,
    return_expected: bool = False,
    return_expected_set: bool = False,
    return_calculator: bool = False,
    **kwargs: Any,
) -> Any:
    """CLs at one value of the parameter of interest, with the arguments and results of `pyhf.infer.hypotest`.

    Parameters
    ----------
    poi_test
        The value to test.
    data
        The observed counts, followed by the auxiliary data.
    pdf
        A `pyhf.Model`.
    init_pars, par_bounds, fixed_params
        The parameters' starting values, their ranges and which are fixed, in place of the model's own.
    calctype
        "asymptotics" gives pyhf's numbers. "toybased" gives the answer of toys, from the calculator "fold".
    return_tail_probs, return_expected, return_expected_set, return_calculator
        Whether to add [CLsb, CLb], the median expected CLs, its band, and fraccount's own result.
    **kwargs
        pyhf's `test_stat`, `ntoys` and `track_progress`, and fraccount's `calculator` and `seed`. With test_stat="q0",
        the levels are p-values of the background.

    Returns
    -------
    array or tuple
        CLs alone, or followed by what was asked for.

    Examples
    --------
    >>> import pyhf
    >>> from fraccount.compat.pyhf import hypotest
    >>> model = pyhf.simplemodels.uncorrelated_background([12.0, 11.0], [50.0, 52.0], [3.0, 7.0])
    >>> print(f"{hypotest(1.0, [51, 48, *model.config.auxdata], model):.4f}")
    0.0525
    """
    model, mu = model_of(pdf, data, init_pars, par_bounds, fixed_params), float(poi_test)
    result: Significance | ConfidenceLevels
    if kwargs.get("test_stat") == "q0":
        if mu != 0:
            raise InputError(f"the statistic q0 tests the strength 0, not {mu:g}; give poi_test=0")
        setup, calculator = _calculation(model, "significance", calctype, kwargs)
        if setup.options.calculator != "asymptotic" and (return_tail_probs or return_expected_set):
            raise InputError("with q0, only the asymptotic formulas give the tail and the band; use return_expected")
        result = significance_of(setup, calculator)
        value, tails = result.p_value, _arrays([ndtr(result.expected_z - (result.z or 0.0))])
        band = _arrays(ndtr(np.arange(-2, 3) - result.expected_z))
    else:
        result = levels_of(*_calculation(model, "cls", calctype, kwargs, mu=mu))
        value, tails, band = result.cls, _arrays([result.clsb, result.clb]), _arrays(result.expected)
    wanted = return_tail_probs, return_expected, return_expected_set, return_calculator
    extras = tuple(compress((tails, band[2], band, result), wanted))
    return (np.asarray(value), *extras) if extras else np.asarray(value)


def upper_limit(
    data: Any,
    model: Any,
    scan: Iterable[float] | None = None,
    level: float = 0.05,
    return_results: bool = False,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """The upper limit, with the arguments and results of pyhf's `upper_limit`.

    Parameters
    ----------
    data
        The observed counts, followed by the auxiliary data.
    model
        A `pyhf.Model`.
    scan
        The points of `return_results`. The limits themselves are solved for, and do not depend on it.
    level
        The CLs at the limit.
    return_results
        Whether to add (points, [(CLs, band) at each]).
    **kwargs
        Those of `hypotest`.

    Returns
    -------
    tuple
        The observed limit, the five expected ones, and the results if they were asked for.

    Examples
    --------
    >>> import pyhf
    >>> from fraccount.compat.pyhf import upper_limit
    >>> model = pyhf.simplemodels.uncorrelated_background([12.0, 11.0], [50.0, 52.0], [3.0, 7.0])
    >>> observed, expected = upper_limit([51, 48, *model.config.auxdata], model)
    >>> print(f"{observed:.2f}")
    1.01
    """
    ours = model_of(model, data, *(kwargs.pop(name, None) for name in ("init_pars", "par_bounds", "fixed_params")))
    if kwargs.get("test_stat") == "q0" or not (is_number(level) and 0 < level < 1):
        raise InputError("a limit needs the statistic qtilde or q, and a level between 0 and 1, such as 0.05")
    calctype = kwargs.pop("calctype", "asymptotics")
    setup, calculator = _calculation(ours, "limit", calctype, kwargs, cl=1 - level)
    limit = limit_of(setup, calculator)
    found = np.asarray(limit.observed), _arrays(limit.expected)
    if not return_results:
        return found
    top = 1.2 * max((one for one in (limit.observed or 0.0, *limit.expected) if one < np.inf), default=10.0)
    points = np.linspace(0, top, 25) if scan is None else np.array(list(scan), dtype=np.float64)
    curve = [levels_of(prepare(ours, {**setup.in_force, "rule": None, "mu": mu}, "cls"), calculator) for mu in points]
    return *found, (points, [(np.asarray(levels.cls), _arrays(levels.expected)) for levels in curve])


def _calculation(
    model: Model, command: str, calctype: str, kwargs: Mapping[str, Any], **options: float
) -> tuple[Setup, Calculator]:
    for name, value in kwargs.items():
        if name not in _KEYWORDS and (name, value) != ("calc_base_dist", "normal"):
            raise InputError(f"the keyword {name}={value!r} is not supported; {nearest(name, _KEYWORDS)}")
    calculator, statistic = kwargs.get("calculator"), kwargs.get("test_stat", "qtilde")
    toys = kwargs.get("ntoys") if calculator == "toys" else None
    return calculation(model, command, calctype, statistic, calculator, toys=toys, seed=kwargs.get("seed"), **options)


def _arrays(values: Iterable[float | None]) -> list[Floats]:
    return [np.asarray(value, dtype=np.float64) for value in values]
