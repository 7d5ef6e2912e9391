"""Alike warnings are shown once, and different ones never hide one another."""

import warnings

import pytest
from command_line import answer, call

import fraccount
from fraccount.errors import Notice
from fraccount.notices import condensed, with_ranges


def test_a_warning_of_21_channels_is_shown_once_and_listed_for_each(tmp_path):
    path = tmp_path / "many.toml"
    backgrounds = [[0, 0, 1], [1, 0, 1], [0, 1, 1]] * 7
    path.write_text(
        "".join(f"[channels.c{k}]\nsignal.s = [1, 1, 1]\nbackground.b = {b}\n" for k, b in enumerate(backgrounds))
    )
    (line,) = [line for line in call("inspect", path).stderr.splitlines() if "signal-without-background" in line]
    assert "'c0'" in line
    assert "Likewise for channels 'c1', 'c2'" in line
    assert "and 12 more" in line
    listed = [one for one in answer("inspect", path)["warnings"] if one["code"] == "signal-without-background"]
    assert [one["channel"] for one in listed] == [f"c{k}" for k in range(21)]
    with warnings.catch_warnings(record=True, action="always") as issued:
        result = fraccount.inspect(fraccount.load(path))
    texts = (" ".join(str(one.message) for one in issued), repr(result), result._repr_html_())
    assert [text.count("signal but no background") for text in texts] == [1, 1, 1]


def test_bins_may_be_named_in_any_way():
    places = {"a": "bin [0, 1.5)", "b": "bins low, high, [-inf, 2) x [1, 2) and 3 more"}
    notices = [Notice("x", f"Bad in channel {name!r}, {bins}. Mend it.", name, (0,)) for name, bins in places.items()]
    assert len(condensed(notices)) == 1


@pytest.mark.parametrize(
    "messages",
    [
        [f"The summed {role} is negative in channel 'a'." for role in ("signal", "background", "data")],
        [f"card.txt, line {number}: this is ignored" for number in (3, 4, 5)],
    ],
)
def test_other_words_or_lines_are_other_warnings(messages):
    notices = [Notice("x", message) for message in messages]
    assert condensed(notices * 2) == notices


def test_many_sources_are_named_in_one_warning():
    (one,) = condensed(Notice("x", f"source {name!r} is {size}") for name, size in zip("abc", (1, 2, 3), strict=True))
    assert one.message.startswith("source 'a' is 1. Likewise for 'b', 'c';")


def test_numbers_that_differ_become_their_range():
    assert with_ranges([f"b2 has {n} of 20 events." for n in (6.8, 12, 1e-05)]) == "b2 has [1e-05 to 12] of 20 events."
    assert with_ranges(["source '1' is off", "source '2' is off"]) is None
