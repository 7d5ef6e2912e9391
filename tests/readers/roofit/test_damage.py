"""Damaged bytes give a model or a refusal, and nothing else."""

import struct
from pathlib import Path

import numpy as np
import pytest

from fraccount import InputError
from fraccount.readers.roofit.read import read_rooworkspace
from fraccount.readers.roofit.stream import keys
from fraccount.readers.roofit.stream.cursor import Cursor
from fraccount.readers.roofit.workspace.file import Workspace
from fraccount.readers.root.opening import RootFile

STORED = Path(__file__).parents[1] / "stored"
ODD_NUMBERS = [0, -1, np.nan, np.inf, 1e90, 1e-300, 7.3]
TRIALS = 25


@pytest.mark.parametrize(
    ("file", "name"),
    [("workspaces.root", "code_4"), ("workspaces.root", "binned_categories"), ("combine/summed.root", "w")],
)
def test_any_damage_to_the_bytes_that_are_read(file, name, monkeypatch):
    """The bytes are changed after decompression, whose checksum would else find the damage first."""
    places, skip, content, rng = {}, Cursor.skip, keys._content, np.random.default_rng(0)

    def noted(cursor, size):
        places.setdefault(len(cursor.data), []).append((cursor.place, size))
        return skip(cursor, size)

    def damaged(key):
        data = bytearray(content(key))
        read = places[key.fKeylen + len(data)]
        if rng.integers(3) and key.fSeekKey == key.file.fSeekInfo:
            return bytes(data)
        place, size = read[rng.integers(len(read))]
        place -= key.fKeylen
        if size >= 8:
            data[place : place + 8] = struct.pack(">d", rng.choice(ODD_NUMBERS))
        elif size:
            data[place + rng.integers(size)] = rng.integers(256)
        return bytes(data)

    with monkeypatch.context() as patch:
        patch.setattr(Cursor, "skip", noted)
        read_rooworkspace(STORED / file, workspace=name)
    monkeypatch.setattr(keys, "_content", damaged)
    refusals = []
    for _ in range(TRIALS):
        try:
            model = read_rooworkspace(STORED / file, workspace=name)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert all(np.isfinite(one.nominal).all() for channel in model.channels for one in channel.samples)
    assert refusals
    assert all(message.startswith(str(STORED / file)) and "\n" not in message for message in refusals)


def test_a_function_of_itself_is_refused():
    with RootFile(str(STORED / "workspaces.root")) as file:
        workspace = Workspace(file, "gaussian")
        peak = workspace._nodes["p"]
        assert peak["mean"]["_arg"].name == "m"
        peak["mean"].found["_arg"] = workspace._nodes["model"]
        with pytest.raises(InputError, match="'model' depends on itself"):
            workspace.part("model")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    data = (STORED / "combine" / "summed.root").read_bytes()
    (tmp_path / "cut.root").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="cut short"):
        read_rooworkspace(tmp_path / "cut.root")
