"""Counts and signals beyond what floating point can carry are refused."""

import pytest

from fraccount import InputError, load, upper_limit

CARD = "imax *\njmax *\nkmax *\nbin a\nobservation {data}\nbin a a\nprocess s b\nprocess 0 1\nrate {signal} 3\n"


@pytest.mark.parametrize("systematics", ["marginal", "profile"])
@pytest.mark.parametrize(("signal", "data", "said"), [(1e-320, 3, "fewer than 1e-100"), (1, 1e20, "more than 1e.15")])
def test_extreme_numbers_are_refused(signal, data, said, systematics, tmp_path):
    (card := tmp_path / "card.txt").write_text(CARD.format(signal=signal, data=data))
    with pytest.raises(InputError, match=f"card.txt.*{said}"):
        upper_limit(load(card), systematics=systematics)
