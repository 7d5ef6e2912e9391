"""The paper's reduction of two weakly correlated variables to one."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats, Ints, frozen
from fraccount.bounds import MAX_BINS
from fraccount.errors import InputError, listing, nearest
from fraccount.likelihood.rates import Rates
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.effects import BinErrors, BinFactors, Effect, Shift
from fraccount.model.histogram import Axis
from fraccount.model.model import Model
from fraccount.model.sample import Sample
from fraccount.results.paper.reduction import Reduction
from fraccount.templates.layout import checked_edges
from fraccount.weights.strength import check_plain_strength


def reduce_variables(model: Model, channel: str | None = None, *, bins: int | ArrayLike = 20) -> Reduction:
    """Bin a channel of two variables in xi = S / (S + 2B), with its data and its sources of error.

    S is the signal rate times the product of the signal's densities in each variable alone, and B likewise. So xi
    needs far fewer simulated events than the weight s / (s + 2b), which it equals if the variables are independent.
    `bins` are edges from 0 to 1, or a number of bins of about equal signal. `channel` may be left out if only one
    has two variables.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    channel
        The name of the channel to reduce.
    bins
        The number of bins in xi, or their edges.

    Returns
    -------
    Reduction
        The reduced `model`, the maps of `xi` and of the full `weight`, and their `deviation` from each other.

    Examples
    --------
    >>> import numpy as np
    >>> import fraccount
    >>> from fraccount.paper import reduce_variables
    >>> edges = np.arange(4.0)
    >>> signal, background = np.outer([1, 2, 4], [1, 3, 1]) / 10, np.outer([9, 5, 2], [1, 1, 2])
    >>> channel = fraccount.Channel("sr", signal=(signal, edges, edges), background=(background, edges, edges))
    >>> reduced = reduce_variables(fraccount.Model([channel]), bins=3)
    >>> round(reduced.deviation, 6)  # The variables are independent.
    0.0
    """
    check_plain_strength(model)
    index = _index(model, channel)
    chosen, rates = model.channels[index], Rates(model)
    s, b = (part[model.slices[index]].reshape(chosen.binning.shape) for part in rates.split(rates.nominal))
    if not (s.sum() > 0 and b.sum() > 0):
        raise InputError(f"channel {chosen.name!r} needs both signal and background to define xi; add what it lacks")
    xi, weight = _weight(_product(s), _product(b)), _weight(s, b)
    signal = s.clip(0)
    edges = _edges(bins, xi.ravel(), signal.ravel())
    reduced = _merged(chosen, np.searchsorted(edges[1:-1], xi.ravel(), side="right"), Axis(edges, "#xi"))
    return Reduction(
        channel=chosen.name,
        deviation=float((signal * np.abs(xi - weight)).sum() / (signal * weight).sum()),
        model=model.replace(channels=[reduced if one is chosen else one for one in model.channels]),
        binning=chosen.binning,
        xi=frozen(xi),
        weight=frozen(weight),
    )


def _index(model: Model, channel: str | None) -> int:
    pairs = {one.name: index for index, one in enumerate(model.channels) if len(one.binning.axes) == 2}
    if not pairs:
        raise InputError("the model has no channel of two variables; give one a TH2, or two variables with edges")
    if channel is None and len(pairs) > 1:
        raise InputError(f"several channels have two variables; name one of {listing(map(repr, pairs))}")
    if channel is not None and channel not in pairs:
        raise InputError(f"there is no channel {channel!r} of two variables; {nearest(str(channel), pairs)}")
    return pairs[channel or next(iter(pairs))]


def _product(rates: Floats) -> Floats:
    return np.outer(rates.sum(axis=1).clip(0), rates.sum(axis=0).clip(0) / rates.sum())


def _weight(s: Floats, b: Floats) -> Floats:
    weight: Floats = np.divide(s, s + 2 * b.clip(0), out=np.zeros(s.shape), where=s > 0)
    return weight


def _edges(bins: int | ArrayLike, xi: Floats, signal: Floats) -> Floats:
    if not isinstance(bins, Integral):
        edges = checked_edges(bins, "the bins of xi")
        if edges[0] > xi.min() or edges[-1] < xi.max():
            raise InputError(f"the bins of xi must reach from {xi.min():.4g} to {xi.max():.4g}; give edges from 0 to 1")
        return edges
    if not 0 < (count := int(bins)) <= MAX_BINS:
        raise InputError(f"xi cannot have {count} bins; give from 1 to {MAX_BINS}")
    # An edge lies halfway between two values of xi, so that rounding cannot part cells that are alike.
    values, cells = np.unique(xi.astype(np.float32), return_inverse=True)
    below = np.cumsum(np.bincount(cells, signal))[:-1] / signal.sum()
    middles = (values[:-1].astype(np.float64) + values[1:]) / 2
    cuts = np.unique(np.searchsorted(below, np.arange(1, count) / count))
    return frozen([0, *middles[cuts[cuts < len(middles)]], 1])


def _merged(channel: Channel, targets: Ints, axis: Axis) -> Channel:
    """The channel with each of its bins added to the bin `targets` of the new axis."""
    size = len(axis.edges) - 1

    def added(values: Floats) -> Floats:
        return frozen(np.bincount(targets, values, size))

    def moved(sample: Sample, effect: Effect) -> Effect:
        if isinstance(effect, BinFactors | BinErrors) or (isinstance(effect, Shift) and effect.logarithmic):
            raise InputError(
                f"the sample {sample.name!r} of channel {channel.name!r} has errors that cannot be added over bins; "
                "reduce the variables before you attach them"
            )
        return replace(effect, down=added(effect.down), up=added(effect.up)) if isinstance(effect, Shift) else effect

    samples = [
        replace(
            sample,
            nominal=added(sample.nominal),
            variances=None if sample.variances is None else added(sample.variances),
            effects=tuple(moved(sample, effect) for effect in sample.effects),
        )
        for sample in channel.samples
    ]
    hidden = None if channel.hidden is None else added(frozen(channel.hidden)) > 0
    data = None if channel.data is None else frozen(added(channel.data) * (True if hidden is None else ~hidden))
    notices = [replace(notice, bins=None) for notice in channel.notices]
    return channel.replace(samples=samples, data=data, binning=Binning(size, (axis,)), hidden=hidden, notices=notices)
