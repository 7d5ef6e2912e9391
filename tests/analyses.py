"""Small analyses for the readers' tests, and a way to compare models digit by digit."""

import dataclasses
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot

import fraccount

STORED = Path(__file__).parent / "readers" / "stored"
EDGES = [0, 20, 40, 60, 100]

DECLARED = """
luminosity = 100

[define]
lead = "pt[0]"
central = "abs(eta[0]) < 1"

[samples.observed]
role = "data"
tree = "data.root:Events"

[samples.peak]
role = "signal"
tree = "peak.root:Events"
weight = "w"
cross_section = 0.125
sum_of_weights = 64

[samples.dy]
role = "background"
tree = "dy_*.root:Events"
weight = "w"
cross_section = 2
sum_of_weights = "Runs:sumw"

[channels.barrel]
variable = "lead"
cut = "central"
edges = [0, 20, 40, 60, 100]

[channels.endcap]
variable = "lead"
cut = "!central"
bins = { n = 2, low = 0, high = 100 }
"""


def simulated(seed, count=200):
    """Events with up to three objects, all of them below pt = 95."""
    rng = np.random.RandomState(seed)
    counts = rng.randint(0, 4, count)
    objects = {"pt": rng.uniform(1, 95, counts.sum()), "eta": rng.normal(0, 1, counts.sum())}
    objects["pt_up"] = 1.05 * objects["pt"]
    factors = {
        f"{name}_{side}": rng.normal(mean, 0.02, count) for name in "ab" for side, mean in (("up", 1.1), ("down", 0.9))
    }
    return (
        {key: ak.unflatten(flat, counts) for key, flat in objects.items()} | {"w": rng.normal(1, 0.3, count)} | factors
    )


def write_trees(path, **trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            file.mktree(name, {key: ak.Array(column).type.content for key, column in columns.items()}).extend(columns)


def histogram(values, edges=EDGES):
    """With Sumw2 of a tenth of the contents."""
    made = hist.Hist(hist.axis.Variable(edges), storage=hist.storage.Weight())
    made[...] = np.stack([values, np.abs(values) / 10], axis=-1)
    return made


def write_inputs(folder):
    write_trees(folder / "data.root", Events=simulated(1))
    write_trees(folder / "peak.root", Events=simulated(2, 64))
    for number in (0, 1):
        write_trees(folder / f"dy_{number}.root", Events=simulated(3 + number), Runs={"sumw": np.array([150.0, 50.0])})
    with uproot.recreate(folder / "h.root") as file:
        contents = {"s": [1, 4, 2, 0.5], "b": [9, 7, 5, 3], "n": [8, 9, 4, 3], "b_xUp": [10, 7.5, 5, 2.5]}
        for name, values in (contents | {"b_xDown": [8.5, 6.5, 5, 3.5]}).items():
            file[f"sr/{name}"], file[f"cr/{name}"] = histogram(np.array(values)), histogram(2 * np.array(values))
        file["covariance"] = np.diag([1.0, 0.5, 0.25, 0.1]) + 0.05, np.array(EDGES, float), np.array(EDGES, float)


def load(folder, text, **keywords):
    (folder / "analysis.toml").write_text(text, encoding="utf-8")
    return fraccount.load(folder / "analysis.toml", **keywords)


def refusal(folder, text, **keywords):
    with pytest.raises(fraccount.InputError) as caught:
        load(folder, text, **keywords)
    return str(caught.value)


def notices(model):
    return [*model.notices, *(notice for channel in model.channels for notice in channel.notices)]


def codes(model):
    return [notice.code for notice in notices(model)]


def digits(value):
    """Everything that a result can depend on, as plain values that compare exactly."""
    if dataclasses.is_dataclass(value):
        skipped = ("origin", "inputs", "notices", "label")
        fields = {key: item for key, item in vars(value).items() if key not in skipped}
        # Of what is shared, the names count, and not the paths of the files.
        return {key: list(item) if key == "shared" else digits(item) for key, item in fields.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(map(digits, value)) if isinstance(value, tuple | list) else value
