"""The factors that multiply whole samples, for many parameter points at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.likelihood.formula import evaluate, second_derivatives
from fraccount.likelihood.interpolation import joining_polynomial, ramp, ramp_bend, ramp_slope
from fraccount.model.effects import Factor, Formula, Normalisation, parameters_of
from fraccount.model.sample import Sample

TINY = 1e-100
"""Stands in for a factor of exactly 0, so that product / factor is still the product of the other factors."""
_DERIVE = np.diag(np.arange(1.0, 7), 1)
"""Turns the coefficients of a polynomial of degree 6 into those of its derivative."""


class Scatter:
    """Sums the entries of an array along its second axis into the places `targets`. `places` are those in use."""

    def __init__(self, targets: Ints) -> None:
        self._order = np.argsort(targets, kind="stable")
        self.places, self._starts = np.unique(targets[self._order], return_index=True)

    def packed(self, values: Floats) -> Floats:
        """The sums for `places` alone."""
        values = values[:, self._order]
        return values if len(self._starts) == len(self._order) else np.add.reduceat(values, self._starts, axis=1)

    def __call__(self, values: Floats, width: int) -> Floats:
        summed = np.zeros((len(values), width))
        summed[:, self.places] = self.packed(values)
        return summed


@dataclass(frozen=True, eq=False)
class Linearised:
    """The `values` of the effects, their slope over their value at each use (`ratios`), and by sample their
    `products` and the derivatives of its logarithm (`relative`: [rows, samples, columns]). `bends` are the
    interpolations' second derivatives over their values."""

    values: Floats
    ratios: Floats
    products: Floats
    relative: Floats
    bends: Floats


class SampleFactors:
    """The product of each sample's `Normalisation`, `Factor` and `Formula` effects.

    Derivatives are by `columns`, which ascend. An effect that several samples share is evaluated once.
    """

    def __init__(self, samples: Sequence[Sample], index: Mapping[str, int], columns: Ints) -> None:
        owned = [[e for e in sample.effects if isinstance(e, Normalisation | Factor | Formula)] for sample in samples]
        distinct = dict.fromkeys(effect for effects in owned for effect in effects)
        norms = [effect for effect in distinct if isinstance(effect, Normalisation)]
        joined = [effect for effect in norms if effect.interpolation == "histfactory"]
        blended = [effect for effect in norms if effect.interpolation != "histfactory"]
        linear = [effect for effect in distinct if isinstance(effect, Factor)]
        formulas = [effect for effect in distinct if isinstance(effect, Formula)]
        self._joined, self._blended = _logarithms(joined, index), _logarithms(blended, index)
        polynomial = np.vstack([np.ones(len(joined)), joining_polynomial(*self._joined[1:])])
        # The coefficients of the polynomials and of their two derivatives: [power, derivative, 1, effects].
        self._polynomial = np.stack([np.linalg.matrix_power(_DERIVE, k) @ polynomial for k in range(3)], axis=1)[
            :, :, None
        ]
        self._linear = _integers([index[effect.parameter] for effect in linear])
        self._offsets, self._slopes = np.array([(e.offset, e.slope) for e in linear]).reshape(-1, 2).T
        self._formulas = [(e.expression, {name: index[name] for name in parameters_of(e)}) for e in formulas]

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
        self._users, self._uses, parameters = _integers(uses).reshape(-1, 3).T
        self._columns = columns
        local = np.searchsorted(columns, parameters)
        self._by_sample, self._by_column = Scatter(self._users * len(columns) + local), Scatter(local)
        alike: dict[tuple[int, int], list[int]] = {}
        for use, (user, _, parameter) in enumerate(uses):
            alike.setdefault((user, parameter), []).append(use)
        self._twins = _integers([pair for same in alike.values() for pair in combinations(same, 2)]).reshape(-1, 2).T
        self._by_twin = Scatter(local[self._twins[0]])
        self._formula_users = [(place[e], [s for s, own in enumerate(owned) for o in own if o == e]) for e in formulas]
        self.size = len(self._members) + len(samples) * len(columns)

    def products(self, t: Floats) -> Floats:
        """The factor of each sample: [rows, samples]."""
        values, _, _ = self._evaluate(t, derivatives=False)
        return np.multiply.reduceat(values[:, self._members], self._starts, axis=1)

    def linearised(self, t: Floats) -> Linearised:
        """The factors with their derivatives."""
        values, slopes, bends = self._evaluate(t, derivatives=True)
        values[values == 0] = TINY
        products = np.multiply.reduceat(values[:, self._members], self._starts, axis=1)
        divisors = values[:, self._divisors]
        ratios = (np.concatenate(slopes, axis=1) / divisors)[:, self._uses]
        relative = self._by_sample(ratios, products.shape[1] * len(self._columns))
        relative = relative.reshape(*products.shape, len(self._columns))
        return Linearised(values, ratios, products, relative, bends / divisors)

    def bends(self, at: Linearised, weights: Floats) -> Floats:
        """What the interpolations' own second derivatives add to the diagonal of `curvature`: [rows, columns]."""
        return self._by_column(at.bends[:, self._uses] * (weights * at.products)[:, self._users], len(self._columns))

    def curvature(self, t: Floats, at: Linearised, weights: Floats) -> Floats:
        """The second derivatives of the sum of weights * factors: [rows, columns, columns]."""
        scaled, width = weights * at.products, len(self._columns)
        curvature = at.relative.transpose(0, 2, 1) @ (scaled[:, :, None] * at.relative)
        # An effect's product with itself does not belong here, and is too large to subtract for a factor of 0.
        first, second = self._twins
        twins = 2 * at.ratios[:, first] * at.ratios[:, second] * scaled[:, self._users[first]]
        curvature[:, np.arange(width), np.arange(width)] = self._by_twin(twins, width) + self.bends(at, weights)
        for (term, names), (place, users) in zip(self._formulas, self._formula_users, strict=True):
            local = np.searchsorted(self._columns, list(names.values()))
            share = scaled[:, users].sum(axis=1) / at.values[:, place]
            values = {name: t[:, column] for name, column in names.items()}
            partials = np.array([*map(evaluate(term, values)[1].get, names)]).reshape(-1, len(t)).T
            counted = partials[:, :, None] * partials[:, None] * (1 - np.eye(len(names)))
            own = second_derivatives(term, values) - counted / at.values[:, place, None, None]
            curvature[:, local[:, None], local] += share[:, None, None] * own
        return curvature

    def _evaluate(self, t: Floats, *, derivatives: bool) -> tuple[Floats, list[Floats], Floats]:
        """The effects' values, and with `derivatives` their slopes and the interpolations' second derivatives."""
        values, slopes = [np.ones((len(t), 1))], [np.empty((len(t), 0))]
        bends = np.zeros((len(t), len(self._divisors) * derivatives))
        columns, log_down, log_up = self._joined
        if joined := len(columns):
            x, polynomial = t[:, columns], self._polynomial[:, : 3 if derivatives else 1]
            found = polynomial[6] * x + polynomial[5]
            for coefficient in polynomial[4::-1]:
                found *= x
                found += coefficient
            if (outside := np.abs(x) >= 1).any():
                exponent = np.where(x > 0, log_up, -log_down)
                power = np.exp(exponent * x)
                for derivative in found:
                    np.copyto(derivative, power, where=outside)
                    power *= exponent
            values.append(found[0])
            if derivatives:
                slopes.append(found[1])
                bends[:, :joined] = found[2]
        columns, log_down, log_up = self._blended
        if len(columns):
            x, odd, even = t[:, columns], (log_up - log_down) / 2, (log_up + log_down) / 2
            values.append(np.exp(odd * x + even * ramp(x, 0.5)))
            if derivatives:
                relative = odd + even * ramp_slope(x, 0.5)
                slopes.append(values[-1] * relative)
                bends[:, joined : joined + len(columns)] = values[-1] * (relative**2 + even * ramp_bend(x, 0.5))
        if len(self._linear):
            values.append(self._offsets + self._slopes * t[:, self._linear])
            slopes.append(self._slopes * values[0])
        for term, names in self._formulas:
            value, partials = evaluate(term, {name: t[:, [column]] for name, column in names.items()})
            values.append(np.broadcast_to(value, (len(t), 1)))
            slopes.extend(partials[name] for name in names)
        return np.concatenate(values, axis=1), slopes, bends


def _integers(values: Sequence[object]) -> Ints:
    return np.array(values, dtype=np.int64)


def _logarithms(effects: Sequence[Normalisation], index: Mapping[str, int]) -> tuple[Ints, Floats, Floats]:
    """The parameter, ln(down) and ln(up) of each effect."""
    down, up = np.log(np.maximum(np.array([(e.down, e.up) for e in effects]).reshape(-1, 2).T, TINY))
    return _integers([index[effect.parameter] for effect in effects]), down, up
