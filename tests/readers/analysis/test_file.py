import copy
import gzip
import json
import shutil
import subprocess
import sys
import tomllib

import awkward as ak
import numpy as np
import pytest
import tomli_w
from analyses import DECLARED, EDGES, STORED, codes, digits, load, notices, refusal, simulated
from command_line import EXAMPLES, call
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fraccount
from fraccount import Channel, Model, Shape, Systematic, bounds
from fraccount.readers.analysis import channels, includes, sources
from fraccount.readers.analysis.file import AnalysisFile
from fraccount.readers.analysis.settings import KEYS as TOP_KEYS
from fraccount.readers.analysis.templates import recipes

PLAIN = "[channels.sr]\ndata = [3, 1]\nsignal = [1, 2]\nbackground.b = [4, 3]\n"
HISTOGRAMS = "[channels.sr]\nsignal.s = 'h.root:sr/s'\nbackground.b = { hist = 'h.root:sr/b', scale = 2 }\n"
SOURCE = "[[systematics]]\nname = 'x'\n"


def by_hand(seeds, scale, weight=lambda events: events.w, branch="pt"):
    """The barrel's counts."""
    events = ak.concatenate([ak.Array(simulated(seed)) for seed in seeds])
    events = events[ak.num(events.pt) > 0]
    events = events[abs(events.eta[:, 0]) < 1]
    return scale * np.histogram(events[branch][:, 0].to_numpy(), EDGES, weights=np.asarray(weight(events)))[0]


def test_declared_samples_are_scaled_selected_and_varied(folder):
    sources = """
    [[systematics]]
    name = ["a", "b"]
    up = { weight = "{nominal} * {name}_up" }
    down = { weight = "{nominal} * {name}_down" }
    [[systematics]]
    name = "scale"
    except_samples = "p*"
    up = { replace = { pt = "pt_up" } }
    """
    barrel = load(folder, DECLARED + sources).channels[0]
    peak, dy = barrel.samples
    scale = 100 * 2 / 400
    assert barrel.data.tolist() == by_hand([1], 1, lambda events: np.ones(len(events))).tolist()
    assert dy.nominal == pytest.approx(by_hand([3, 4], scale))
    assert dy.variances == pytest.approx(by_hand([3, 4], scale**2, lambda events: events.w**2))
    assert [effect.parameter for effect in peak.effects] == ["a", "b"]
    a, b, shifted = dy.effects
    assert dy.nominal + a.up == pytest.approx(by_hand([3, 4], scale, lambda events: events.w * events.a_up))
    assert dy.nominal + b.down == pytest.approx(by_hand([3, 4], scale, lambda events: events.w * events.b_down))
    assert dy.nominal + shifted.up == pytest.approx(by_hand([3, 4], scale, branch="pt_up"))
    assert np.array_equal(shifted.down, -shifted.up)


def test_the_long_and_the_short_way_give_the_same_digits(folder):
    short = load(folder, DECLARED + '[[systematics]]\nname = ["a", "b"]\nup = { weight = "{nominal} * {name}_up" }')
    first = call("limit", folder / "analysis.toml", "--json")
    content = {"channels": {}, "systematics": [], "display": {"luminosity": 100}}
    for name, cut, edges in (("barrel", "abs(eta[0]) < 1", EDGES), ("endcap", "abs(eta[0]) >= 1", [0, 50, 100])):
        selection = {"variable": "pt[0]", "cut": cut}
        peak = {"tree": "peak.root:Events", "weight": "w", "scale": 12.5 / 64, **selection}
        dy = {"tree": ["dy_1.root:Events", "dy_0.root:Events"], "weight": "w", "scale": 0.5, **selection}
        data = {"tree": "data.root:Events", **selection}
        content["channels"][name] = {"edges": edges, "data": data, "signal": {"peak": peak}, "background": {"dy": dy}}
        content["systematics"] += [
            {"name": source, "channels": [name], "samples": [sample], "up": nominal | {"weight": f"w * {source}_up"}}
            for source in "ab"
            for sample, nominal in (("peak", peak), ("dy", dy))
        ]
    assert digits(load(folder, tomli_w.dumps(content))) == digits(short)
    assert json.loads(call("limit", folder / "analysis.toml", "--json").stdout) == json.loads(first.stdout)


def test_histogram_name_patterns(folder):
    text = """
    samples.n = { role = "data", hist = "h.root:{channel}/{sample}" }
    samples.s = { role = "signal", hist = "h.root:{channel}/{sample}", channels = "s*" }
    samples.b = { role = "background", hist = "h.root:{channel}/{sample}", scale = 2 }
    channels.sr.edges = [0, 40, 100]
    channels.cr = {}
    [[systematics]]
    name = "x"
    samples = "b"
    up = { hist = "{nominal}_{name}Up" }
    down = "{nominal}_{name}Down"
    """
    sr, cr = load(folder, text).channels
    assert (sr.data.tolist(), [sample.nominal.tolist() for sample in sr.samples]) == ([17, 7], [[5, 2.5], [32, 16]])
    ((shift,),) = (sample.effects for sample in cr.samples)
    assert (shift.up.tolist(), shift.down.tolist()) == ([4, 2, 0, -2], [-2, -2, 0, 2])


def test_a_stored_file_with_every_source_is_the_model_built_in_python():
    peak = {"mean": 125, "sigma": 3, "events": 4}
    channels = [
        Channel(
            "sr",
            signal={"peak": Shape("gaussian", **peak)},
            background={"zz": [3, 2], "fakes": [1, 0.5]},
            data=[5, 2],
            edges=[120, 125, 130],
        ),
        Channel("cr", background={"zz": [30]}, data=[33]),
    ]
    sources = [
        Systematic("lumi", lognormal=1.025, except_samples="fakes"),
        Systematic("theory", lognormal=[0.9, 1.2], samples="peak"),
        Systematic("fake_rate", relative=-0.3, samples="fakes"),
        Systematic("tilt", absolute=[0.1, -0.1], samples="fakes"),
        Systematic("spurious", absolute=Shape("gaussian", mean=126, sigma=1, events=0.2), samples="fakes"),
        Systematic("bins", covariance=[[0.04, 0.01], [0.01, 0.09]], samples="zz", channels="sr"),
        Systematic("scale", up=Shape("gaussian", **peak | {"mean": 126}), samples="peak"),
        Systematic("shape", up=[3.3, 1.9], down=[2.8, 2.2], samples="zz", channels="sr"),
        Systematic("zz_norm", free=True, samples="zz"),
    ]
    model = fraccount.load(STORED / "analysis.toml")
    assert digits(model) == digits(Model(channels, sources, title="Invented numbers").replace(options={"R": 2}))


@pytest.mark.parametrize("cut", ["w>0?lead:0", "w>0?0+lead:lead", "`lead`", "Max$(lead)"])
def test_definitions_and_replacements_are_found_wherever_they_stand(folder, cut):
    text = DECLARED.replace('variable = "lead"', f'variable = "{cut}"') + SOURCE + 'up.replace.lead = "pt_up[0]"'
    dy = load(folder, text).channels[0].samples[1]
    assert dy.nominal + dy.effects[0].up == pytest.approx(by_hand([3, 4], 0.5, branch="pt_up"), abs=0.1)


def test_a_samples_cut_and_weight_join_the_channels_but_data_get_no_weight(folder):
    text = DECLARED.replace('cut = "central"', 'cut = "central || false"\nweight = "1 + 1"')
    barrel = load(folder, text.replace("cross_section = 2", 'cross_section = 2\ncut = "lead < 40"')).channels[0]
    assert barrel.samples[1].nominal == pytest.approx(by_hand([3, 4], 1) * [1, 1, 0, 0])
    assert np.array_equal(barrel.data, load(folder, DECLARED).channels[0].data)


def test_a_scan_fills_in_its_parameters(tmp_path):
    text = PLAIN.replace("[1, 2]", '["{m} / 100", "1 - {g}"]') + "[scan]\npoints = 'grid.csv'"
    (tmp_path / "grid.csv").write_text("\ufeffMass points\r\n\r\nm;g\r\n100;-0,5\r\n200;0,25\r\n", encoding="utf-8")
    assert load(tmp_path, text, at={"m": 100}).channels[0].samples[0].nominal.tolist() == [1, 1.5]
    assert 'pick one point with at={"m": 100, "g": -0.5}' in refusal(tmp_path, text)


REFUSALS = {
    "": "it has no channel",
    "version = 2\n" + PLAIN: "upgrade fraccount",
    "titel = 'a'\n" + PLAIN: "unknown key 'titel'; did you mean 'title'?",
    "R = 2\n" + PLAIN: "write it under [options]",
    "mc_statistics = 'yes'\n" + PLAIN: "true or false",
    "mc_statistics = True\n" + PLAIN: "line 1, column 17); write true and false in lower case",
    "title = \u201ca\u201d\n" + PLAIN: "straight quotes",
    PLAIN + "[options]\nweights = 'optimum'": "did you mean 'optimal'?",
    PLAIN + PLAIN: "give each channel, sample and key once",
    PLAIN + "backgrund.c = [1, 1]": "channels.sr: unknown key 'backgrund'; did you mean 'background'?",
    PLAIN + "background.c = [1, 1, 1]": "has 3 values",
    PLAIN + "background.c = [1, nan]": "background.c (background 'c' of channel 'sr') has NaN",
    PLAIN + "background.c = { values = [1, 1], errors = [1] }": "2 `values` and 1 `errors`",
    PLAIN + "background.c = { hist = 'h.root:sr/b', cut = 'x' }": "`cut` has no meaning for `hist`",
    PLAIN + "background.c = 'h.root:{chanel}/b'": "did you mean 'channel'?",
    PLAIN + "background.c = ['h.root:sr/b']": "write { sum = [...] }",
    PLAIN + "background.c = { shape = 'gauss' }": "did you mean 'gaussian'?",
    PLAIN + "edges = [0, 2, 1]": "each above the one before",
    PLAIN + "edges = [0, 2, inf]": 'flow = "merge"',
    PLAIN + "cut = 'x > 1'": "acts on trees, and this one has none",
    PLAIN + "blind = [[1, 2]]": "no edges to place a blind window on",
    PLAIN.replace("[3, 1]", "[3, -1]"): "negative counts in bin 1",
    HISTOGRAMS + "edges = [0, 30, 100]": "no edge at 30",
    HISTOGRAMS + "blind = [[200, 300]]": "hides nothing",
    HISTOGRAMS.replace("h.root:sr/s", "hh.root:sr/s"): "hh.root: no such file; did you mean 'h.root'?",
    PLAIN + SOURCE: "does not say how large",
    PLAIN + SOURCE + "relative = 0.1\nlognormal = 1.1": "it has both",
    PLAIN + SOURCE + "lognormal = 0": "source 'x': lognormal cannot be 0",
    PLAIN + SOURCE + "relative = 0.1\nsamples = 'B'": "'B' matches nothing; did you mean 'b'?",
    PLAIN + SOURCE + "relative = 0.1\nchannels = 'cr*'": "'cr*' matches nothing",
    PLAIN + SOURCE + "relative = 0.1\nexcept_samples = '*'": "leaves no sample",
    PLAIN + SOURCE + "up = [5, 3]": "one fixed template cannot stand for several samples",
    PLAIN + SOURCE + "samples = 'b'\nup = [5, 3, 1]": "(up of source 'x' for 'b' in channel 'sr') has 3 values",
    PLAIN + SOURCE + "samples = 'b'\ncovariance = [[1, 2], [2, 1]]": "positive semi-definite",
    PLAIN + SOURCE + "up.weight = 'w'": "for which `weight` has no meaning",
    PLAIN + SOURCE + "free = true\n" + SOURCE + "lognormal = 1.1": "two kinds of constraint",
    PLAIN + SOURCE.replace("[[systematics]]", "[systematics]"): "in double brackets",
    DECLARED + SOURCE + "up.replace.phi = 'phi_up'": "of these samples uses 'phi'",
    DECLARED + SOURCE + "samples = 'observed'\nrelative = 0.1": "is data",
    DECLARED + SOURCE + "up.weight = '{name}_up'": "has no branch 'x_up'",
    DECLARED.replace('"pt[0]"', '"other"\nother = "lead + 1"'): "the definitions form a cycle",
    DECLARED.replace("[define]", "[define]\nunused = 'unused'"): "the definitions form a cycle",
    DECLARED.replace("luminosity = 100", ""): "samples.peak: it has a `cross_section`, but the file has no `lumi",
    DECLARED.replace("sum_of_weights = 64", "sum_of_weights = 0"): "samples.peak: its `sum_of_weights` is zero",
    DECLARED.replace("Runs:sumw", "Runs:0 * sumw"): "samples.dy: its `sum_of_weights` is zero",
    DECLARED.replace("Runs:sumw", "Runs:sum"): "did you mean 'sumw'?",
    DECLARED.replace("sum_of_weights = 64", ""): "no `sum_of_weights`",
    DECLARED.replace('"signal"', '"sig"'): "did you mean 'signal'?",
    DECLARED + "background.dy = [1, 1]": "has this sample from samples.dy already",
    PLAIN + "bins = { n = 1e9, low = 0, high = 1 }": f"past the limit of {bounds.MAX_BINS}",
    PLAIN + "label = " + "[" * 5000 + "]" * 5000: "nested deeper than the limit",
    PLAIN + "a." * 5000 + "a = 1": "nested deeper than the limit",
    PLAIN + "background.c = [1, " + "9" * 5000 + "]": "too many digits",
    PLAIN + "[scan]\n" + "".join(f"{name} = {list(range(100))}\n" for name in "abcde"): "past the limit",
}


@pytest.mark.parametrize(("text", "message"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_refusals_name_the_file_and_the_cause(folder, text, message):
    found = refusal(folder, text)
    assert message in found
    assert "analysis.toml" in found
    assert len(found.replace(str(folder), "")) < 300


def test_the_limit_on_sources(tmp_path, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_SOURCES", 3)
    assert "past the limit of 3 sources" in refusal(
        tmp_path, PLAIN + f"[[systematics]]\nname = {[*'abcd']}\nrelative = 1"
    )


TWICE = DECLARED.replace('"dy_*.root:Events"', '["dy_*.root:Events", "./dy_0.root:Events"]')
ONE_HISTOGRAM = "samples.b = { role = 'background', hist = 'h.root:sr/b' }\n"
HALVES = """
samples.n = {{ role = "data", tree = "data.root:Events", variable = "pt[0]" }}
samples.b = {{ role = "background", shape = "flat", events = 70 }}
channels.low.{0} = [0, 50]
channels.high.{0} = [50, 100]
"""
WARNINGS = [
    (DECLARED, None),
    (DECLARED + "weight = ''\n" + SOURCE + "relative = 0.1\nexcept_samples = []", None),
    (DECLARED.replace('"!central"', '"abs(eta[0]) > 0.9"'), "channels-overlap"),
    (HALVES.format("edges"), None),
    (HALVES.format("range"), "candidates-outside-range"),
    ("options.flow = 'merge'\n" + HALVES.format("edges"), "channels-overlap"),
    ("luminosity = 140\n" + PLAIN, "luminosity-unused"),
    (ONE_HISTOGRAM + "[channels.sr]\n[channels.cr]", "channels-overlap"),
    (ONE_HISTOGRAM.replace("sr/", "{channel}/") + "[channels.sr]\n[channels.cr]", None),
    (ONE_HISTOGRAM + "[channels.low]\nedges = [0, 40]\n[channels.high]\nedges = [40, 100]", None),
    (ONE_HISTOGRAM + "[channels.sr]\nbackground.c = 'h.root:sr/b'", "file-listed-twice"),
    (ONE_HISTOGRAM + "[channels.sr]\nbackground.c = { hist = 'h.root:sr/b', scale = 0.1 }", None),
    (HISTOGRAMS + SOURCE + "up.scale = 1.1", "variation-replaces-selection"),
    (HISTOGRAMS + SOURCE + "up.scale = '{nominal} * 1.1'", None),
    (TWICE, "file-listed-twice"),
    (DECLARED.replace("peak.root", "dy_0.root"), "file-listed-twice"),
    (HISTOGRAMS + "background.c.sum = ['h.root:sr/n', 'h.root:sr/n']", "file-listed-twice"),
    (DECLARED + SOURCE + "up.cut = 'lead > 5'", "variation-replaces-selection"),
    (DECLARED + SOURCE + "up.cut = '{nominal} && lead > 5'", None),
    (DECLARED + SOURCE + "up.weight = 'a_up'", None),
    (DECLARED + "weight = 'b_up'\n" + SOURCE + "up.weight = 'a_up'", "variation-replaces-selection"),
    (HISTOGRAMS + SOURCE + "samples = 'b'\nup = 'h.root:sr/b_xUp'", "variation-not-scaled"),
    (PLAIN + SOURCE + "lognormal = 0.05", "small-lognormal"),
    ("mc_statistics = true\n" + PLAIN, "no-bin-errors"),
]


@pytest.mark.parametrize(("text", "code"), WARNINGS, ids=range(len(WARNINGS)))
def test_warnings(folder, text, code):
    assert codes(load(folder, text)) == [code] * {None: 0, "candidates-outside-range": 2}.get(code, 1)


def test_names_that_toml_or_placeholders_would_take_apart_get_their_cure(folder):
    assert 'in quotes, as in "m125.5"' in refusal(folder, "[channels.sr]\nsignal.m125.5 = [1]")
    assert "or write {{T}}" in refusal(folder, "[channels.sr]\nsignal = 'h.root:p_{T}'")


@pytest.mark.parametrize(("top", "expected"), [(135, []), (130, ["signal-in-flow"])])
def test_signal_in_the_flow_is_told_from_a_thousandth(folder, top, expected):
    """Above these edges lie 0.03% and 2% of the candidates."""
    masses = [125] * 2940 + [132] * 59 + [140]
    assert codes(load(folder, f"[channels.sr]\nedges = [120, {top}]\nsignal.candidates = {masses}")) == expected


def test_a_file_listed_twice_counts_once(folder):
    twice = load(folder, TWICE)
    assert "dy_0.root:Events is listed twice and is read once" in notices(twice)[0].message
    assert digits(twice) == digits(load(folder, DECLARED))


def test_init_writes_the_stored_example_and_overwrites_nothing(tmp_path):
    assert call("init", tmp_path).exit_code == 0
    assert (tmp_path / "analysis.toml").read_text() == (EXAMPLES / "analysis.toml").read_text()
    assert digits(fraccount.load(tmp_path / "analysis.toml")) == digits(fraccount.load(EXAMPLES / "analysis.toml"))
    assert "nothing is overwritten" in call("init", tmp_path).stderr


def places(content, path=()):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


SEEDS = [
    tomllib.loads((STORED / "analysis.toml").read_text()),
    tomllib.loads(DECLARED + SOURCE + "up = { weight = '{nominal} * a_up', replace = { pt = 'pt_up' } }"),
    tomllib.loads(
        HISTOGRAMS + "[[include]]\nfile = 'card.txt'\nprefix = 'p'\ncorrelate.luminosity = 'x'\n[scan]\nm = [1]"
    ),
]
KEYS = st.sampled_from(
    [*TOP_KEYS, *channels.CHANNEL_KEYS, *recipes.KEYS, *sources.KEYS, *includes.KEYS, "role", "points", "fix", "flow"]
)
LEAVES = st.sampled_from(
    [
        *(0, 1, -1, 2.5, 1e300, -1e-300, 2**63 - 1, np.nan, np.inf, True, False, [], {}, [1, 2], [[1, 2], [3, 4]]),
        *("", " ", "*", "pt", "w", "flat", "gaussian", "{nominal}", "{name}", "{channel}", "{m}", "1/0", "\0", "a:b"),
        *("h.root:sr/b", "h.root:covariance", "data.root:Events", "data.root", "analysis.toml", "card.txt", "."),
    ]
)
VALUES = st.recursive(LEAVES, lambda v: st.lists(v, max_size=3) | st.dictionaries(KEYS, v, max_size=3), max_leaves=4)


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_changed_file_gives_a_model_or_a_refusal(folder, data):
    shutil.copy(EXAMPLES / "datacard.txt", folder / "card.txt")
    content = copy.deepcopy(data.draw(st.sampled_from(SEEDS)))
    for _ in range(data.draw(st.integers(1, 2))):
        *path, key = data.draw(st.sampled_from(list(places(content))))
        parent = content
        for step in path:
            parent = parent[step]
        change = data.draw(st.sampled_from(["set", "add", "drop"]))
        if change == "drop":
            del parent[key]
        else:
            key = data.draw(KEYS) if change == "add" and isinstance(parent, dict) else key
            parent[key] = copy.deepcopy(data.draw(VALUES))
    try:
        model = load(folder, tomli_w.dumps(content), at={"m": 1} if "scan" in content else None)
    except fraccount.InputError:
        return
    assert all(np.isfinite(sample.nominal).all() for channel in model.channels for sample in channel.samples)


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(PLAIN)), st.integers(0, 3), st.binary(max_size=4))
def test_changed_bytes_give_a_model_or_a_refusal(tmp_path, place, dropped, added):
    (path := tmp_path / "a.toml").write_bytes(PLAIN.encode()[:place] + added + PLAIN.encode()[place + dropped :])
    try:
        model = fraccount.load(path)
    except fraccount.InputError:
        return
    assert len(model.channels) == 1


def test_the_points_of_a_scan_are_filled_in_one_pass_and_may_share_events(folder):
    text = DECLARED.replace('"abs(eta[0]) < 1"', '"abs(eta[0]) < {edge}"') + "[scan]\nedge = [0.5, 1, 2]"
    alone = [load(folder, text, at={"edge": edge}) for edge in (0.5, 1, 2)]
    analysis = AnalysisFile(folder / "analysis.toml")
    analysis.preload(analysis.points)
    for name in ("data.root", "peak.root"):
        (folder / name).write_bytes(b"")
    together = [analysis.model(point) for point in analysis.points]
    assert digits(together) == digits(alone)
    assert [codes(model) for model in together] == [[], [], []]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_small_files_that_ask_for_too_much_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    def channels(count, bins):
        return "".join(f"channels.c{n}.bins = {{ n = {bins}, low = 0, high = 1 }}\n" for n in range(count))

    def samples(count):
        return "".join(f"samples.s{n} = {{ role = 'signal', shape = 'flat', events = 1 }}\n" for n in range(count))

    sources = f"[[systematics]]\nname = {list(map(str, range(15_000)))}\nrelative = 0.1"
    texts = [
        channels(1000, 4_000_000) + samples(1),
        channels(1500, 1) + samples(1500),
        channels(30, 1) + samples(30) + sources,
        channels(1, 100_000) + samples(1) + sources,
    ]
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.toml").write_text(text)
    with gzip.open(tmp_path / "4.toml", "wb", compresslevel=1) as bomb:
        bomb.write(b" " * 2**24)
    (tmp_path / "4.toml").write_bytes((tmp_path / "4.toml").read_bytes() * 256)
    script = """if True:
        import glob, resource, fraccount
        resource.setrlimit(resource.RLIMIT_AS, (1500 * 2**20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
        for path in sorted(glob.glob("*.toml")):
            try:
                fraccount.load(path)
            except fraccount.InputError as error:
                print(error)
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout.count("the limit of") == 5, done.stdout + done.stderr
