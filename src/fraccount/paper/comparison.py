"""Two hypotheses whose difference has either sign (the paper's appendix)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.calculators.checks import places
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.calculators.weighted.choice import engine_for, refined
from fraccount.calculators.weighted.engines import Engine, Hypothesis
from fraccount.calculators.weighted.shift import shifted_distribution
from fraccount.errors import InputError, Notice, listing
from fraccount.folding import tails
from fraccount.folding.distribution import Tail
from fraccount.inference.prepare import prepare
from fraccount.inference.settings import free_names
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.model.sample import Sample
from fraccount.option_help import with_option_help
from fraccount.options import Keywords, is_number
from fraccount.paper import fixed_total as totals
from fraccount.results.paper.hypotheses import Comparison
from fraccount.results.run import Statistic
from fraccount.weights.hypotheses import MOST_RATIO, difference_weights, ratio_weights
from fraccount.weights.nominal import nominal_rates
from fraccount.weights.strength import check_plain_strength


@dataclass(frozen=True, eq=False)
class _Test:
    """The levels `a` and `b` are at the other hypothesis's median, and then at the observed X, if there is one."""

    a: Tail
    b: Tail
    p_b: Tail | None
    statistic: Statistic
    notices: Sequence[Notice] = ()


@with_option_help("compare")
def compare(
    model: Model,
    *,
    U: float | None = None,
    fixed_total: bool = False,
    ratio_cut: float | None = None,
    **options: Unpack[Keywords],
) -> Comparison:
    """Test (A) a = background + signal, where the signal may be negative, against (B) b = background.

    The weights are (a - b) / (U a + (1 - U) b) with `U` = 1/2, lowered where systematic errors call for it.
    With `fixed_total` only the nominal shapes count: the number of events is the observed one, and the weights are
    ln(a / b), with that ratio kept between 1 / `ratio_cut` and `ratio_cut` (1e6).

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    U
        From 0 to 1: the share of (A) in the variance that the weights are tuned for.
    fixed_total
        Whether to compare the shapes alone.
    ratio_cut
        With `fixed_total`, the largest ratio of the two rates that a weight follows.
    **options
        The options below.

    Returns
    -------
    Comparison
        The levels `cl_a` and `cl_b`, the p-value `p_b` of (B), and each level at the median of the other hypothesis.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[6.0, -6.0], background=[10.0, 10.0], data=[9, 11])
    >>> result = fraccount.compare(fraccount.Model([channel]))  # an interference that leaves the total alone
    >>> result.cl_a < 0.01 < result.p_b
    True
    """
    _check_form(fixed_total, ratio_cut, {"U": U, "systematics": options.get("systematics")})
    if isinstance(model, Model):
        model = model.replace(treatment="marginal")
    setup = prepare(model, {**options, "U": U}, "compare")
    check_plain_strength(setup.model)
    where = model.where
    with_signal = _hypothesis_a(setup)
    rates = Rates(with_signal)
    raw = rates.split(rates.nominal)[1]
    a = np.maximum(raw, 0)
    if np.array_equal(a, setup.background):
        raise InputError(f"{where}the two hypotheses expect the same in every bin; check the signal")
    most = ratio_cut or MOST_RATIO
    test = _by_shape(setup, a, most) if fixed_total else _by_rate(setup, with_signal, where)
    if fixed_total:
        kept = {name: value for name, value in setup.in_force.items() if name not in ("U", "systematics")}
        setup = replace(setup, in_force={**kept, "fixed_total": True, "ratio_cut": most})
    error = max(float(tail.relative.max()) for tail in (test.a, test.b, test.p_b) if tail is not None)
    return Comparison(
        cl_a=None if test.p_b is None else float(test.a.p[1]),
        cl_b=None if test.p_b is None else float(test.b.p[1]),
        p_b=None if test.p_b is None else float(test.p_b.p[0]),
        expected_cl_a=float(test.a.p[0]),
        expected_cl_b=float(test.b.p[0]),
        statistic=test.statistic,
        **setup.report(error, notices=[*_empty_bins(setup, raw), *test.notices]),
    )


def _check_form(fixed_total: bool, ratio_cut: float | None, of_rates: dict[str, Any]) -> None:
    if not isinstance(fixed_total, bool):
        raise InputError(f"option fixed_total cannot be {fixed_total!r}; give true or false")
    if ratio_cut is not None and not fixed_total:
        raise InputError("--ratio-cut has no meaning without --fixed-total; add that, or leave it out")
    if ratio_cut is not None and not (is_number(ratio_cut) and ratio_cut > 1):
        raise InputError(f"option ratio_cut cannot be {ratio_cut!r}; give a number above 1")
    for name, value in of_rates.items():
        if fixed_total and value not in (None, "none"):
            raise InputError(f"--{name} has no meaning with --fixed-total, which compares nominal shapes; leave it out")


def _hypothesis_a(setup: Setup) -> Model:
    """The model with its signal counted as background, after a negative background has been raised to 0."""
    floor = setup.background - setup.rates.split(setup.rates.nominal)[1]
    channels = []
    for channel, bins in zip(setup.model.channels, setup.model.slices, strict=True):
        samples = [replace(sample, signal=False) for sample in channel.samples]
        samples += [Sample("\0floor", False, frozen(floor[bins]))] if floor[bins].any() else []
        channels.append(channel.replace(samples=samples))
    return setup.model.replace(channels=channels)


def _by_rate(setup: Setup, with_signal: Model, where: str) -> _Test:
    if setup.fitted:
        free = [repr(name) for name in free_names(setup.model)]
        cure = f"hold {listing(free)} with --fix NAME=VALUE" if free else "use --systematics marginal"
        raise InputError(f"{where}compare fits no parameters; {cure}")
    nominal = nominal_rates(with_signal, Rates(with_signal)), setup.nominal
    weights = difference_weights(*nominal, setup.options.U)
    hypothesis = Hypothesis(weights, 0.0)
    a, b = engines = [engine_for(one, setup.options, hypothesis) for one in nominal]
    seen = np.array([] if setup.data is None else [math.fsum(weights * setup.data)])

    def median(engine: Engine) -> Floats:
        return refined(engine, lambda one: one.quantiles(hypothesis, np.array([0.5]))).x

    def below(engine: Engine, x: Floats) -> Tail:
        return refined(engine, lambda one: one.at_most(hypothesis, x))

    levels = [below(engine, np.append(median(other), seen)) for engine, other in ((a, b), (b, a))]
    p_b = refined(b, lambda one: one.at_least(hypothesis, seen)) if seen.size else None
    span = tails.span(*(shifted_distribution(one, weights, 0.0) for one in nominal))
    distributions = [partial(engine.histogram, hypothesis) for engine in engines]
    return _Test(levels[0], levels[1], p_b, _statistic(weights, span, distributions, *seen.tolist()))


def _by_shape(setup: Setup, a: Floats, most: float) -> _Test:
    weights, used = ratio_weights(a, setup.background, setup.nominal.cells, most), a + setup.background > 0
    cells, counts = setup.nominal.cells, None if setup.data is None else setup.data * used
    if (test := totals.fixed_total(weights, a * cells, setup.background * cells, counts)) is None:
        raise totals.refusal(setup, used, "the bins of both hypotheses", "leave out --fixed-total")
    p_b = None if test.observed is None else tails.at_least(test.b, test.observed, rtol=RTOL)
    distributions = [partial(tails.histogram, distribution) for distribution in (test.a, test.b)]
    statistic = _statistic(weights, tails.span(test.a, test.b), distributions, test.observed)
    return _Test(*test.levels(), p_b, statistic, list(totals.caveats(setup, test, weights, a, used)))


def _statistic(
    weights: Floats,
    span: tuple[float, float],
    distributions: Sequence[Callable[[Floats], Floats]],
    x: float | None = None,
) -> Statistic:
    """`distributions` give the probabilities between edges, under (A) and under (B)."""
    edges = span[0] + ((span[1] - span[0]) / 99 or 0.01) * (np.arange(101) - 0.5)
    return Statistic(1.0, weights, edges, distributions[1](edges), distributions[0](edges), x)


def _empty_bins(setup: Setup, a: Floats) -> Iterator[Notice]:
    for text, channel, bins in places(setup.model, a < 0):
        yield Notice(
            "negative-bins", f"Background + signal is negative in {text}. It is set to 0 there.", channel, bins
        )
    for text, channel, bins in places(setup.model, (a > 0) != (setup.background > 0)):
        message = f"Only one hypothesis expects events in {text}. One event there rules out the other."
        yield Notice("one-hypothesis-empty", message, channel, bins)
