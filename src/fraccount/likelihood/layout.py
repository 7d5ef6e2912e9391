"""A model's samples and effects as flat tables, which expectation.pyx evaluates.

A place is a parameter's index in a point: the floating parameters come first, and then the fixed ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatchmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Floats
from fraccount.likelihood.compiled.tape import Tape
from fraccount.likelihood.interpolation import joining_polynomial
from fraccount.model import expression
from fraccount.model.channel import Channel
from fraccount.model.effects import BinErrors, BinFactors, Density, Effect, Factor, Formula, Normalisation, Shift
from fraccount.model.expression import Expression
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample

Table: TypeAlias = NDArray[np.int32]

HISTFACTORY, COMBINE, LINEAR, RAMP, FORMULA = range(5)
"""The kinds of curve, as in curves.pxd."""
FLOOR = 1e-9
"""A clipped template stays above this fraction of its nominal total."""
TAME = 1.5
"""With |ln down| + |ln up| below this, HistFactory's polynomial stays well above 0."""
LEAST_FACTOR = 1e-100
"""Stands in for a variation of 0, whose logarithm is needed."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A curve is a function of one parameter, or a formula. It is evaluated once, however many samples use it.

    A parameter that acts in one bin alone is that bin's own: its `column_of` is -1, and `bin_of` has the bin. The other
    floating ones are shared, and have one of the `columns` of the jacobian each.
    """

    bins: int
    floating: int
    columns: int
    widest: int
    """The most bins of a channel."""
    cornered: int
    """The number of cells that a shift can press against a floor."""
    values: Floats
    column_of: Table
    bin_of: Table
    curves: Table
    """Rows of the kind and the parameter's place, or for a formula its row in `outputs`."""
    coefficients: Floats
    samples: Table
    """Rows of: first bin, bins, first cell, a range of `uses`, a range of `shifts`, density, clipped, rescaled,
    wild."""
    uses: Table
    """The curves that multiply each sample."""
    nominal: Floats
    floors: Floats
    amplitudes: Floats
    """The largest shift of each cell of a clipped sample."""
    shifts: Table
    """Rows of a ramp's curve, and the offset in `shift_values` of the odd part, which the even part follows."""
    shift_values: Floats
    bin_factors: Table
    """Rows of cell, place and sample, sorted by cell."""
    bin_errors: Table
    """Rows of bin, place and sample, sorted by these, with one of the `errors` each."""
    errors: Floats
    tape: Tape | None
    outputs: Table
    """For each expression: the offset of its values, their number, that of its slopes, a range of `output_places`."""
    output_places: Table


def layout_of(channels: Sequence[Channel], floating: Sequence[Parameter], fixed: Sequence[Parameter] = ()) -> Layout:
    """The tables for points of the `floating` parameters. The `fixed` ones stay at their nominal values."""
    draft = _Draft(floating, fixed)
    for channel in channels:
        for sample in channel.samples:
            draft.add_sample(sample)
        draft.bins += channel.binning.size
    return draft.finished()


class _Draft:
    """The tables while they grow. `add` has a method for each kind of effect."""

    def __init__(self, floating: Sequence[Parameter], fixed: Sequence[Parameter]) -> None:
        self.bins = self._cells = self._offset = 0
        self._floating, self._parameters = len(floating), [*floating, *fixed]
        self._places = {one.name: place for place, one in enumerate(self._parameters)}
        self._constants = {one.name: one.nominal for one in fixed}
        self._curves: dict[tuple[int, int, float, float], int] = {}
        self._expressions: dict[Expression, int] = {}
        self._samples: list[Sample] = []
        self._rows: list[tuple[int, ...]] = []
        self._uses: list[int] = []
        self._shifts: list[tuple[int, int]] = []
        self._shift_values: list[Floats] = []
        self._amplitudes: list[Floats] = []
        self._bin_factors: list[tuple[int, int, int]] = []
        self._bin_errors: list[tuple[int, int, int, float]] = []
        self._template: Expression | None = None
        self._exponent: Expression | None = None
        self._wild = False

    def add_sample(self, sample: Sample) -> None:
        uses, shifts, size = len(self._uses), len(self._shifts), len(sample.nominal)
        self._template, self._exponent, self._wild = None, None, False
        for effect in sample.effects:
            self.add(effect)
        if self._exponent is not None and sample.nominal.any():
            before = sample.nominal if self._template is None else self._template
            after = expression.exp(self._exponent) * before
            self._template = after * (expression.total(before) / expression.total(after))
        density = -1 if self._template is None else self._output(self._template)
        spans = uses, len(self._uses), shifts, len(self._shifts)
        self._rows.append((self.bins, size, self._cells, *spans, density, sample.clipped, sample.rescaled, self._wild))
        own = self._shift_values[2 * shifts :] if sample.clipped else []
        self._amplitudes.append(np.abs(own).max(axis=0) if own else np.zeros(size))
        self._samples.append(sample)
        self._cells += size

    @singledispatchmethod
    def add(self, effect: Effect) -> None:
        raise TypeError(f"the likelihood knows no effect {type(effect).__name__}")

    @add.register
    def _(self, effect: Normalisation) -> None:
        kind = HISTFACTORY if effect.interpolation == "histfactory" else COMBINE
        down, up = math.log(max(effect.down, LEAST_FACTOR)), math.log(max(effect.up, LEAST_FACTOR))
        self._uses.append(self._curve(kind, self._places[effect.parameter], down, up))
        self._wild |= kind == HISTFACTORY and abs(down) + abs(up) > TAME and _passes_zero(down, up)

    @add.register
    def _(self, effect: Factor) -> None:
        self._uses.append(self._curve(LINEAR, self._places[effect.parameter], effect.offset, effect.slope))

    @add.register
    def _(self, effect: Formula) -> None:
        self._uses.append(self._curve(FORMULA, self._output(effect.expression), 0.0, 0.0))

    @add.register
    def _(self, effect: Density) -> None:
        self._template = effect.expression

    @add.register
    def _(self, effect: Shift) -> None:
        odd, even = (effect.up - effect.down) * (effect.scale / 2), (effect.up + effect.down) / 2
        if effect.logarithmic:
            t = expression.parameter(effect.parameter)
            term = t * odd + _ramp(effect.scale * t, effect.region) * even
            self._exponent = term if self._exponent is None else self._exponent + term
            return
        self._shifts.append(
            (self._curve(RAMP, self._places[effect.parameter], effect.scale, effect.region), self._offset)
        )
        self._shift_values += [odd, even]
        self._offset += 2 * len(odd)

    @add.register
    def _(self, effect: BinFactors) -> None:
        cells, places, sample = enumerate(effect.parameters, self._cells), self._places, len(self._samples)
        self._bin_factors += [(cell, places[name], sample) for cell, name in cells if name is not None]

    @add.register
    def _(self, effect: BinErrors) -> None:
        bins, sample = (
            enumerate(zip(effect.parameters, effect.errors.tolist(), strict=True), self.bins),
            len(self._rows),
        )
        self._bin_errors += [(k, self._places[name], sample, error) for k, (name, error) in bins if name is not None]

    def finished(self) -> Layout:
        tape = Tape(list(self._expressions), self._places) if self._expressions else None
        outputs: list[tuple[int, ...]] = []
        output_places: list[int] = []
        for values, size, slopes, places in tape.outputs if tape else ():
            outputs.append((values, size, slopes, len(output_places), len(output_places) + len(places)))
            output_places += places.tolist()
        self._bin_factors.sort()
        self._bin_errors.sort()
        column_of, bin_of = self._columns(output_places)
        amplitudes = np.concatenate(self._amplitudes)
        return Layout(
            bins=self.bins,
            floating=self._floating,
            columns=sum(column >= 0 for column in column_of[: self._floating]),
            widest=max(row[1] for row in self._rows),
            cornered=int(np.count_nonzero(amplitudes)),
            values=np.array([one.nominal for one in self._parameters], dtype=np.float64),
            column_of=_table(column_of),
            bin_of=_table(bin_of),
            curves=_table([key[:2] for key in self._curves]),
            coefficients=self._coefficients(),
            samples=_table(self._rows),
            uses=_table(self._uses),
            nominal=np.concatenate([sample.nominal for sample in self._samples], dtype=np.float64),
            floors=np.array([FLOOR * np.abs(one.nominal).sum() if one.clipped else 0.0 for one in self._samples]),
            amplitudes=amplitudes,
            shifts=_table(self._shifts),
            shift_values=np.concatenate([np.zeros(0), *self._shift_values]),
            bin_factors=_table(self._bin_factors),
            bin_errors=_table([row[:3] for row in self._bin_errors]),
            errors=np.array([row[3] for row in self._bin_errors], dtype=np.float64),
            tape=tape,
            outputs=_table(outputs),
            output_places=_table(output_places),
        )

    def _curve(self, kind: int, place: int, first: float, second: float) -> int:
        return self._curves.setdefault((kind, place, first, second), len(self._curves))

    def _output(self, formula: Expression) -> int:
        return self._expressions.setdefault(formula.substituted(self._constants), len(self._expressions))

    def _coefficients(self) -> Floats:
        coefficients = np.zeros((len(self._curves), 8))
        coefficients[:, :2] = np.reshape([key[2:] for key in self._curves], (-1, 2))
        if joined := [row for key, row in self._curves.items() if key[0] == HISTFACTORY]:
            coefficients[joined, 2:] = joining_polynomial(*coefficients[joined, :2].T).T
        return coefficients

    def _columns(self, output_places: list[int]) -> tuple[list[int], list[int]]:
        """Fixed parameters share one further column. One that acts nowhere counts as the first bin's own."""
        shared = {place for kind, place, _, _ in self._curves if kind != FORMULA}.union(output_places)
        own: dict[int, int] = {}
        in_factors = (
            (cell - self._rows[sample][2] + self._rows[sample][0], place) for cell, place, sample in self._bin_factors
        )
        for place_of_bin, place in (*in_factors, *(row[:2] for row in self._bin_errors)):
            if own.setdefault(place, place_of_bin) != place_of_bin:
                shared.add(place)
        columns = {place: k for k, place in enumerate(sorted(place for place in shared if place < self._floating))}
        places = range(len(self._parameters))
        column_of = [columns.get(place, -1) if place < self._floating else len(columns) for place in places]
        return column_of, [own.get(place, 0) for place in places]


def _passes_zero(log_down: float, log_up: float) -> bool:
    coefficients = np.append(1.0, joining_polynomial(np.array([log_down]), np.array([log_up])))
    return bool(np.polyval(coefficients[::-1], np.linspace(-1, 1, 201)).min() <= 0)


def _ramp(u: Expression, region: float) -> Expression:
    """`interpolation.ramp` as an expression."""
    v = expression.minimum(expression.maximum(u / region, -1.0), 1.0)
    ramp: Expression = u * v * (1.875 + v * v * (0.375 * v * v - 1.25))
    return ramp


def _table(rows: Any) -> Table:
    return np.array(rows, dtype=np.int32)
