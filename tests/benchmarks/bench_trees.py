"""Filling from simulated trees, against a hand-written single pass with uproot and boost-histogram."""

import tempfile
from functools import partial
from pathlib import Path

import awkward as ak
import boost_histogram as bh
import numpy as np
import uproot
from measure import peak_megabytes, row, seconds

import fraccount

ENTRIES, BASKET = 10_000_000, 100_000
VARIATIONS = [f"v{number}_{side}" for number in range(10) for side in ("up", "down")]
ONE = """
[channels.all]
bins = { n = 50, low = 100, high = 200 }
background = { tree = "FILE:Events", variable = "VARIABLE", cut = "CUT", weight = "w" }
"""
FLAT = ONE.replace("VARIABLE", "mass").replace("CUT", "abs(eta) < 2")
JAGGED = ONE.replace("VARIABLE", "pt[0]").replace("CUT", "Sum$(pt > 120) >= 2")
MANY = f"""
samples.simulated = {{ role = "background", tree = "FILE:Events", weight = "w" }}
[[systematics]]
name = {[f"v{number}" for number in range(10)]}
up.weight = "{{nominal}} * {{name}}_up"
down.weight = "{{nominal}} * {{name}}_down"
""" + "".join(
    f'[channels.c{n}]\nvariable = "mass"\ncut = "abs(eta) < 2 && category == {n}"\n'
    "bins = { n = 50, low = 100, high = 200 }\n"
    for n in range(4)
)


def write(path, entries):
    """Every basket has the same events. LZ4 unpacks fastest, which leaves the most weight to the filling."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(2, BASKET)
    columns = {name: rng.normal(1, 0.05, BASKET) for name in ("w", *VARIATIONS)}
    columns |= {"mass": 90 + rng.exponential(40, BASKET), "eta": rng.normal(0, 1.5, BASKET)}
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    columns["category"] = rng.integers(0, 4, BASKET, np.int32)
    columns["pt"] = ak.unflatten((90 + rng.exponential(40, counts.sum())).astype(np.float32), counts)
    with uproot.recreate(path, compression=uproot.LZ4(1)) as file:
        tree = file.mktree("Events", {name: ak.Array(values).type.content for name, values in columns.items()})
        for _ in range(entries // BASKET):
            tree.extend(columns)


def empty():
    return bh.Histogram(bh.axis.Regular(50, 100, 200), storage=bh.storage.Weight())


def chunks(path, names, library="np"):
    with uproot.open(path, array_cache=None) as file:
        yield from file["Events"].iterate(filter_name=names, step_size=5 * BASKET, library=library)


def flat_by_hand(path):
    histogram = empty()
    for events in chunks(path, ["mass", "eta", "w"]):
        keep = np.abs(events["eta"]) < 2
        histogram.fill(events["mass"][keep], weight=events["w"][keep])
    return histogram


def jagged_by_hand(path):
    histogram = empty()
    for events in chunks(path, ["pt", "w"], "ak"):
        keep = ak.sum(events.pt > 120, axis=1) >= 2
        histogram.fill(events.pt[keep][:, 0].to_numpy(), weight=events.w[keep].to_numpy())
    return histogram


def many_by_hand(path):
    histograms = {(channel, name): empty() for channel in range(4) for name in ("", *VARIATIONS)}
    for events in chunks(path, ["mass", "eta", "w", "category", *VARIATIONS]):
        accepted = np.abs(events["eta"]) < 2
        for channel in range(4):
            rows = np.flatnonzero(accepted & (events["category"] == channel))
            mass, weight = events["mass"][rows], events["w"][rows].astype(np.float64)
            histograms[channel, ""].fill(mass, weight=weight)
            for name in VARIATIONS:
                histograms[channel, name].fill(mass, weight=weight * events[name][rows])
    return histograms[0, ""]


def loader(text, path):
    analysis = path.with_suffix(".toml")
    analysis.write_text(text.replace("FILE", path.name))
    return partial(fraccount.load, analysis)


def main(folder):
    small, large = folder / "small.root", folder / "large.root"
    write(small, ENTRIES // 10)
    write(large, ENTRIES)
    for work, text, by_hand, target in (
        ("one histogram from flat branches", FLAT, flat_by_hand, 1.3),
        ("one histogram from a jagged branch", JAGGED, jagged_by_hand, 1.3),
        ("4 channels with 20 weight variations", MANY, many_by_hand, 1.5),
    ):
        np.testing.assert_allclose(loader(text, small)().channels[0].samples[0].nominal, by_hand(small).values(), 1e-9)
        in_turns = [(seconds(loader(text, large), 1), seconds(partial(by_hand, large), 1)) for _ in range(5)]
        ours, theirs = np.min(in_turns, axis=0)
        detail = f"{ours:.2f} s against {theirs:.2f} s"
        row(f"{work}, 1e7 entries: time over uproot with boost-histogram", ours / theirs, at_most=target, detail=detail)
        few, many = (peak_megabytes(loader(text, path)) for path in (small, large))
        row(f"{work}: memory for 10 times the entries", many / few, at_most=1.2, detail=f"{few:.0f} to {many:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
