"""A model's likelihood as a plain function, for other minimisers and samplers."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import dropped_signal
from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.inference.prepare import prepare
from fraccount.likelihood import derivatives
from fraccount.model.model import Model

Values = ArrayLike | Mapping[str, float]


class Likelihood:
    """The negative log-likelihood of a model, with its derivatives and its expected counts.

    Calling it gives -ln L, up to a constant that makes it 0 where every count and every auxiliary measurement is
    predicted exactly. All methods take the parameters' values in the order of `names`, or a mapping that names those
    which are not at `start`. The bounds are for the caller to keep.

    Blind bins are left out. Without any data, the counts that are expected at `start` stand in for them.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    fix
        Values by name or glob. These parameters are not among the `names`. An envelope's index must be fixed.
    bounds
        Ranges by name or glob, in place of the model's own.
    poi
        The parameters of interest, in place of the model's own. They float even where the input has them fixed.
    systematics
        "none" fixes all constrained parameters.
    blind
        Ignore the data.
    inject
        Replace the data by the counts expected at this value of the parameter of interest.

    Attributes
    ----------
    names
        The floating parameters. The signal strength has the input's name for it, or else `mu`.
    poi
        Those of them that are of interest.
    start
        Their nominal values.
    bounds
        Their lower and upper bounds, which may be infinite.
    warnings
        What needs care in the model, as in any result.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[10.0], background=[80.0], data=[100])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("level", samples="background", lognormal=1.1)])
    >>> nll = fraccount.Likelihood(model)
    >>> nll.names, round(nll([1.0, 0.0]), 3), nll.expected({"mu": 2})["sr"].tolist()
    (('mu', 'level'), 0.536, [100.0])
    """

    errordef = 0.5
    """The rise at one standard deviation, where iminuit looks for it."""

    def __init__(
        self,
        model: Model,
        *,
        fix: Mapping[str, float] | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        poi: str | Sequence[str] | None = None,
        systematics: Literal["profile", "none"] | None = None,
        blind: bool | None = None,
        inject: float | None = None,
    ) -> None:
        given = {"fix": fix, "bounds": bounds, "poi": poi, "systematics": systematics, "blind": blind, "inject": inject}
        setup = prepare(model, given, "fit")
        self._core = core = setup.likelihood
        if discrete := [core.parameters[place].name for place in core.constraints.penalties]:
            raise InputError(
                f"{model.where}the likelihood has no slope in the discrete {listing(map(repr, discrete))}; make one "
                f"for each choice, with fix={{{discrete[0]!r}: 0}} and so on"
            )
        idle = () if setup.signal.any() or setup.model.poi or not core.proportional else (setup.model.strength.name,)
        self._places = [place for place, one in enumerate(core.parameters) if not one.fixed and one.name not in idle]
        self._data = core.expected(core.nominal) if setup.open_data is None else core.observed(setup.open_data)
        self.names = tuple(core.parameters[place].name for place in self._places)
        self.poi = tuple(core.parameters[place].name for place in core.pois if place in self._places)
        self.bounds = tuple(zip(core.low[self._places].tolist(), core.high[self._places].tolist(), strict=True))
        self.warnings: tuple[Notice, ...] = setup.report(0.0, notices=dropped_signal(setup))["warnings"]
        # iminuit reads the names and the limits from here.
        self._parameters = dict(zip(self.names, self.bounds, strict=True))

    @property
    def start(self) -> Floats:
        """The nominal values, as a new array."""
        return np.array(self._core.nominal[self._places])

    def __call__(self, values: Values) -> float:
        """-ln L, which is infinite where an expected count is negative."""
        return self._core.value(self._point(values), self._data)

    def gradient(self, values: Values) -> Floats:
        """The first derivatives of -ln L, which are exact. They are NaN where it is infinite."""
        if not math.isfinite(self(values)):
            return np.full(len(self.names), np.nan)
        return derivatives.gradient(self._core, self._point(values), self._data)[self._places]

    def hessian(self, values: Values) -> Floats:
        """The second derivatives of -ln L, to about eight digits. At the best fit, their inverse is the covariance."""
        if not math.isfinite(self(values)):
            return np.full((len(self.names), len(self.names)), np.nan)
        return derivatives.hessian(self._core, self._point(values), self._data)[np.ix_(self._places, self._places)]

    def expected(self, values: Values) -> dict[str, Floats]:
        """Each channel's expected counts, with one dimension a variable. An unbinned channel has them in fine cells."""
        means, model = self._core.means(self._point(values)), self._core.model
        return {
            channel.name: means[bins][: math.prod(channel.binning.shape)].reshape(channel.binning.shape)
            for channel, bins in zip(model.channels, model.slices, strict=True)
        }

    def __repr__(self) -> str:
        return f"<Likelihood of {listing(map(repr, self.names)) or 'no parameters'}>"

    def _point(self, values: Values) -> Floats:
        """The values with those of the fixed parameters, as the core takes them."""
        if isinstance(values, Mapping):
            for name in values.keys() - self._parameters.keys():
                raise InputError(f"no floating parameter is named {name!r}; {nearest(str(name), self.names)}")
            values = [values.get(name, start) for name, start in zip(self.names, self.start, strict=True)]
        try:
            given = np.asarray(values, dtype=np.float64).reshape(len(self.names))
        except (TypeError, ValueError):
            raise InputError(
                f"the likelihood takes one number for each of {listing(map(repr, self.names))}, or a mapping by name"
            ) from None
        point = np.array(self._core.nominal)
        point[self._places] = given
        return point
