"""The example of `fraccount init`: a commented analysis file with simulated ROOT files."""

import os
from importlib.resources import files
from pathlib import Path

import hist
import numpy as np
import uproot

from fraccount.arrays import Floats
from fraccount.errors import InputError, listing
from fraccount.writers.atomic import staged

NAMES = ("analysis.toml", "data.root", "simulation.root")
LOW, HIGH, PEAK = 115, 175, 145
SEED = 13
SIMULATED_EVENTS = 200_000
FAKE_SCALE = 0.5

CHANNELS = {
    "4mu": {"muons": 4, "resolution": 1.8, "scale": 0.002, "resonance": 6.0, "continuum": 24.0, "fakes": 4.0},
    "4e": {"muons": 0, "resolution": 3.0, "scale": 0.005, "resonance": 4.0, "continuum": 15.0, "fakes": 8.0},
}
"""The resolution in GeV, the relative error of the mass scale, and the expected events of each process."""


def write_example(folder: Path) -> None:
    """Write the example into a folder that has none of its files."""
    if taken := [name for name in NAMES if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: it has {listing(taken)} already, and nothing is overwritten; name a new folder")
    # Unlike a Generator, RandomState gives the same numbers in every release of NumPy.
    rng = np.random.RandomState(SEED)
    with staged(folder) as scratch:
        (scratch / "analysis.toml").write_bytes(files(__package__).joinpath("example.toml").read_bytes())
        with uproot.recreate(scratch / "data.root") as file:
            columns = _candidates(rng)
            types = {name: column.dtype for name, column in columns.items()}
            file.mktree("candidates", types, title="Simulated candidates").extend(columns)
        with uproot.recreate(scratch / "simulation.root") as file:
            file.update(_templates(rng))


def _masses(rng: np.random.RandomState, process: str, resolution: float, count: int) -> Floats:
    """A Gaussian peak, or an exponential that falls across the range."""
    if process == "resonance":
        return rng.normal(PEAK, resolution, count)
    length = {"continuum": 70, "fakes": 25}[process]
    return np.asarray(LOW - length * np.log1p(rng.uniform(size=count) * np.expm1((LOW - HIGH) / length)))


def _candidates(rng: np.random.RandomState) -> dict[str, Floats]:
    """One experiment with the resonance in it, and with poorly isolated fakes that the analysis cuts away."""
    kinds = [("resonance", 0.0, 0.3), ("continuum", 0.0, 0.3), ("fakes", 0.0, 0.3), ("fakes", 0.3, 1.0)]
    blocks = []
    for channel in CHANNELS.values():
        for process, low, high in kinds:
            mass = _masses(rng, process, channel["resolution"], rng.poisson(channel[process]))
            blocks.append([mass, np.full(len(mass), channel["muons"]), rng.uniform(low, high, len(mass))])
    mass, muons, isolations = rng.permutation(np.hstack(blocks).T).T
    return {"mass": mass, "muons": muons.astype(np.int32), "isolation": isolations}


def _templates(rng: np.random.RandomState) -> dict[str, object]:
    templates: dict[str, object] = {}
    for name, channel in CHANNELS.items():
        for process in ("resonance", "continuum", "fakes"):
            mass = _masses(rng, process, channel["resolution"], SIMULATED_EVENTS)
            weight = channel[process] / SIMULATED_EVENTS / (FAKE_SCALE if process == "fakes" else 1)
            shifts = {"": 0, "_scale_up": 1, "_scale_down": -1} if process == "resonance" else {"": 0}
            for suffix, sign in shifts.items():
                empty = hist.Hist.new.Reg(HIGH - LOW, LOW, HIGH, label="mass [GeV]").Weight()
                shifted = mass * (1 + sign * channel["scale"])
                templates[f"{name}/{process}{suffix}"] = empty.fill(shifted, weight=weight)
    return templates
