"""The value and the derivatives of a `Formula`."""

from collections.abc import Mapping

import numpy as np

from fraccount.arrays import Floats
from fraccount.likelihood.tape import Tape
from fraccount.model.expression import Expression


def evaluate(term: Expression, values: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """The term's value, and its derivative by each parameter in it. Outside its domain the value is not finite."""
    if not values:
        return term.value(), {}
    tape = Tape([term], {name: place for place, name in enumerate(values)})
    points = np.stack(list(values.values()), axis=-1)
    results = [tape(point)[0] for point in points.reshape(-1, len(values))]
    slopes = np.array([slope[:, 0] for _, slope in results]).reshape(points.shape)
    value = np.array([value for value, _ in results]).reshape(points.shape[:-1])
    return value, {name: slopes[..., place] for place, name in enumerate(values)}


def second_derivatives(term: Expression, values: Mapping[str, Floats]) -> Floats:
    """The term's second derivatives by `values`, from central differences of the first: [rows, values, values]."""
    if not values:
        return np.zeros((1, 0, 0))
    rows = []
    for name, value in values.items():
        step = 1e-5 * np.maximum(np.abs(value), 1e-3)
        above, below = (evaluate(term, {**values, name: value + sign * step})[1] for sign in (1, -1))
        rows.append([(above[other] - below[other]) / (2 * step) for other in values])
    curvatures: Floats = np.nan_to_num(np.moveaxis(np.array(rows), 2, 0), nan=0.0, posinf=0.0, neginf=0.0)
    return curvatures
