"""One message, read with flags on the command line and with keywords in Python."""

import pickle

import pytest
from command_line import EXAMPLES, refusal

import fraccount
from fraccount.options import CHOICES
from fraccount.spelling import keeping_flags, spelled


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("use --systematics profile, or --fix NAME=VALUE", 'use systematics="profile", or fix={"NAME": VALUE}'),
        ("use more --toys, or --calculator fold.", 'use more `toys`, or calculator="fold".'),
        ("--weights has no meaning beside --no-background", "`weights` has no meaning beside no_background=True"),
        ("--jobs and --p-cut need -o DIR", '`jobs` and `p_cut` need output="DIR"'),
        ("try --R 2.5 (or --bounds mu=-1,5)", 'try R=2.5 (or bounds={"mu": (-1, 5)})'),
        ("add --at a=1 --at b=x --at c=2", 'add at={"a": 1, "b": "x", "c": 2}'),
        ("--shard 3/10: too many", 'shard="3/10": too many'),
        ("the card's --mass and the file's --flow", "the card's `mass` and the file's `flow`"),
    ],
)
def test_flags_become_keywords(written, read):
    assert spelled(written) == read
    assert spelled(read) == read
    with keeping_flags():
        assert spelled(written) == written


@pytest.mark.parametrize(
    "text", ["run `fraccount fill --unblind`", "no sample 'a --mass'", "a--mass.txt", "--mass.txt", "--noFitAsimov"]
)
def test_users_text_and_whole_commands_stay(text):
    assert spelled(text) == text


def test_every_choice_is_read_as_a_value():
    for name, values in CHOICES.items():
        assert [spelled(f"--{name} {value}") for value in values] == [f'{name}="{value}"' for value in values]


def test_python_and_the_command_line_each_read_their_own():
    path = EXAMPLES / "analysis.toml"
    with pytest.raises(fraccount.InputError, match=r'`toys` has no meaning .* add calculator="toys"') as raised:
        fraccount.cls(fraccount.load(path), toys=10)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    assert "--toys has no meaning" in refusal("cls", path, "--toys", "10")
