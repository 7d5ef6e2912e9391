import math

import pytest

from fraccount import Channel, Model, Shape, Systematic


@pytest.fixture(scope="session")
def peak():
    """Builds a unit Gaussian of `events` on a flat background of level beta, within 8 sigma."""

    def build(beta, candidates=None, *, events=1, error=0, **binning):
        signal = Shape("gaussian", mean=0, sigma=1, events=events)
        background = Shape("flat", events=16 * beta / math.sqrt(2 * math.pi))
        data = None if candidates is None else {"candidates": candidates}
        channel = Channel("peak", signal=signal, background=background, data=data, **binning or {"range": (-8, 8)})
        return Model([channel], [Systematic("level", relative=error, samples="background")] if error else [])

    return build


@pytest.fixture(scope="session")
def counts():
    """Builds a model of plain bins; the keywords are a source of error on the background."""

    def build(signal, background, data=None, **error):
        channel = Channel("bins", signal=signal, background=background, data=data)
        return Model([channel], [Systematic("level", samples="background", **error)] if error else [])

    return build
