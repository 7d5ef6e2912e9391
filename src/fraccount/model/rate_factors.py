"""The factors that multiply whole samples, for many parameter points at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.effects import Factor, Formula, Normalisation, parameters_of
from fraccount.model.formula import evaluate
from fraccount.model.interpolation import joining_polynomial, ramp, ramp_slope
from fraccount.model.sample import Sample

TINY = 1e-100
"""Stands in for a factor of exactly 0, so that product / factor is still the product of the other factors."""


class Scatter:
    """Sums the columns of an array into the columns `targets` of a wider or narrower one."""

    def __init__(self, targets: Ints, width: int) -> None:
        self._order = np.argsort(targets, kind="stable")
        self._targets, self._starts = np.unique(targets[self._order], return_index=True)
        self._width = width

    def __call__(self, columns: Floats) -> Floats:
        summed = np.zeros((len(columns), self._width))
        columns = columns[:, self._order]
        distinct = len(self._starts) == len(self._order)
        summed[:, self._targets] = columns if distinct else np.add.reduceat(columns, self._starts, axis=1)
        return summed


class SampleFactors:
    """The product of each sample's `Normalisation`, `Factor` and `Formula` effects.

    `columns` are the parameters that these depend on. An effect that several samples share is evaluated once.
    """

    def __init__(self, samples: Sequence[Sample], index: Mapping[str, int]) -> None:
        owned = [[e for e in sample.effects if isinstance(e, Normalisation | Factor | Formula)] for sample in samples]
        distinct = dict.fromkeys(effect for effects in owned for effect in effects)
        norms = [effect for effect in distinct if isinstance(effect, Normalisation)]
        joined = [effect for effect in norms if effect.interpolation == "histfactory"]
        blended = [effect for effect in norms if effect.interpolation != "histfactory"]
        linear = [effect for effect in distinct if isinstance(effect, Factor)]
        formulas = [effect for effect in distinct if isinstance(effect, Formula)]
        self._joined, self._blended = _logarithms(joined, index), _logarithms(blended, index)
        self._polynomial = joining_polynomial(*self._joined[1:])
        self._linear = _integers([index[effect.parameter] for effect in linear])
        self._offsets, self._slopes = np.array([(e.offset, e.slope) for e in linear]).reshape(-1, 2).T
        self._formulas = [(e.term, {name: index[name] for name in parameters_of(e)}) for e in formulas]

        # Column 0 of the values is the constant 1, which opens every sample's product.
        ordered: list[Normalisation | Factor | Formula] = [*joined, *blended, *linear, *formulas]
        place = {effect: k + 1 for k, effect in enumerate(ordered)}
        pairs = {pair: k for k, pair in enumerate((e, name) for e in ordered for name in parameters_of(e))}
        self._members = _integers([k for effects in owned for k in (0, *map(place.__getitem__, effects))])
        self._starts = np.cumsum([0, *(len(effects) + 1 for effects in owned[:-1])])
        self._divisors = _integers([place[effect] for effect, _ in pairs])
        uses = [
            (s, pairs[effect, name], index[name])
            for s, effects in enumerate(owned)
            for effect in effects
            for name in parameters_of(effect)
        ]
        users, self._uses, parameters = _integers(uses).reshape(-1, 3).T
        self.columns, local = np.unique(parameters, return_inverse=True)
        self._scatter = Scatter(users * len(self.columns) + local, len(samples) * len(self.columns))
        self.size = len(self._members) + len(samples) * len(self.columns)

    def products(self, t: Floats) -> Floats:
        """The factor of each sample: [rows, samples]."""
        values, _ = self._evaluate(t, derivatives=False)
        return np.multiply.reduceat(values[:, self._members], self._starts, axis=1)

    def linearised(self, t: Floats) -> tuple[Floats, Floats]:
        """The factors, and their derivatives by `columns`: [rows, samples, columns]."""
        values, slopes = self._evaluate(t, derivatives=True)
        values[values == 0] = TINY
        products = np.multiply.reduceat(values[:, self._members], self._starts, axis=1)
        relative = self._scatter((np.concatenate(slopes, axis=1) / values[:, self._divisors])[:, self._uses])
        return products, relative.reshape(*products.shape, len(self.columns)) * products[:, :, None]

    def _evaluate(self, t: Floats, *, derivatives: bool) -> tuple[Floats, list[Floats]]:
        values, slopes = [np.ones((len(t), 1))], [np.empty((len(t), 0))]
        columns, log_down, log_up = self._joined
        if len(columns):
            x = t[:, columns]
            inside, exponent = np.abs(x) < 1, np.where(x > 0, log_up, -log_down)
            power, value, slope = np.exp(exponent * x), self._polynomial[5] * x, self._polynomial[5]
            for coefficient in self._polynomial[4::-1]:
                value += coefficient
                if derivatives:
                    slope = slope * x + value
                value *= x
            values.append(np.where(inside, value + 1, power))
            if derivatives:
                slopes.append(np.where(inside, slope, exponent * power))
        columns, log_down, log_up = self._blended
        if len(columns):
            x, odd, even = t[:, columns], (log_up - log_down) / 2, (log_up + log_down) / 2
            values.append(np.exp(odd * x + even * ramp(x, 0.5)))
            if derivatives:
                slopes.append(values[-1] * (odd + even * ramp_slope(x, 0.5)))
        if len(self._linear):
            values.append(self._offsets + self._slopes * t[:, self._linear])
            slopes.append(np.broadcast_to(self._slopes, values[-1].shape))
        for term, names in self._formulas:
            value, partials = evaluate(term, {name: t[:, [column]] for name, column in names.items()})
            values.append(np.broadcast_to(value, (len(t), 1)))
            slopes.extend(partials[name] for name in names)
        return np.concatenate(values, axis=1), slopes


def _integers(values: Sequence[object]) -> Ints:
    return np.array(values, dtype=np.int64)


def _logarithms(effects: Sequence[Normalisation], index: Mapping[str, int]) -> tuple[Ints, Floats, Floats]:
    """The parameter, ln(down) and ln(up) of each effect."""
    down, up = np.log(np.maximum(np.array([(e.down, e.up) for e in effects]).reshape(-1, 2).T, TINY))
    return _integers([index[effect.parameter] for effect in effects]), down, up
