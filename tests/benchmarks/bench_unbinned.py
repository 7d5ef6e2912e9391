"""An unbinned limit with its band against a 50-bin one, and its growth with the number of candidates."""

import warnings

import numpy as np
from measure import row, seconds

import fraccount
from fraccount import Channel, Model, Shape, Systematic


def limit(events, error=0.0, **binning):
    """The work of building a model of so many simulated candidates, and of finding its limit."""
    candidates = np.random.default_rng(0).uniform(70, 110, events)
    signal, background = Shape("gaussian", mean=90, sigma=2, events=1), Shape("flat", events=events)
    errors = [Systematic("level", relative=error, samples="background")] if error else []

    def work():
        channel = Channel("mass", signal=signal, background=background, data={"candidates": candidates}, **binning)
        fraccount.upper_limit(Model([channel], errors))

    return work


def fitted_limit(events, **options):
    """The same for a peak whose position is constrained, on an exponential whose slope and size are fitted."""
    candidates = 70 - 50 * np.log1p(np.random.default_rng(0).uniform(size=events) * np.expm1(-40 / 50))
    signal = Shape("gaussian", mean="90 + 0.3 * scale", sigma=2, events=events**0.5)
    background = Shape("exponential", slope="slope", events="free")
    parameters = {"slope": {"value": -0.01, "range": [-0.3, 0.3]}, "scale": {"value": 0, "sigma": 1}}

    def work():
        channel = Channel(
            "mass", signal=signal, background=background, data=candidates, range=(70, 110), parameters=parameters
        )
        fraccount.upper_limit(Model([channel]), **options)

    return work


def main():
    warnings.simplefilter("ignore", fraccount.FraccountWarning)
    for events, error in ((7, 0), (80, 0), (1000, 0), (80, 0.1)):
        unbinned = seconds(limit(events, error, range=(70, 110)))
        binned = seconds(limit(events, error, edges=np.linspace(70, 110, 51)))
        work = f"unbinned limit over a 50-bin one, {events} candidates{', one source' if error else ''}"
        row(work, unbinned / binned, at_most=3, detail=f"{1e3 * unbinned:.0f} ms against {1e3 * binned:.0f} ms")
    few, many = (seconds(limit(events, range=(70, 110)), repeat=3) for events in (10**5, 10**6))
    work = "unbinned limit, cost per candidate at 1e6 over that at 1e5"
    row(work, many / few / 10, at_most=1.5, detail=f"{many:.2f} s against {few:.2f} s")
    times = {power: seconds(fitted_limit(10**power), repeat=2) for power in (3, 4, 5, 6)}
    for power in (4, 5, 6):
        many, few = times[power], times[power - 1]
        work = f"limit with fitted shapes, 1e{power} candidates over 1e{power - 1}"
        row(work, many / few, at_most=10, detail=f"{many:.2f} s against {few:.2f} s")


if __name__ == "__main__":
    main()
