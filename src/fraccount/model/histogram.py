"""Counts on axes, as they come from a file or from memory, before they meet a channel's binning."""

from collections.abc import Sequence
from dataclasses import dataclass

from fraccount.arrays import Floats


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending bin edges. A labelled axis has `categories`, and the edges 0, 1, 2 and so on."""

    edges: Floats
    label: str = ""
    categories: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Histogram:
    """Bin contents with their squared errors, where these are known.

    With `axes`, the arrays have one dimension an axis, and each dimension has an underflow and an overflow bin
    (zeros where the source has none). Without, they are plain values with no flow bins. `origin` names the
    file and object in messages.
    """

    values: Floats
    variances: Floats | None = None
    axes: tuple[Axis, ...] | None = None
    origin: str = ""


@dataclass(frozen=True, eq=False)
class Points:
    """Counts kept as a graph: `values` at the positions `x`, to be put into the bins that hold them."""

    x: Floats
    values: Floats
    origin: str = ""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Single events, as the data or a template of a channel.

    Parameters
    ----------
    positions
        A tuple with one array for each variable.
    weights
        The events' weights, unless all are 1.
    origin
        Names the events in messages.

    Examples
    --------
    >>> import numpy as np
    >>> import fraccount
    >>> events = fraccount.Candidates((np.array([0.5, 1.2, 1.7]),))
    >>> fraccount.Channel("sr", signal=[1.0, 2.0], background=[2.0, 1.0], data=events, edges=[0, 1, 2]).data
    array([1., 2.])
    """

    positions: tuple[Floats, ...]
    weights: Floats | None = None
    origin: str = ""


@dataclass(frozen=True, eq=False)
class Sum:
    """Templates of any kind, each with a factor, to be added once they are in the channel's bins.

    Parameters
    ----------
    parts
        Pairs of a factor and a template. In a sample, a factor may be a formula in the channel's `parameters`.
    origin
        Names the sum in messages.

    Examples
    --------
    >>> import fraccount
    >>> rate = fraccount.Sum([(1, [9.0, 4.0]), ("g", [-1.0, 0.5]), ("g**2", [0.2, 0.7])])
    >>> fraccount.Channel("sr", background=rate, parameters={"g": {"value": 2}}).samples[0].nominal
    array([7.8, 7.8])
    """

    parts: Sequence[tuple[float | str, object]]
    origin: str = ""
