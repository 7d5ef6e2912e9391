"""What `inspect` says of models and of bare ROOT files."""

import numpy as np
import pytest
from command_line import EXAMPLES, answer, call
from odd_models import MODELS, unbinned

import fraccount
from fraccount import Channel, Model, Systematic


def test_yields_effects_and_shares():
    channels = [
        Channel("a", signal=[1.0, 3.0], background={"zz": [6.0, 2.0], "fakes": [2.0, 0.0]}, data=[7, 4]),
        Channel("b", signal=[2.0], background={"zz": [10.0]}, data=[9]),
    ]
    sources = [Systematic("lumi", lognormal=1.02), Systematic("fake rate", samples=["fakes"], relative=0.5)]
    found = fraccount.inspect(Model(channels, sources), weights="signal")
    assert [(c.name, c.bins, c.signal, c.background, c.data) for c in found.channels] == [
        ("a", 2, 4, 10, 11),
        ("b", 1, 2, 10, 9),
    ]
    assert [(b.channel, b.bin) for b in found.bins] == [("a", "1"), ("b", "0"), ("a", "0")]
    assert [b.share for b in found.bins] == pytest.approx(np.array([9, 4, 1]) / 14)
    fakes, lumi = found.sources
    assert (fakes.channels, fakes.samples) == (("a",), ("fakes",))
    assert (fakes.signal, fakes.background, fakes.largest) == pytest.approx((0, 1 / 20, 1 / 8))
    assert lumi.signal == pytest.approx(0.02)


def test_a_source_that_raises_the_background_in_both_directions_has_an_effect():
    sources = [Systematic("both", samples=["b"], lognormal=[1.12, 1.1]), Systematic("plain", lognormal=[0.95, 1.02])]
    found = fraccount.inspect(Model([Channel("sr", signal=[1.0], background={"b": [6.0]})], sources))
    assert [(s.name, s.background, s.same_way) for s in found.sources] == [
        ("both", pytest.approx(0.12), True),
        ("plain", pytest.approx(0.05), False),
    ]
    assert "the same way for both" in repr(found)


def test_free_and_held_sources_have_no_effect_to_show():
    (free,) = fraccount.inspect(MODELS["free"]()).sources
    (held,) = fraccount.inspect(MODELS["free"](), fix={"zz_norm": 1.2}).sources
    assert (free.constraint, free.largest, held.constraint) == ("free", None, "fixed")


def test_blind_data_are_not_shown():
    for model in (MODELS["blind"](), unbinned(blind=[[120, 130]])):
        found = fraccount.inspect(model)
        assert all(channel.blind and channel.data is None for channel in found.channels)
        assert found.bins[0].data is None


def test_an_unbinned_channel_is_shown_in_stretches():
    found = fraccount.inspect(unbinned())
    assert (found.channels[0].bins, found.channels[0].data) == (None, 30)
    assert found.channels[0].signal == pytest.approx(4)
    assert 0.95 < sum(b.share for b in found.bins) <= 1


def test_a_model_without_signal_has_no_weights():
    found = answer("inspect", EXAMPLES / "recast" / "background_only.json")
    assert (found["bins"], found["channels"][0]["share"]) == ([], None)


def test_a_bare_root_file_lists_its_objects():
    objects = answer("inspect", EXAMPLES / "scan" / "data.root")["objects"]
    assert [(item["name"], item["usable"]) for item in objects] == [("mass", True)]
    assert "Branches of" in call("inspect", EXAMPLES / "dimuon" / "data_A.root").stdout


def test_every_public_root_file_is_described(real):
    files = sorted((real / "root-variety").rglob("*.root"))
    assert files
    for file in files:
        assert answer("inspect", file)["objects"], file
