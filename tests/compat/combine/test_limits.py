import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import uproot
from combine_runs import deviance, fraccount, tree
from peer_models import COUNTING, SHAPES, TEMPLATES, write_card
from scipy.optimize import brentq, minimize
from scipy.stats import norm, poisson

ONE_BIN = "bin a\nobservation 8\nbin a a\nprocess sig top\nprocess 0 1\nrate 2 5\n"
WITH_ERRORS = ONE_BIN + "n lnN - 1.2\nm lnN 1.1 -\nset group = n\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def combine(words, card=ONE_BIN, status=0):
    return fraccount(f"combine {card if isinstance(card, Path) else '-'} {words}", status, str(card))


def limits(words, card=ONE_BIN):
    combine(words, card)
    return tree()["limit"]


def asymptotic_cls(r, quantile=None, n=8, b=5):
    distance = math.sqrt(deviance(b, b + 2 * r))
    z = distance - math.sqrt(deviance(n, b + 2 * r)) if quantile is None else norm.ppf(quantile)
    return norm.cdf(z - distance) / norm.cdf(z)


def solved(level, alpha=0.05):
    return brentq(lambda r: level(r) - alpha, 1.5 if level(1.5) > alpha else 0.01, 30)


QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)


def test_asymptotic_limits_in_text_and_tree():
    result = combine("-m 125.38 -n .run --keyword-value YEAR=2018 --rMax 2 --cminDefaultMinimizerStrategy 0")
    assert [path.name for path in Path().iterdir()] == ["higgsCombine.run.AsymptoticLimits.mH125.38.YEAR2018.root"]
    columns = tree()
    wanted = [solved(lambda r, q=q: asymptotic_cls(r, q)) for q in (*QUANTILES, None)]
    assert columns["limit"] == pytest.approx(wanted, rel=3e-4)
    layout = (
        ">>> Method used is AsymptoticLimits\n\n -- AsymptoticLimits ( CLs ) --\nObserved Limit: r < {5:.4f}\n"
        "Expected  2.5%: r < {0:.4f}\nExpected 16.0%: r < {1:.4f}\nExpected 50.0%: r < {2:.4f}\n"
        "Expected 84.0%: r < {3:.4f}\nExpected 97.5%: r < {4:.4f}\n\n"
    )
    assert result.stdout.endswith(layout.format(*columns["limit"]))
    assert list(columns["quantileExpected"]) == list(np.float32([*QUANTILES, -1]))
    assert (columns["mh"][0], columns["YEAR"][0], columns["iToy"][0]) == (float(np.float32(125.38)), "2018", 0)
    assert [str(columns[name].dtype) for name in ("limit", "iSeed", "t_cpu")] == ["float64", "int32", "float32"]
    assert all(
        words in result.stderr for words in ("ran the asymptotic formulas", "low-counts", "--cmin", "beyond-range")
    )


def test_the_other_forms_of_asymptotic_limits():
    assert limits("--run observed --cl 0.9") == pytest.approx([solved(asymptotic_cls, 0.1)], rel=3e-4)
    assert limits("--run blind", ONE_BIN.replace("observation 8\n", "")) == pytest.approx(limits("")[:5])
    assert limits("-t -1")[5] == pytest.approx(limits("")[2], rel=3e-4)
    pmu = solved(lambda r: norm.sf(math.sqrt(deviance(8, 5 + 2 * r))))
    assert limits("--rule Pmu --run observed") == pytest.approx([pmu], rel=3e-4)
    assert f"\nObserved CLs for r = 3.0: {asymptotic_cls(3):.4f} \n" in combine("--singlePoint 3").stdout
    assert tree()["limit"] == pytest.approx([asymptotic_cls(3, q) for q in (*QUANTILES, None)])


def test_the_asimov_data_are_fitted_only_on_request():
    fitted, nominal, blind = (limits(words, WITH_ERRORS) for words in ("", "--noFitAsimov", "--run blind"))
    assert nominal[:5] == pytest.approx(blind)
    assert limits("-t -1", WITH_ERRORS)[:5] == pytest.approx(blind, rel=3e-4)
    assert limits("-t -1 --toysFrequentist", WITH_ERRORS)[:5] == pytest.approx(fitted[:5], rel=3e-4)
    assert fitted[2] > 1.02 * blind[2]
    assert nominal[5] != pytest.approx(fitted[5], rel=1e-5)


def test_significance():
    z = math.sqrt(deviance(8, 5))
    assert combine("-M Significance").stdout.endswith(f"\n\n -- Significance -- \nSignificance: {z:g}\n")
    assert f"p-value of background: {norm.sf(z):g}\n" in combine("-M Significance --pval").stdout
    assert tree()["limit"] == pytest.approx([norm.sf(z)])
    for words in ("--expectSignal=1", "--setParameters r=1"):
        assert limits(f"-M Significance -t -1 {words}") == pytest.approx([math.sqrt(deviance(7, 5))])
    assert limits("-M Significance", ONE_BIN.replace("8", "2")) == [0]


@pytest.mark.parametrize("mode", ["", "--LHCmode LHC-limits -T 500"])
def test_hybrid_new_gives_the_exact_count(mode):
    def level(r, n=8):
        return poisson.cdf(n, 5 + 2 * r) / poisson.cdf(n, 5)

    result = combine(f"-M HybridNew {mode}")
    assert re.search(r"\n\n -- Hybrid New -- \nLimit: r < [\d.]+ \+/- \S+ @ 95% CL\n$", result.stdout)
    assert "ran the fold" in result.stderr
    assert tree()["limit"] == pytest.approx([solved(level)], rel=1e-3)
    assert limits(f"-M HybridNew {mode} --singlePoint r=3") == pytest.approx([level(3)], rel=1e-3)
    combine(f"-M HybridNew {mode} --expectedFromGrid 0.16 --readHybridResults --grid merged.root")
    assert Path("higgsCombineTest.HybridNew.mH120.quant0.160.root").exists()
    assert tree()["limit"] == pytest.approx([solved(lambda r: level(r, poisson.ppf(0.16, 5)))], rel=1e-3)
    text = combine(f"-M HybridNew {mode} --significance").stdout
    z, p = re.search(r"Significance: (\S+)  \S+/\+\S+\nNull p-value: (\S+) \+/- \S+\n$", text).groups()
    assert (float(z), float(p)) == pytest.approx((norm.isf(poisson.sf(7, 5)), poisson.sf(7, 5)), rel=1e-3)


def test_hybrid_new_averages_over_the_errors_unless_it_is_told_to_fit():
    t, weights = np.polynomial.hermite_e.hermegauss(40)
    wanted = weights @ poisson.cdf(8, 5 * 1.2**t + 6) / (weights @ poisson.cdf(8, 5 * 1.2**t))
    assert limits("-M HybridNew --singlePoint 3", ONE_BIN + "n lnN - 1.2") == pytest.approx([wanted], rel=3e-3)
    assert "parameters fitted" in combine("-M HybridNew --frequentist", WITH_ERRORS).stderr
    assert "other-statistic" in combine("-M HybridNew", COUNTING + "k rateParam * top 1").stderr


@pytest.mark.parametrize(
    ("words", "same"),
    [
        ("--freezeParameters allConstrainedNuisances", ONE_BIN),
        ("--freezeParameters rgx{[nm]{1,2}},MH", ONE_BIN),
        ("--freezeNuisanceGroups set", ONE_BIN + "m lnN 1.1 -"),
        ("--freezeNuisanceGroups ^set", ONE_BIN + "n lnN - 1.2"),
        ("--setParameters n=1 --freezeParameters n,m", ONE_BIN.replace("2 5", "2 6")),
        ("--setParameterRanges n=1,1:r=0,5 --freezeParameters m", ONE_BIN.replace("2 5", "2 6")),
    ],
)
def test_parameter_options_act_like_an_edited_card(words, same):
    assert limits(words, WITH_ERRORS) == pytest.approx(limits("", same), rel=3e-4)


def test_patterns_freeze_what_they_do_in_combine():
    free = ONE_BIN.replace("bin a\nobservation 8", "bin a c\nobservation 8 30").replace("rate 2 5", "rate 2 5 20")
    free = free.replace("bin a a", "bin a a c").replace("sig top", "sig top top").replace("0 1", "0 1 1")
    card = free + "n lnN - 1.2 -\nk rateParam * top 1\n"
    assert limits("--freezeParameters rgx{.*}", card) == pytest.approx(
        limits("", free + "k rateParam * top 1"), rel=3e-4
    )
    assert limits("--freezeParameters var{.*}", card) == pytest.approx(limits("", ONE_BIN), rel=3e-4)
    frozen = card + "nuisance edit freeze n"
    assert limits("--floatParameters all --redefineSignalPOIs r", frozen) == pytest.approx(limits("", card))


def test_the_options_that_change_the_band():
    usual, shifts = limits(""), norm.ppf(QUANTILES)
    sigma = usual[2] / norm.isf(0.025)
    old = sigma * (shifts + norm.isf(0.05 * np.array(QUANTILES)))
    assert limits("--newExpected 0") == pytest.approx([*old, usual[5]])
    sigmas = shifts + norm.isf(0.05 * norm.cdf(shifts + math.sqrt(deviance(9, 5))))
    wanted = [brentq(lambda r, z=z: deviance(9, 5 + 2 * r) - z**2, 2, 30 if z > 0 else 0) for z in sigmas]
    assert limits("--signalStrengthForExpected 2") == pytest.approx([*wanted, usual[5]], rel=1e-3)


def test_a_range_that_excludes_the_answer_is_warned_about_or_strict():
    usual = limits("")
    assert "beyond-range" not in combine("--rMax 30").stderr
    assert "limit-at-bound" in combine("--rMax 3 --strictBounds").stderr
    columns = tree()
    assert (list(columns["limit"]), columns["limitErr"][5]) == (list(np.minimum(usual, 3)), -1)
    assert "best fit 1.5 lies outside" in combine("-M Significance --setParameterRanges r=0,1").stderr


def test_a_deficit_without_the_bound_at_zero():
    card = ONE_BIN.replace("8", "2")

    def level(r):
        root = math.sqrt(deviance(2, 5 + 2 * r))
        return norm.sf(root) / norm.cdf(math.sqrt(deviance(5, 5 + 2 * r)) - root)

    assert limits("--qtilde 0 --run observed", card) == pytest.approx([solved(level)], rel=3e-4)
    assert limits("--qtilde 0 --noFitAsimov --run observed", card) == pytest.approx([solved(level)], rel=3e-4)
    z = -math.sqrt(deviance(2, 5))
    assert limits("-M Significance --uncapped 1 --rMin -2", card) == pytest.approx([z], rel=1e-5)
    assert limits("-M Significance --uncapped 1 --rMin -2 --pvalue", card) == pytest.approx([norm.sf(z)], rel=1e-5)
    assert "strength-at-bound" in combine("-M Significance --uncapped 1", card).stderr
    assert list(tree()["limit"]) == [0]
    assert limits("-M Significance --signalForSignificance 1") == pytest.approx([math.sqrt(deviance(8, 7))], rel=1e-5)


def test_feldman_cousins_gives_the_published_interval():
    """Table IV of Phys. Rev. D 57 (1998) 3873 has 0.15 to 8.47 for 6 events on a background of 3."""
    card = ONE_BIN.replace("8", "6").replace("2 5", "1 3")
    text = combine("-M HybridNew --LHCmode LHC-feldman-cousins --cl 0.9 --readHybridResults --grid g.root", card).stdout
    assert re.search(r"\n -- HybridNew -- \nfound 90 % confidence regions\n  \S+ \(\+/- \S+\) < r < ", text)
    assert tree()["limit"] == pytest.approx([0.15, 8.47, 8.47], abs=0.015)
    counts = np.arange(60)
    ratios = poisson.logpmf(counts, 3 + 5) - poisson.logpmf(counts, np.maximum(counts, 3))
    wanted = poisson.pmf(counts[ratios <= ratios[6]], 3 + 5).sum()
    assert limits("-M HybridNew --LHCmode LHC-feldman-cousins --singlePoint r=5", card) == pytest.approx(
        [wanted], rel=1e-3
    )
    median = limits("-M HybridNew --LHCmode LHC-feldman-cousins --cl 0.9 --expectedFromGrid 0.5", card)
    assert median == pytest.approx([4.42, 4.42], abs=0.015)


def test_a_formula_may_use_the_signal_strength():
    card = "bin a\nobservation 8\nbin a a a\nprocess sig square top\nprocess 0 1 2\nrate 2 1 5\n"
    card += "q rateParam a square @0*@0 r"
    assert limits("-M Significance", card) == pytest.approx([math.sqrt(deviance(8, 5))], rel=1e-5)
    combine("-M MultiDimFit", card)
    assert tree()["r"] == pytest.approx([1], abs=1e-4)


def test_masks_mass_keywords_and_the_name_of_the_data(tmp_path):
    only_a = "bin a\nobservation 7\nbin a a\nprocess sig top\nprocess 0 1\nrate 3 6\n"
    assert limits("--setParameters mask_b=1", COUNTING) == pytest.approx(limits("", only_a), rel=3e-4)
    plain = limits("", write_card(tmp_path, SHAPES))
    templates = {f"{name.replace('data_obs', 'seen')}_90_x": values for name, values in TEMPLATES.items()}
    card = write_card(tmp_path, SHAPES.replace("root $PROCESS", "root $PROCESS_$MASS_$TAG"), templates)
    assert limits("-m 90 --keyword-value TAG=x -D seen", card) == pytest.approx(plain)


@pytest.mark.parametrize("kind", ["", "--toysFrequentist"])
def test_toys_are_seeded_and_spread_like_the_significance_should(kind):
    words, card = f"-M Significance --expectSignal 1 -s 7 {kind}", "rate 60 300".join(WITH_ERRORS.split("rate 2 5"))
    card = card.replace("observation 8", "observation 360").replace("1.2", "1.05").replace("m lnN 1.1 -\n", "")
    assert "(60 toyMC)\n   68% expected band : " in combine(f"{words} -t 60", card).stdout
    assert Path("higgsCombineTest.Significance.mH120.7.root").exists()
    columns = tree()
    assert list(columns["iToy"]) == list(range(1, 61))
    assert columns["limit"].mean() == pytest.approx(limits(f"{words} -t -1", card)[0], abs=0.4)
    assert columns["limit"].std() == pytest.approx(1, abs=0.28)
    assert list(limits(f"{words} -t 2", card)) == list(columns["limit"][:2])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-M MarkovChainMC", "the method 'MarkovChainMC' is not supported"),
        ("--redefineSignalPOIs k", "there is no parameter 'k'"),
        ("--newExpected 0 --calculator fold", "need the asymptotic calculator"),
        ("--text2workspace=-P", "--text2workspace is not supported"),
        ("-M HybridNew --testStat TEV", "TEV"),
        ("-M Significance --run blind", "--run is an option of AsymptoticLimits"),
        ("--singlePoint 1 --run blind", "--singlePoint cannot go with --run"),
        ("--setParameters n=9", "'n' cannot be 9"),
        ("--setParameters n", "write NAME=VALUE"),
        ("--freezeNuisanceGroups sets", "did you mean 'set'"),
        ("--cl 95", "between 0 and 1"),
        ("-m nan", "invalid number"),
        ("-n /../x", "without a slash"),
        ("other.txt", "2 datacards"),
        ("--freezeParameters n --freezeParameters m", "--freezeParameters is given twice"),
        ("--expectSignal 1 -t -1 --expectSig 0", "--expectSignal is given twice"),
        ("--freezeParamters n", "did you mean '--freezeParameters'"),
    ],
)
def test_what_is_not_supported_is_refused_and_writes_nothing(words, message):
    result = combine(words, WITH_ERRORS, status=2)
    assert (message in result.stderr, result.stdout, list(Path().iterdir())) == (True, "", [])


def test_the_help_is_shown():
    assert "--freezeParameters" in combine("--help").stdout


@pytest.mark.parametrize(
    ("group", "card", "words", "tolerance"),
    [
        ("Asymm_Asymptotic", "asymm/counting-B5p5-Obs6-Syst4010B.txt", "", 0.006),
        ("Gamma_Asymptotic", "gammas/counting-S1-Sideband2-alpha0p3-Obs6.txt", "", 0.006),
        ("HWW_Asymptotic", "hww4ch-1fb-B-mH140.txt", "", 0.006),
        ("Summer11_HTT_125_Asymptotic", "summer11/htt.125/comb_htt.txt", "-m 125", 0.006),
        ("HWW_Sig_ProfileLikelihood", "hww4ch-1fb-S-mH160.txt", "-M Significance", 1e-4),
        ("Counting_HybridNew", "simple-counting/counting-B5p5-Obs11-Syst30U.txt", "-M HybridNew", 0.01),
    ],
)
def test_against_results_that_combine_has_published(real, group, card, words, tolerance):
    """Combine stops its search at 0.5%, and its toys at 0.3% here."""
    folder = real / "combine/benchmarks"
    results = json.loads((folder / "reference.json").read_text())[group]["results"]
    wanted = [results[name]["limit"] for name in sorted(results) if name.startswith(Path(card).name)]
    assert limits(words, folder / card) == pytest.approx(wanted, rel=tolerance)


def test_the_five_channel_card_has_the_significance_of_its_own_numbers(real):
    """Combine's stored results for this card are from an early version. Version 10.6 gives the limits at the end."""
    folder = real / "combine/benchmarks/summer11/hwws.130"
    lines = [line.split() for line in (folder / "comb_hww.txt").read_text().splitlines()]
    channels, processes, numbers, rates = [line[1:] for line in lines if line[0] in ("bin", "process", "rate")][1:]
    logs = np.log([[1 if x == "-" else float(x) for x in line[2:]] for line in lines if line[1:2] == ["lnN"]])
    files = {line[2]: folder / line[3] for line in lines if line[:2] == ["shapes", "*"]}

    def row(channel, name, total):
        values = np.eye(20)[0]
        if files[channel].name != "FAKE" and total:
            with uproot.open(files[channel]) as file:
                values = np.maximum(file[f"histo_{name}"].values().astype(float), 0)
        return np.kron([other == channel for other in files], total * values / values.sum())

    totals = next(line[1:] for line in lines if line[0] == "observation")
    data = sum(row(channel, "Data", float(total)) for channel, total in zip(files, totals, strict=True))
    table, signal = np.array([*map(row, channels, processes, map(float, rates))]), np.array(numbers, int) <= 0

    def least(top):
        def cost(x):
            factors = np.exp(x[1:] @ logs)
            scaled = factors * np.where(signal, x[0], 1)
            slopes = table @ (1 - data / (means := scaled @ table + 1e-12))
            gradient = np.append(factors * slopes @ signal, logs @ (scaled * slopes) + x[1:])
            return (means - data * np.log(means)).sum() + x[1:] @ x[1:] / 2, gradient

        bounds = [(0, top)] + [(None, None)] * len(logs)
        return minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds, tol=1e-13).fun

    wanted = math.sqrt(2 * (least(0) - least(9)))
    assert limits("-M Significance", folder / "comb_hww.txt") == pytest.approx([wanted], rel=1e-4)
    assert limits("-m 130", folder / "comb_hww.txt")[[2, 5]] == pytest.approx([0.9844, 1.7852], rel=0.006)


def test_blind_limits_start_a_sideband_at_one_more_event_and_keep_its_count():
    card = "bin a\nobservation 9\nbin a a\nprocess sig top\nprocess 0 1\nrate 2 1\ng gmN 2 - 0.5\n"

    def q(r):
        """The Asimov count is 0.5 x 3 against 2 in the sideband, which r = 0.25 fits perfectly."""
        fit = minimize(lambda g: deviance(1.5, 2 * r + g[0] / 2) + deviance(2, g[0]), [2], bounds=[(0.01, 9)])
        return fit.fun

    wanted = [
        brentq(lambda r, p=p: math.sqrt(q(r)) - norm.ppf(p) + norm.ppf(0.05 * p), 0.25, 20)
        for p in (0.025, 0.16, 0.5, 0.84, 0.975)
    ]
    assert limits("--run blind", card) == pytest.approx(wanted, rel=1e-4)
    held = card.replace("2 1\ng gmN 2 - 0.5", "2 1.5")
    assert limits("--freezeParameters g", card) == pytest.approx(limits("", held))


def test_fitted_asimov_data_need_the_observation_also_in_a_blind_run():
    assert limits("--run blind -t -1 --toysFrequentist --rMin -1e-3", WITH_ERRORS)[2] == pytest.approx(
        limits("--run expected", WITH_ERRORS)[2], rel=0.01
    )
