import json
import math
from pathlib import Path

import numpy as np
import pytest
from hist import Hist
from scipy.stats import poisson

from fraccount import InputError, upper_limit
from fraccount.compat.tlimit import TLimit, TLimitDataSource

STORED = json.loads((Path(__file__).parent / "stored/tlimit.json").read_text())


def histograms(flow):
    made = []
    for name, variance in (("signal", 0.02), ("background", 0.1), ("data", 1)):
        values = np.array(STORED[name]) * np.pad(np.ones(20), 1, constant_values=flow)
        made.append(Hist.new.Reg(20, 0, 1).Weight())
        made[-1][...] = np.column_stack([values, variance * values])
    return made


@pytest.mark.parametrize(
    ("case", "flow", "rest"),
    [("plain", 1, ()), ("stat", 1, (1000, True)), ("errors", 0, ([0.1, 0], [0.05, 0.1], "ab"))],
)
def test_against_the_real_tlimit(case, flow, rest):
    """The tolerances are those of its toys. With named errors, it mishandles the flow bins, which are left empty."""
    levels = TLimit.ComputeLimit(*histograms(flow), *rest)
    for name, wanted in STORED[case].items():
        method = getattr(levels, name)
        found = [method(sigma) for sigma in range(-2, 3)] if isinstance(wanted, list) else method()
        assert found == pytest.approx(wanted, **({"abs": 0.04} if "Statistic" in name else {"rel": 0.025})), name


def test_tails_with_errors_against_direct_toys():
    """TLimit reweights background toys for these, which leaves them noisy. Here the noise is 1.5% at most."""
    signal, background = (np.array(STORED[name][1:-1]) for name in ("signal", "background"))
    rng, sums = np.random.default_rng(0), []
    for mu in (0, 1):
        a, b = rng.standard_normal((2, 400_000, 1))
        rates = mu * signal * (1 + 0.1 * a) + background * (1 + 0.05 * a + 0.1 * b)
        sums.append(rng.poisson(rates) @ np.log1p(signal / background))
    levels = TLimit.ComputeLimit(*histograms(0), [0.1, 0], [0.05, 0.1], "ab")
    for sigma, quantile in ((-2, 0.975), (0, 0.5), (1, 0.16)):
        wanted = np.mean(sums[1] <= np.quantile(sums[0], quantile))
        assert levels.GetExpectedCLsb_b(sigma) == pytest.approx(wanted, rel=0.04)


def test_a_count_is_exact_with_its_ties():
    levels, n = TLimit.ComputeLimit(9.0, 5.0, 5), np.arange(60)
    clsb, clb, chances = poisson.cdf(n, 14), poisson.cdf(n, 5), poisson.pmf(n, 5)
    assert (levels.CLs(), levels.CLsb(), levels.CLb()) == pytest.approx((clsb[5] / clb[5], clsb[5], clb[5]))
    assert levels.GetStatistic() == pytest.approx(-2 * (5 * math.log(2.8) - 9))
    assert levels.GetExpectedCLsb_b(1) == pytest.approx(clsb[int(poisson.ppf(0.16, 5))])
    assert levels.GetExpectedCLb_sb(1) == pytest.approx(clb[int(poisson.ppf(0.84, 14))])
    assert levels.GetAverageCLs() == pytest.approx(chances @ (clsb / clb), rel=1e-3)
    assert levels.GetAverageCLsb() == pytest.approx(chances @ clsb, rel=1e-3)
    for found, alpha in ((levels.Get3sProbability(), 2.6998e-3), (levels.Get5sProbability(), 5.733e-7)):
        assert found == pytest.approx(poisson.pmf(n, 14) @ (poisson.sf(n - 1, 5) <= alpha), rel=1e-3)
    assert levels.result.warnings == ()
    assert TLimit.ComputeLimit(3.0, 5.0, 0).CLs() == pytest.approx(math.exp(-3))


def test_channels_share_the_sources_of_one_name():
    source = TLimitDataSource(2.0, 10.0, 9, [0], [0.2], ["rate"])
    source.AddChannel(4.0, 20.0, 24, [0], [0.2], ["rate"])
    joined = TLimit.ComputeLimit(6.0, 30.0, 33, [0], [0.2], ["rate"])
    assert TLimit.ComputeLimit(source).CLs() == pytest.approx(joined.CLs(), rel=3e-3)
    assert upper_limit(source.model()).observed > 1


def test_misuse_is_refused():
    with pytest.raises(InputError, match="give as many errors"):
        TLimitDataSource(1.0, 2.0, 3, [0.1], [0.1, 0.2], ["a"])
    with pytest.raises(InputError, match="from -2 to 2"):
        TLimit.ComputeLimit(1.0, 2.0, 3).GetExpectedCLs_b(3)


def test_the_statistic_needs_data():
    with pytest.raises(InputError, match="has no data"):
        TLimit.ComputeLimit(3, 5, None).GetStatistic()
