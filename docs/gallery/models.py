"""The models that the figures share."""

import math

from fraccount import Channel, Model, Shape, Systematic


def peak(beta, candidates=None, error=0.0):
    """One event in a unit Gaussian, on a flat background of level beta with this relative error."""
    signal = Shape("gaussian", mean=0, sigma=1, events=1)
    background = Shape("flat", events=16 * beta / math.sqrt(2 * math.pi))
    channel = Channel("peak", signal=signal, background=background, data=candidates, range=(-8, 8))
    return Model([channel], [Systematic("level", relative=error, samples="background")] if error else [])


def with_sum(x, beta, R=0.0):
    """`peak` with candidates whose weights add up to x at this R."""
    count = math.ceil(x)
    if not count:
        return peak(beta, [])
    weight, top = x / count, R / beta if R else 0.0
    height = weight / (1 + top * (1 - weight))
    return peak(beta, [math.sqrt(-2 * math.log(height))] * count)
