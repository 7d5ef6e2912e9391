"""Writes the ROOT files of this folder and its main analysis file. Every event is simulated, from fixed seeds.

python example_data/simulate.py [FOLDER]
"""

import sys
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import uproot

from fraccount.writers.example import NAMES, write_example

LUMINOSITY = 20_000  # in 1/pb
PROCESSES = {  # the cross section in pb, and the chances of a b-tagged jet and of a negative weight
    "resonance": (0.0036, 0.02, 0.0),
    "drell_yan": (0.075, 0.01, 0.05),
    "top": (0.03, 0.7, 0.01),
    "diboson": (0.004, 0.03, 0.0),
}
SIMULATED = {"resonance": [3000], "drell_yan": [11_000, 11_000], "top": [8000], "diboson": [2500]}  # events a file
TRUE_STRENGTHS = {"resonance": 1.0, "drell_yan": 1.03, "top": 1.25, "diboson": 1.0}
WEIGHTS = {"pileup": 0.02, "trigger": 0.01, "muon_id": 0.015, "isolation": 0.01, "btag": 0.04}


def falling(rng, low, high, length, count):
    """Numbers from an exponential between two ends."""
    return low - length * np.log1p(rng.uniform(size=count) * np.expm1((low - high) / length))


def rounded(values, bits=10):
    """Single precision with fewer bits in the mantissa, which compresses well."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2**bits) / 2**bits, exponent).astype(np.float32)


def collisions(rng, process, count):
    """Two opposite muons of the process's mass, some events with a soft third one, and jets."""
    length = {"drell_yan": 22, "top": 120, "diboson": 50}.get(process)
    mass = falling(rng, 104, 166, length, count) if length else np.full(count, 135.0)
    eta = rng.normal(0, 0.7, (count, 1)) + rng.normal(0, 0.55, (count, 3))
    turn = np.pi + rng.normal(0, 0.35, count)
    phi = rng.uniform(-np.pi, np.pi, (count, 1)) + np.stack([0 * turn, turn, rng.uniform(0, 6, count)], axis=1)
    mean_pt = mass / np.sqrt(2 * (np.cosh(eta[:, 0] - eta[:, 1]) - np.cos(turn)))
    balance = np.exp(np.abs(rng.normal(0, 0.15, count)))
    pt = np.stack([mean_pt * balance, mean_pt / balance, rng.uniform(5, 15, count)], axis=1)
    pt *= 1 + rng.normal(size=pt.shape) * (0.012 + 0.012 * eta**2)
    pt[:, :2] = -np.sort(-pt[:, :2])
    sign = rng.choice([-1, 1], (count, 1))
    muons = {
        "pt": rounded(pt, 12),
        "eta": rounded(eta, 9),
        "phi": rounded((phi + np.pi) % (2 * np.pi) - np.pi, 9),
        "charge": (sign * [1, -1, 1]).astype(np.int32),
    }
    present = np.arange(3) < rng.choice([1, 2, 3], (count, 1), p=[0.04, 0.9, 0.06])
    tagged = rng.uniform(size=count) < PROCESSES[process][1]
    jets = {
        "pt": np.round(30 + rng.exponential(40, (count, 3))).astype(np.float32),
        "btag": (np.round(32 * rng.uniform(0, 0.45, (count, 3))) / 32).astype(np.float32),
    }
    jets["btag"][tagged, 0] += 0.53125
    seen = np.arange(3) < np.maximum(rng.poisson(0.5, count), tagged)[:, None]
    return {
        "Muon": ak.unflatten(ak.zip({key: value[present] for key, value in muons.items()}), present.sum(axis=1)),
        "Jet": ak.unflatten(ak.zip({key: value[seen] for key, value in jets.items()}), seen.sum(axis=1)),
        "HLT_Mu24": rng.uniform(size=count) < 0.95,
    }


def with_weights(rng, process, events):
    """The generator's weight, and the factors by which each correction changes at one sigma."""
    count = len(events["Muon"])
    sizes = dict.fromkeys(WEIGHTS, 1 + ak.any(abs(events["Muon"].eta) > 1.2, axis=1).to_numpy())
    sizes["pileup"] = rng.choice([-1, 0.5, 2], count)
    sizes["btag"] = np.where(ak.any(events["Jet"].btag > 0.5, axis=1).to_numpy(), 1, -2 * PROCESSES[process][1])
    events["genWeight"] = np.where(rng.uniform(size=count) < PROCESSES[process][2], -1, 1).astype(np.float32)
    for name, error in WEIGHTS.items():
        events[f"{name}_up"] = rounded(1 + error * sizes[name], 12)
        events[f"{name}_down"] = rounded(1 - error * sizes[name], 12)
    return events


def write_trees(path, **trees):
    with uproot.recreate(path, compression=uproot.ZLIB(9)) as file:
        for name, columns in trees.items():
            types = {key: ak.Array(column).type.content for key, column in columns.items()}
            file.mktree(name, types, title="Simulated events").extend(columns)


def write_dimuon(folder):
    """Trees in the manner of NanoAOD. The "data" hold the resonance, and a quarter more top pairs than expected."""
    rng = np.random.RandomState(5)
    parts = [
        collisions(rng, process, rng.poisson(LUMINOSITY * cross_section * TRUE_STRENGTHS[process]))
        for process, (cross_section, _, _) in PROCESSES.items()
    ]
    events = {key: ak.concatenate([part[key] for part in parts]) for key in parts[0]}
    for era, rows in zip("AB", np.array_split(rng.permutation(len(events["Muon"])), 2), strict=True):
        write_trees(folder / f"data_{era}.root", Events={key: column[rows] for key, column in events.items()})
    for process, counts in SIMULATED.items():
        for number, count in enumerate(counts, 1):
            events = with_weights(rng, process, collisions(rng, process, count))
            runs = {"genEventSumw": np.array([events["genWeight"].sum(dtype=np.float64)])}
            write_trees(folder / f"{process}_{number}.root", Events=events, Runs=runs)


def write_scan(folder):
    """A falling spectrum with a bump at 138 GeV."""
    rng = np.random.RandomState(3)
    masses = np.append(falling(rng, 100, 180, 40, rng.poisson(1200)), rng.normal(138, 0.012 * 138, rng.poisson(27)))
    with uproot.recreate(folder / "data.root") as file:
        file["mass"] = hist.Hist.new.Reg(80, 100, 180, label="m_{#gamma#gamma} [GeV]").Double().fill(masses)


def write_bump(folder):
    """A tree of photon pairs: a falling spectrum and a resonance at 128 GeV, of which a cut keeps 1000 and 40."""
    rng = np.random.RandomState(7)
    masses = np.append(falling(rng, 100, 160, 35, rng.poisson(1250)), rng.normal(128, 0.014 * 128, rng.poisson(50)))
    masses = rng.permutation(masses)
    lead_pt = masses * rng.uniform(1 / 4, 2 / 3, len(masses))
    write_trees(folder / "data.root", events={"mass": masses.astype(np.float32), "lead_pt": rounded(lead_pt)})


def main(folder):
    for name in NAMES:
        (folder / name).unlink(missing_ok=True)
    write_example(folder)
    for name, write in (("dimuon", write_dimuon), ("scan", write_scan), ("bump", write_bump)):
        (folder / name).mkdir(exist_ok=True)
        write(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
