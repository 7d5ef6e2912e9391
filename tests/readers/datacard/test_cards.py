import codecs
import gzip
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peer_models import COUNTING, SHAPES, TEMPLATES, write_card

from fraccount import InputError, bounds, load
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.rates import Rates
from fraccount.readers.datacard.parse import parse_card
from fraccount.readers.datacard.read import card_model


def read(text):
    return card_model(parse_card(text, "card.txt"))


def yields(model, sample="top", **values):
    """One process in all bins, at these values of the parameters."""
    assert set(values) <= {one.name for one in model.parameters}
    t = [values.get(one.name, one.nominal) for one in model.parameters]
    return np.concatenate([channel[sample] for channel in Rates(model).by_sample(t)])


def asymmetric(t, down, up):
    """Combine's asymmetric log-normal: the two logarithms are blended by a quintic inside |t| < 1/2."""
    x = np.clip(2 * t, -1, 1)
    blend = (3 * x**5 - 10 * x**3 + 15 * x) / 8
    return math.exp(t * (math.log(up / down) + blend * math.log(up * down)) / 2)


@pytest.mark.parametrize(
    ("lines", "values", "expected"),
    [
        ("n lnN - 1.2 - - 0.8 -", {"n": 2}, [4 * 1.44, 15 * 0.64]),
        ("n lnN - 0.9/1.3 - - - -  prose", {"n": -1}, [3.6, 15]),
        ("n lnN - 0.9/1.3 - - - -", {"n": 0.2}, [4 * asymmetric(0.2, 0.9, 1.3), 15]),
        ("2n lnU - 2 - - 0 -", {"theta2n": -1}, [2, 15]),
        ("g gmN 8 - 0.5 - - - -", {"g": 10}, [5, 15]),
        ("t trG - 0.25 - - - -", {"t": 2}, [6, 15]),
        ("k rateParam b t* 2", {}, [4, 30]),
        ("x extArg 6\ny extArg 4\nk rateParam a top (@0/@1)^2 x,y", {"y": 3}, [16, 15]),
        ("n lnN - 1.2 - - 1.2 -\nnuisance edit drop top a n", {"n": 1}, [4, 18]),
        ("n lnN - 1.2 - - 1.2 -\nnuisance edit rename t.* b n m", {"m": 1}, [4, 18]),
        ("n lnN - 1.2 - - 1.2 -\nnuisance edit rename n m", {"m": 1}, [4.8, 18]),
        ("n lnN - 1.2 - - - -\nnuisance edit add top a n lnN 1.2 addq", {"n": 1}, [4 * 1.2 ** math.sqrt(2), 15]),
        ("n lnN - 1.2 - - - -\nm lnN - 1.2 - - 2 -\nnuisance edit merge * * n m", {"n": 1}, [4 * 1.2**2**0.5, 30]),
        ("n lnN - 1.2 - - - -\nnuisance edit split top a n p q 1.1 1.5", {"p": 1, "q": 1}, [6.6, 15]),
        ("n lnN - 1.25 - - 0.8 -\nnuisance edit flip top * n p2n", {"n": 1}, [3.2, 12]),
    ],
)
def test_counting_lines(lines, values, expected):
    assert yields(read(COUNTING + lines), **values) == pytest.approx(expected)


def test_constraints_groups_and_freezing():
    lines = "g gmN 8 - 0.5 - - - -\nk rateParam * top 1\nk param 1.1 -0.1/+0.2\nn lnN 1.1 - - - - -\n"
    g, k, n = read(COUNTING + lines + "set group = g\nset group += k\nnuisance edit freeze n").parameters
    assert (g.constraint, g.observed, g.tau, g.groups) == ("poisson", 8, 1, ("set",))
    assert (k.observed, k.sigma_below, k.sigma, k.groups) == (1.1, 0.1, 0.2, ("set",))
    assert (n.fixed, k.fixed) == (True, False)


def test_an_empty_sideband_is_not_zero_background():
    model = read(COUNTING.replace("3    4 ", "3    0 ") + "g gmN 0 - 0.5 - - - -")
    assert yields(model, g=3) == pytest.approx([1.5, 15])
    assert model.parameters[0].observed == 0


@pytest.mark.parametrize("kind", ["shape", "shape?", "shapeN", "shape1"])
@pytest.mark.parametrize(("strength", "t", "name"), [(1, 1, "top_jesUp"), (0.5, -2, "top_jesDown"), (1, 0, "top")])
def test_morphing_passes_through_the_templates(tmp_path, kind, strength, t, name):
    model = load(write_card(tmp_path, SHAPES + f"jes {kind} - {strength} -"))
    assert yields(model, jes=t) == pytest.approx(TEMPLATES[name])


def test_morphing_splits_shape_and_total(tmp_path):
    model, t = load(write_card(tmp_path, SHAPES + "jes shape? - 1 1.5")), 0.3
    nominal, up, down = (np.array(TEMPLATES[name]) for name in ("top", "top_jesUp", "top_jesDown"))
    above, below = up / up.sum() - nominal / 18, down / down.sum() - nominal / 18
    shape = nominal / 18 + t * (above - below + (above + below) * (3 * t**5 - 10 * t**3 + 15 * t) / 8) / 2
    assert yields(model, jes=t) == pytest.approx(shape * 18 * asymmetric(t, down.sum() / 18, up.sum() / 18))
    assert yields(model, "fake", jes=1) == pytest.approx(1.5 * np.array(TEMPLATES["fake"]))


@pytest.mark.parametrize(("threshold", "poisson"), [(0, 0), (40, 6), (1000, 9)])
def test_bin_errors_add_up_to_the_templates_variance(tmp_path, threshold, poisson):
    model = load(write_card(tmp_path, SHAPES + f"* autoMCStats {threshold}", variance=0.25))
    rates = Rates(model)
    variances = [one.sigma**2 if one.constraint == "gaussian" else 1 / one.tau for one in model.parameters]
    assert rates.jacobian(rates.nominal) ** 2 @ variances == pytest.approx(0.25 * sum(rates.split(rates.nominal)))
    assert sum(one.constraint == "poisson" for one in model.parameters) == poisson


def test_a_bins_error_adds_sigmas_that_follow_the_normalisations_and_not_the_morphing(tmp_path):
    model = load(write_card(tmp_path, SHAPES + "jes shape - 1 -\nk rateParam a fake 1\n* autoMCStats 0", variance=0.25))
    assert [one.name for one in model.parameters][2:] == [f"prop_bina_bin{place}" for place in range(3)]
    assert {one.source for one in model.parameters} == {"jes", "k", "prop_bina"}
    likelihood = Likelihood(model)

    def counts(**values):
        return likelihood.means(np.array([values.get(one.name, one.nominal) for one in likelihood.parameters]))

    sigma = math.sqrt(0.25 * (2**2 * 3 + (21.6 / 18) ** 2 * 6 + 3**2 * 1))
    assert counts(r=2, jes=1, k=3, prop_bina_bin1=-1.5) - counts(r=2, jes=1, k=3) == pytest.approx([0, -1.5 * sigma, 0])


def test_a_sparse_bin_has_a_parameter_for_each_process(tmp_path):
    templates = TEMPLATES | {"fake": [2, 1, 0.1]}
    model = load(write_card(tmp_path, SHAPES + "* autoMCStats 10", templates, variance=0.25))
    found = {one.name.removeprefix("prop_bina_"): (one.constraint, one.observed) for one in model.parameters}
    sparse = {"bin2_sig": ("poisson", 8), "bin2_top": ("poisson", 8), "bin2_fake": ("gaussian", 0)}
    assert found == {"bin0": ("gaussian", 0), "bin1": ("gaussian", 0), **sparse}


@pytest.mark.parametrize("line", ["", "* autoMCStats -1"])
def test_a_floored_template_returns_to_its_total_unless_there_is_auto_mc_stats(tmp_path, line):
    templates = TEMPLATES | {"top": [10, 9, -1], "top_jesUp": [14, 7, -3], "top_jesDown": [6, 9, 3]}
    model = load(write_card(tmp_path, SHAPES + "jes shape - 1 -\n" + line, templates))
    for t, floored in ((0, [10, 9, 0]), (1, [14, 7, 0]), (-1, [6, 9, 3])):
        assert yields(model, jes=t) == pytest.approx(np.multiply(floored, 1 if line else 18 / sum(floored)), abs=1e-3)


SAVED = {
    "bom.txt": lambda text: codecs.BOM_UTF8 + text.encode(),
    "crlf.dat": lambda text: text.replace("\n", "  \r\n\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "latin.txt": lambda text: ("# µ\n" + text.replace(" ", "\xa0")).encode("latin-1"),
    "é: packed.txt.gz": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_card_reads_however_it_was_saved(tmp_path, name):
    write_card(tmp_path, text := SHAPES + "jes shape - 1 -\n")
    (tmp_path / name).write_bytes(SAVED[name](text))
    assert yields(load(tmp_path / name), jes=1) == pytest.approx(TEMPLATES["top_jesUp"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (COUNTING + "n lnN - 1.2 -", "line 10: 'n' has 3 entries for 6 columns"),
        (COUNTING + "n lnM - 1.2 - - - -", "line 10: 'n' has the unknown type 'lnM'"),
        (COUNTING + "n lnN - -1.2 - - - -", "line 10: 'n' has the entry -1.2"),
        (COUNTING + "index discrete", "line 10: 'index' is no category of the card's workspaces"),
        (COUNTING + "g gmN 80 - 0.5 - - - -", "line 10: gmN 'g'.*its rate is 4"),
        (COUNTING + "k rateParam * top f.root:w", "line 10: .*f.root: no such file"),
        (COUNTING + "k rateParam * top @0 k", "line 10: the formula 'k' depends on itself"),
        (COUNTING + "k rateParam * top __import__('os') x\nx extArg 1", "line 10"),
        (COUNTING + "k rateParam * top " + "(" * 5000 + "@0" + ")" * 5000 + " x\nx extArg 1", "line 10"),
        (COUNTING + "n lnN - 1.2 - - - -\nnuisance edit drop (a+)+b * n", "line 11: the pattern"),
        (COUNTING.replace("imax 2", "imax 3"), "line 1: imax is 3, but the card has 2 channels"),
        (COUNTING.replace("15   5", "15"), "line 9: this rate line has 5 columns"),
        (SHAPES + "jer shape - 1 -", "line 1: .*no object 'top_jerDown'"),
        (
            SHAPES.replace("root $PROCESS", "root w:$PROCESS"),
            "line 1: .*no object 'w'",
        ),
        (SHAPES.replace("root $PROCESS", "root $PROCESS$MASS"), "line 1: the shapes depend on .MASS"),
        (SHAPES.replace("-1   -1   -1", "-1 20 -1"), "line 7: .*the rate 20, but its template holds 18"),
        (SHAPES.replace("observation  -1", "observation 20"), "line 3: .*its data histogram holds 25"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=f"card.txt, {words}"):
        load(write_card(tmp_path, text))


def test_too_many_nuisances_are_refused_and_formulas_that_double_stay_small():
    with pytest.raises(InputError, match="more nuisances than the limit"):
        read(COUNTING + "".join(f"n{k} param 0 1\n" for k in range(bounds.MAX_SOURCES + 1)))
    chain = "".join(f"k{n + 1} rateParam a top (@0+@0)/2 k{n}\n" for n in range(60))
    samples = read(COUNTING + "k0 extArg 1\n" + chain).channels[0].samples
    effects = next(sample.effects for sample in samples if sample.name == "top")
    assert effects[-1].expression.value({"k0": 3.0}) == 3.0


LINES = [
    *COUNTING.splitlines(),
    "n lnN 1.1 0.9/1.2 - 1.1 - 2",
    "u lnU - 2 - - - -",
    "g gmN 8 - 0.5 - - - -",
    "m gmM - - 0.3 - - 0.3",
    "t trG - - 0.3 - - -0.1",
    "f unif -1 1 - - 0.3 - - -",
    "x extArg 2 [1,3]",
    "k rateParam * top 1 [0,5]",
    "k param 1 -0.1/+0.2 [0,3]",
    "q rateParam a fake @0/sqrt(@1) k,x",
    "s group = n u",
    "* autoMCStats 10 0 1",
    "nuisance edit add top a n lnN 1.1 addq",
    "nuisance edit flip top * n p2n",
    "nuisance edit rename top b u v",
    "nuisance edit changepdf t lnN",
    "nuisance edit split top a u c d 1.1 1.2",
    "nuisance edit merge top a c d",
    "nuisance edit freeze x",
]
WORDS = sorted({word for line in LINES for word in line.split()})
WORDS += [
    "",
    "\n",
    "0",
    "-1",
    "1e99",
    "1e-99",
    "1e-320",
    "nan",
    "0/0",
    "0/1",
    "/",
    "[",
    "[]",
    "[1,1]",
    "(",
    "r",
    "²",
    "shape",
]
WORDS += ["shapes * * FAKE\n", "shape?", "flatParam", "@9", "MH", "overwrite", "ifexists", "drop"]


def mutated(changes, dropped):
    lines = [line.split() for line in LINES]
    for row, column, word in changes:
        lines[row][column % len(lines[row])] = word
    return "\n".join(" ".join(line) for row, line in enumerate(lines) if row not in dropped)


def test_the_card_that_the_fuzz_starts_from_is_valid():
    assert len(read(mutated([], [])).parameters) == 8


ROWS = st.integers(0, len(LINES) - 1)


@settings(max_examples=500)
@given(
    st.lists(st.tuples(ROWS, st.integers(0, 9), st.sampled_from(WORDS) | st.text(max_size=4)), max_size=3),
    st.sets(ROWS, max_size=2),
)
def test_a_damaged_card_gives_finite_yields_or_a_refusal(changes, dropped):
    try:
        rates = Rates(read(mutated(changes, dropped)))
    except InputError as error:
        outcome = str(error).startswith("card.txt")
    else:
        outcome = np.isfinite(rates.split(rates.nominal)).all()
    assert outcome


def test_every_public_card_gives_a_model_or_a_refusal_with_its_line(real):
    paths, refusals = sorted((real / "combine").rglob("*.txt")), []
    for path in paths:
        try:
            load(path, mass=200 if "longexercise" in str(path) or "Interp" in path.name else 125)
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) < len(paths) / 10
    assert all(".txt, line " in message for message in refusals)


def test_under_blind_the_data_need_not_exist(tmp_path):
    card = write_card(tmp_path, SHAPES, {name: one for name, one in TEMPLATES.items() if "data_obs" not in name})
    assert {channel.data for channel in load(card, blind=True).channels} == {None}
    with pytest.raises(InputError, match="data_obs"):
        load(card)


@pytest.mark.parametrize(("entries", "codes"), [("0.1 0.05", ["small-lognormal"]), ("1.4 0.45", [])])
def test_relative_errors_in_the_place_of_factors_are_warned_about(entries, codes):
    assert [notice.code for notice in read(f"{COUNTING}n lnN {entries} - - - -").notices] == codes
