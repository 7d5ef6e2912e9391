"""Invented workspaces and datacards, and a plain likelihood to compare with the other tools'."""

import numpy as np
import uproot
from hist import Hist
from scipy.optimize import minimize
from scipy.special import xlogy

from fraccount.likelihood.rates import Rates


def modifier(name, kind, data=None):
    return {"name": name, "type": kind, "data": data}


def workspace(channels, parameters=()):
    """A workspace from {channel: (counts, {sample: (yields, modifiers)})}."""
    return {
        "channels": [
            {"name": name, "samples": [{"name": n, "data": d, "modifiers": m} for n, (d, m) in samples.items()]}
            for name, (_, samples) in channels.items()
        ],
        "observations": [{"name": name, "data": counts} for name, (counts, _) in channels.items()],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": list(parameters)}}],
        "version": "1.0.0",
    }


def two_bins():
    samples = {
        "signal": ([12.0, 11.0], [modifier("mu", "normfactor")]),
        "background": ([50.0, 52.0], [modifier("errors", "shapesys", [3.0, 7.0])]),
    }
    return workspace({"sr": ([51.0, 48.0], samples)})


def random_workspace(seed):
    """Every kind of modifier and setting, in channels whose names are not in order."""
    rng = np.random.default_rng(seed)
    channels = {}
    for name in ["z", "a", "m"][: rng.integers(1, 4)]:
        size, samples = int(rng.integers(1, 4)), {}
        for sample in ("signal", "top", "fakes"):
            yields = rng.uniform(2, 8 if sample == "signal" else 40, size)
            errors = (yields * rng.uniform(0.03, 0.2, size) * (rng.random(size) < 0.8)).tolist()
            low, high = (yields * rng.uniform(0.9, 1.1, (2, size))).tolist()
            offered = [
                modifier("lumi", "lumi"),
                modifier("scale", "normsys", {"lo": rng.uniform(0.7, 1.1), "hi": rng.uniform(0.9, 1.4)}),
                modifier("rate", "normsys", {"lo": rng.uniform(0.7, 1.1), "hi": rng.uniform(0.9, 1.4)}),
                modifier("scale", "histosys", {"lo_data": low, "hi_data": high}),
                modifier(f"stat_{name}", "staterror", errors),
                modifier(f"errors_{name}_{sample}", "shapesys", errors),
                modifier("norm", "normfactor") if sample == "top" else None,
                modifier(f"free_{size}", "shapefactor") if sample == "fakes" and rng.random() < 0.4 else None,
            ]
            chosen = [one for one in offered if one and rng.random() < 0.55]
            samples[sample] = yields.tolist(), chosen + [modifier("mu", "normfactor")] * (sample == "signal")
        channels[name] = rng.poisson(45, size).astype(float).tolist(), samples
    settings = [
        {"name": "lumi", "auxdata": [1.1], "sigmas": [0.05], "inits": [1.1], "bounds": [[0.8, 1.4]]},
        {"name": "rate", "inits": [0.6], "fixed": bool(rng.random() < 0.3)},
        {"name": "scale", "auxdata": [rng.uniform(-0.5, 0.5)]},
    ]
    return workspace(channels, settings)


def twice_nll(model, mu, t, rates=None):
    """-2 ln L up to a constant, written out from the definitions of the constraints."""
    signal, background = (rates or Rates(model)).split(t)
    expected = np.maximum(mu * signal + background, 1e-300)
    total = 2 * np.sum(expected - xlogy(np.concatenate([channel.data for channel in model.channels]), expected))
    for value, parameter in zip(t, model.parameters, strict=True):
        if parameter.constraint == "gaussian":
            total += ((value - parameter.observed) / parameter.sigma) ** 2
        elif parameter.constraint == "poisson":
            total += 2 * (parameter.tau * value - xlogy(parameter.observed, max(value, 1e-300)))
    return total


def profiled(model, mu):
    """The least `twice_nll` at this strength."""
    rates = Rates(model)
    if not model.parameters:
        return twice_nll(model, mu, rates.nominal)
    bounds = [(one.nominal,) * 2 if one.fixed else one.bounds for one in model.parameters]
    settings = {"bounds": bounds, "method": "SLSQP", "options": {"ftol": 1e-11, "maxiter": 500}}
    return minimize(lambda t: twice_nll(model, mu, t, rates), rates.nominal, **settings).fun


COUNTING = """imax 2
jmax 2
kmax *
bin          a    b
observation  7    21
bin          a    a    a     b    b    b
process      sig  top  fake  sig  top  fake
process      0    1    2     0    1    2
rate         3    4    2     1    15   5
"""

TEMPLATES = {
    "data_obs": [12, 9, 4],
    "sig": [1, 3, 2],
    "top": [10, 6, 2],
    "top_jesUp": [13, 6.5, 2.1],
    "top_jesDown": [8, 5.7, 2.5],
    "fake": [2, 1, 0.5],
}
SHAPES = """shapes * * shapes.root $PROCESS $PROCESS_$SYSTEMATIC
bin          a
observation  -1
bin          a    a    a
process      sig  top  fake
process      0    1    2
rate         -1   -1   -1
"""


def write_card(folder, text, templates=TEMPLATES, variance=0.2):
    """The card's path. Its templates, whose bins have the variance `variance` x content, lie beside it."""
    if "shapes.root" in text:
        with uproot.recreate(folder / "shapes.root") as file:
            for name, values in templates.items():
                histogram = Hist.new.Reg(len(values), 0, 1).Weight()
                histogram[...] = np.column_stack([values, variance * np.abs(values)])
                file[name] = histogram
    (folder / "card.txt").write_text(text)
    return folder / "card.txt"
