"""The likelihood of a model, made once as flat arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.bounds import MAX_FITTED_PARAMETERS, MAX_FITTED_SIZE, MAX_SHARED_PARAMETERS
from fraccount.errors import InputError, nearest
from fraccount.likelihood.compiled.expectation import Tables
from fraccount.likelihood.constraints import Constraints
from fraccount.likelihood.fitted_model import fitted_model, signal_shaping
from fraccount.likelihood.layout import layout_of
from fraccount.likelihood.rates import Rates, by_sample, dense_jacobian
from fraccount.model.effects import BinFactors, Factor, Formula
from fraccount.model.model import Model

PADDING = 1e-8
"""Each count and its mean are raised by this fraction of the bin's usual mean, or of one event if that is less.

A mean of 0 is then an ordinary value, and a bin without events gets a barrier that keeps its mean from going negative.
"""
SOFTNESS = 1e-4
"""The corner of a clipped template is rounded over this fraction of its shift."""
REACH = 10.0
"""Negative signal is dropped from a bin that it would empty below this many standard deviations of the strength."""
START_SPACING, MOST_STARTS = 1.5, 200
"""The starts of a free mass lie so many widths of its peak apart, so that one of them feels every bump."""
EMPTY_BIN = 1e-3
"""The usual mean of a bin in which nothing is expected."""


@dataclass(frozen=True, eq=False)
class Data:
    """One data set a row. `counts` are those of the bins and then of the counted constraints, and are ignored where
    they are not `seen`. `centres` are the Gaussian auxiliary measurements, in the places of their parameters."""

    counts: Floats
    centres: Floats
    seen: Mask

    def __getitem__(self, rows: Ints | Mask | slice) -> "Data":
        return Data(self.counts[rows], self.centres[rows], self.seen)

    def __len__(self) -> int:
        return len(self.counts)


class Likelihood:
    """-ln L = sum (m - n - n ln(m / n)) + sum (t - g)^2 / (2 sigma^2), which is 0 for a perfect fit.

    The first sum runs over the bins and the counted constraints, with their means m and counts n. A point holds the
    `parameters`: all that are not fixed, and those of interest, whose places are `pois`. One of these that is fixed has
    equal bounds. `poi` is the first, which is the one that is tested, and `only_poi` its mask. Its value without signal
    is `origin`, and `scale` is about one standard deviation of it. `dropped` marks the bins whose negative signal is
    left out.
    """

    def __init__(self, model: Model, rates: Rates | None = None) -> None:
        rates = rates or Rates(model)
        signal, background = rates.split(rates.nominal)
        scale = _strength_scale(np.maximum(signal, 0), background)
        scaled = rates.proportional and (not model.poi or model.strength.name in model.poi)
        self.dropped = (signal < 0) & (background + REACH * scale * signal < 0) & scaled
        self._given, self.model = model, fitted_model(model, self.dropped, background < 0)
        wanted = self.model.poi or (self.model.strength.name,)
        self.parameters = [one for one in self.model.parameters if not one.fixed or one.name in wanted]
        self._places = {one.name: place for place, one in enumerate(self.parameters)}
        self.pois = [self.place(name) for name in wanted]
        self.bins, self._signal = len(signal), signal * model.strength.nominal
        fixed = [one for one in self.model.parameters if one.name not in self._places]
        self.layout = layout_of(self.model.channels, self.parameters, fixed)
        self._check_size()
        self.tables, self.constraints = Tables(self.layout), Constraints(self.parameters)
        rows = [(one.nominal, *((one.nominal,) * 2 if one.fixed else one.bounds)) for one in self.parameters]
        self.nominal, self.low, self.high = np.array(rows, dtype=np.float64).T.copy()
        counted = self.constraints.counted
        self.low[counted] = np.maximum(self.low[counted], 0)
        self._strength_scale = scale if rates.proportional else None
        self._choose(self.pois[0])
        usual = np.concatenate([np.maximum(background, 0) + scale * np.abs(signal), self.constraints.taus])
        self.usual = np.where(usual > 0, np.minimum(usual, 1), EMPTY_BIN)
        self.padding = PADDING * self.usual
        self.terms = self.constraints.terms(self.bins, self.usual, PADDING)

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self._given,)

    def place(self, name: str) -> int:
        """Where this parameter stands in a point."""
        if name not in self._places:
            raise InputError(
                f"{self.model.where}no floating parameter is named {name!r}; {nearest(name, self._places)}"
            )
        return self._places[name]

    def with_poi(self, place: int) -> Self:
        """The same likelihood, with the parameter at this place as the one that is tested."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        vars(other).pop("in_cells", None)
        other._choose(place)
        return other

    def moved(self, point: Floats, mu: float) -> Floats:
        """The point with this value of the parameter of interest."""
        moved = point.copy()
        moved[self.poi] = mu
        return moved

    @cached_property
    def cells(self) -> Mask:
        """Which of the counts are not those of candidates' own bins."""
        counted = np.ones(len(self.constraints.taus), dtype=np.bool_)
        return np.concatenate([*(channel.binning.cells for channel in self.model.channels), counted])

    @cached_property
    def in_cells(self) -> "Likelihood":
        """The likelihood of the same parameters for data without candidates, as toys and Asimov data are."""
        if self.cells.all():
            return self
        channels = [channel.without_candidates() for channel in self._given.channels]
        return Likelihood(self._given.replace(channels=channels)).with_poi(self.poi)

    @cached_property
    def roaming(self) -> dict[int, Floats]:
        """Starting values for each free parameter that moves the signal's peak across a range, such as a mass.

        The likelihood has a maximum at every bump. The peak's width is the error that one signal event would give.
        """
        grids = {}
        for place in map(self._places.get, signal_shaping(self.model) if self.layout.tape else ()):
            if (
                place is None
                or self.parameters[place].constraint != "free"
                or math.isinf(self.high[place] - self.low[place])
            ):
                continue
            signal = np.abs(self._signal)
            per_event = self.information(self.nominal, 1 / (signal + 1e-6 * signal.max() + 1e-300))[place] / (
                signal.sum() or 1
            )
            low, high = self.low[place], self.high[place]
            if (count := min(int((high - low) * math.sqrt(per_event) / START_SPACING), MOST_STARTS)) > 1:
                grids[place] = low + (high - low) * (np.arange(count) + 0.5) / count
        return grids

    @cached_property
    def vanishing(self) -> Mask:
        """The factors that may fall to 0 and take the slope from another factor of their sample.

        A fit that rests there may have missed a maximum at which both are above 0.
        """
        names: set[str] = set()
        for sample in (sample for channel in self.model.channels for sample in channel.samples):
            factors = [one.names for one in sample.effects if isinstance(one, Factor | Formula | BinFactors)]
            names.update(*(factors if len(factors) > 1 else ()))
        multiplied = np.array([one.name in names for one in self.parameters])
        return np.asarray(multiplied & (np.abs(self.low) < 1e-6) & ~self.only_poi)

    @cached_property
    def open_factors(self) -> list[int]:
        """The places of the free factors that may turn negative, leaving the parameters of interest aside."""
        samples = (sample for channel in self.model.channels for sample in channel.samples)
        loose = {one.name for one in self.parameters if one.constraint == "free" and one.bounds[0] < 0}
        loose -= {self.model.strength.name, *self.model.poi}
        names = {name for one in samples for name in loose if Factor(name) in one.effects}
        return sorted(map(self.place, names))

    def observed(self, counts: Floats) -> Data:
        """These counts, which are NaN in hidden bins, with the model's own auxiliary measurements."""
        measured = self.constraints.observed
        counts = np.concatenate([counts, measured[self.constraints.counted]])
        seen = ~np.isnan(counts)
        return Data(np.where(seen, counts, 0.0)[None], measured[None], seen)

    def expected(self, point: Floats) -> Data:
        """The Asimov data of this point."""
        counts = np.maximum(self.means(point), 0)
        return Data(counts[None], point[None], np.ones(len(counts), dtype=bool))

    def means(self, point: Floats) -> Floats:
        """The expected counts of the bins and of the counted constraints."""
        bins = self.tables.counts(point[None], SOFTNESS)[0]
        return np.concatenate([bins, self.constraints.taus * point[self.constraints.counted]])

    def by_sample(self, point: Floats) -> list[dict[str, Floats]]:
        """Each sample's expected counts, in one dict a channel."""
        return by_sample(self.model, self.tables.cell_counts(point))

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives of the bins' expected counts: [bins, parameters]."""
        return dense_jacobian(self.layout, self.tables, point, SOFTNESS)

    def information(self, point: Floats, weights: Floats) -> Floats:
        """For each parameter, the sum over the bins of weight * (derivative of the expected count)^2."""
        shared, own = self.tables.slopes(point, SOFTNESS)
        found = own**2 * weights[self.layout.bin_of[: len(own)]]
        found[self.layout.column_of[: len(own)] >= 0] = shared**2 @ weights[: self.bins]
        return found

    def value(self, point: Floats, data: Data) -> float:
        """-ln L of one data set; infinite where a mean is negative."""
        bins = self.tables.counts(point[None], SOFTNESS)[0]
        value = self.terms.value_of(point, bins, data.counts[0], data.centres[0], data.seen.view(np.uint8))
        return value + float(self.constraints.penalty(point))

    def _choose(self, place: int) -> None:
        self.poi, self.only_poi, parameter = place, np.arange(len(self.parameters)) == place, self.parameters[place]
        self.origin = 0.0 if parameter.bounds[0] <= 0 <= parameter.bounds[1] else parameter.nominal
        scale = self._strength_scale if parameter.name == self.model.strength.name else None
        self.proportional = scale is not None
        self.scale = self._poi_scale() if scale is None else scale

    def _poi_scale(self) -> float:
        """The step from the origin at which sum (change of m)^2 / m is 1, or at which the range ends."""
        before = self.tables.counts(self.moved(self.nominal, self.origin)[None], SOFTNESS)[0]
        low, high = self.parameters[self.poi].bounds
        room = high - self.origin or low - self.origin
        steps = math.copysign(1, room) * np.minimum(np.geomspace(1e-12, 1e12, 97), abs(room) / 2)
        after = self.tables.counts(np.array([self.moved(self.nominal, self.origin + step) for step in steps]), SOFTNESS)
        with np.errstate(invalid="ignore", over="ignore"):
            far = ((after - before) ** 2 / (np.maximum(np.abs(before), np.abs(after)) + 1e-300)).sum(axis=1) >= 1
        return abs(float(steps[far.argmax()])) if far.any() else min(abs(room) / 2, max(abs(self.origin), 1.0))

    def _check_size(self) -> None:
        count, shared = len(self.parameters), self.layout.columns
        if count > MAX_FITTED_PARAMETERS or shared > MAX_SHARED_PARAMETERS or shared * self.bins > MAX_FITTED_SIZE:
            raise InputError(
                f"{self.model.where}{count} parameters, {shared} of them shared among {self.bins} bins, are "
                "too many to "
                f"fit (at most {MAX_FITTED_PARAMETERS} and {MAX_SHARED_PARAMETERS}, and {MAX_FITTED_SIZE:.0e} "
                "for shared "
                "ones times bins); use coarser bins, drop the smallest sources of error, or use --systematics marginal"
            )


def _strength_scale(signal: Floats, background: Floats) -> float:
    """The strength at which the signal is about one standard deviation: sum (mu s)^2 / (mu s + b) = 1."""
    if not (total := float(signal.sum())):
        return 1.0
    shares, background, events = signal / total, np.maximum(background, 0) + 1e-300, 1.0
    for _ in range(8):
        last, events = events, 1 / math.sqrt(float(shares @ (shares / (events * shares + background))))
        if abs(events / last - 1) < 0.05:
            break
    return events / total
