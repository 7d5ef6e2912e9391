"""ROOT's TLimit, TLimitDataSource and TConfidenceLevel, with the exact distribution of -2 ln Q in place of toys."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from fraccount.arrays import Floats, frozen
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.errors import FraccountWarning, InputError
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution
from fraccount.inference.levels import levels_of
from fraccount.inference.prepare import prepare
from fraccount.model import channel as plain
from fraccount.templates.channel import Channel
from fraccount.templates.model import Model
from fraccount.templates.systematic import Systematic

__all__ = ["TConfidenceLevel", "TLimit", "TLimitDataSource"]

_QUANTILES = {-2: 0.975, -1: 0.84, 0: 0.5, 1: 0.16, 2: 0.025}
"""TLimit counts sigmas along -2 ln Q, which falls as events are added."""
_WEIGHT_WITHOUT_BACKGROUND = 20.0


class TLimitDataSource:
    """Channels of signal, background and data histograms, with their relative errors.

    Parameters
    ----------
    *channel
        The arguments of `AddChannel` for a first channel, or none.

    Examples
    --------
    >>> from fraccount.compat.tlimit import TLimit, TLimitDataSource
    >>> source = TLimitDataSource([3.0], [5.0], [5])
    >>> round(TLimit.ComputeLimit(source).CLs(), 2)
    0.31
    """

    def __init__(self, *channel: Any) -> None:
        self._channels: list[Channel] = []
        self._with_errors: list[Channel] = []
        self._sources: list[Systematic] = []
        if channel:
            self.AddChannel(*channel)

    def AddChannel(self, s: Any, b: Any, d: Any, es: Any = (), eb: Any = (), names: Any = ()) -> None:
        """Add a channel. `es` and `eb` have one relative error for each of `names`; equal names are one source."""
        name, labels = (
            f"channel{len(self._channels)}",
            [str(getattr(one, "GetName", lambda x=one: x)()) for one in names],
        )
        errors = {"signal": _vector(es), "background": _vector(eb)}
        if any(len(values) != len(labels) for values in errors.values()):
            raise InputError(f"{name} has {len(labels)} names; give as many errors on the signal and the background")
        counting = isinstance(s, Real)
        s, b, d = ([one] if isinstance(one, Real) else one for one in (s, b, d))
        channel = Channel(name, signal={"signal": s}, background={"background": b}, data=d, flow="keep")
        # As in ROOT, a histogram without Sumw2 has Poisson errors, and a number is one entry of that weight.
        samples = [
            replace(one, variances=frozen(np.abs(one.nominal) ** (1 + counting))) if one.variances is None else one
            for one in channel.samples
        ]
        self._channels.append(channel)
        self._with_errors.append(channel.replace(samples=samples))
        self._sources += [
            Systematic(label, channels=[name], samples=[sample], relative=value)
            for sample, values in errors.items()
            for label, value in zip(labels, values, strict=True)
            if value
        ]

    def model(self, stat: bool = False) -> Model:
        """The model, for `fraccount.upper_limit` and the other functions. With `stat`, the bins' errors count."""
        return Model(self._with_errors if stat else self._channels, self._sources, mc_statistics=stat)


class TLimit:
    """The namespace of `ComputeLimit`."""

    @staticmethod
    def ComputeLimit(*arguments: Any, nmc: int = 0, stat: bool = False, generator: Any = None) -> "TConfidenceLevel":
        """The levels for a data source, or for s, b, d[, es, eb, names]; then nmc, stat and generator may follow.

        No toys are drawn, so that `nmc` and `generator` are not used. With `stat`, the bins' errors count.
        """
        if arguments and isinstance(arguments[0], TLimitDataSource):
            source, rest = arguments[0], arguments[1:]
        elif len(arguments) >= 3:
            count = 6 if len(arguments) >= 6 and not isinstance(arguments[3], Real) else 3
            source, rest = TLimitDataSource(*arguments[:count]), arguments[count:]
        else:
            raise InputError("ComputeLimit needs this module's TLimitDataSource, or signal, background and data")
        if len(rest) > 3 or not all(isinstance(one, Real) for one in rest[:2]):
            raise InputError("ComputeLimit takes es, eb and names together, and after them nmc, stat and generator")
        return TConfidenceLevel(source.model(bool(rest[1] if len(rest) > 1 else stat)))


class TConfidenceLevel:
    """The levels at the signal strength 1. `result` has them with their numerical error and their warnings."""

    def __init__(self, model: Model) -> None:
        self._setup = setup = prepare(model, {"weights": "likelihood-ratio", "systematics": "marginal"}, "cls")
        self._calculator = WeightedCalculator(setup)
        self.result = levels_of(setup, self._calculator)
        self._regular = np.concatenate([_regular(channel) for channel in model.channels])
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = np.log1p(setup.signal / setup.background)
        self._weights = np.nan_to_num(weights, nan=0.0, posinf=_WEIGHT_WITHOUT_BACKGROUND)

    def CLs(self, use_sMC: bool = False) -> float:
        """CLsb / CLb."""
        return float(self.result.cls or 0.0)

    def CLsb(self, use_sMC: bool = False) -> float:
        """The probability of at most the observed weight sum under signal + background."""
        return float(self.result.clsb or 0.0)

    def CLb(self, use_sMC: bool = False) -> float:
        """The same under the background. Unlike ROOT's, it includes the observed outcome."""
        return float(self.result.clb or 0.0)

    def GetStatistic(self) -> float:
        """-2 ln Q of the data. As in ROOT, events without background are left out of it."""
        return self._statistic(float(self._weights * (self._setup.background > 0) @ self._data))

    def GetExpectedStatistic_b(self, sigma: int = 0) -> float:
        """-2 ln Q at a quantile of the background."""
        return self._statistic(self._outcome(0, _quantile(sigma)))

    def GetExpectedStatistic_sb(self, sigma: int = 0) -> float:
        """-2 ln Q at a quantile of signal + background."""
        return self._statistic(self._outcome(1, _quantile(sigma)))

    def GetExpectedCLs_b(self, sigma: int = 0) -> float:
        """CLs at a quantile of the background. It falls with `sigma`."""
        return float(np.exp(self._calculator.levels(1.0, [_quantile(sigma)]).log_level("cls")[0]))

    def GetExpectedCLsb_b(self, sigma: int = 0) -> float:
        """CLsb at a quantile of the background."""
        return float(self._calculator.levels(1.0, [_quantile(sigma)]).clsb[0])

    def GetExpectedCLb_b(self, sigma: int = 0) -> float:
        """CLb at a quantile of the background."""
        return float(self._calculator.levels(1.0, [_quantile(sigma)]).clb[0])

    def GetExpectedCLb_sb(self, sigma: int = 0) -> float:
        """CLb at a quantile of signal + background. As in ROOT, this one rises with `sigma`."""
        return float(tails.at_most(self._distributions[0], self._outcome(1, 1 - _quantile(sigma))).p[0])

    def GetAverageCLs(self) -> float:
        """The mean of CLs under the background, to about 1%."""
        return self._averages[0]

    def GetAverageCLsb(self) -> float:
        """The mean of CLsb under the background, to about 1%."""
        return self._averages[1]

    def Get3sProbability(self) -> float:
        """The probability under signal + background of a p-value of at most 2.6998e-3."""
        return self._power(2.6998e-3)

    def Get5sProbability(self) -> float:
        """The probability under signal + background of a p-value of at most 5.733e-7."""
        return self._power(5.733e-7)

    def GetStot(self) -> float:
        """The signal, without under- and overflow."""
        return float(self._setup.signal @ self._regular)

    def GetBtot(self) -> float:
        """The background, without under- and overflow."""
        return float(self._setup.background @ self._regular)

    def GetDtot(self) -> int:
        """The number of events seen, without under- and overflow."""
        return int(self._data @ self._regular)

    @property
    def _data(self) -> Floats:
        if self._setup.data is None:
            raise InputError("a channel has no data; give them, or ask for expected values only")
        return self._setup.data

    @cached_property
    def _distributions(self) -> Sequence[Distribution]:
        return [self._calculator.distribution(self._weights, mu) for mu in (0.0, 1.0)]

    def _statistic(self, x: float) -> float:
        return -2 * (x - self.GetStot())

    def _outcome(self, mu: int, quantile: float) -> float:
        return float(tails.quantiles(self._distributions[mu], quantile).x[0])

    def _power(self, alpha: float) -> float:
        return max(1 - float(tails.at_most(self._distributions[1], self._outcome(0, 1 - alpha)).p[0]), 0.0)

    @cached_property
    def _averages(self) -> tuple[float, float]:
        """Sums over outcomes a tenth of a sigma apart: exact for their atoms, and trapezoids between them."""
        background, both = self._distributions
        x = np.unique(tails.quantiles(background, ndtr(np.linspace(-3.5, 5, 86))).x)
        clb, clsb = tails.at_most(background, x).p, tails.at_most(both, x).p
        steps = np.diff(clb, prepend=0)
        between = np.clip(1 - tails.at_least(background, x).p - (clb - steps), 0, steps)
        levels = np.array([clsb / clb, clsb])
        means = levels @ steps - np.diff(levels, prepend=levels[:, :1]) @ between / 2
        if 1 - clb[-1] > 0.01 * means[1]:
            message = f"The averages are too small to be resolved; they may be up to {1 - clb[-1]:.1g} larger."
            warnings.warn(message, FraccountWarning, stacklevel=4)
        return float(means[0]), float(means[1])


def _quantile(sigma: int) -> float:
    if sigma not in _QUANTILES:
        raise InputError(f"sigma cannot be {sigma!r}; give a whole number from -2 to 2")
    return _QUANTILES[sigma]


def _vector(values: Any) -> list[float]:
    """A sequence or a TVectorD."""
    return [float(values[index]) for index in range(values.GetNrows() if hasattr(values, "GetNrows") else len(values))]


def _regular(channel: plain.Channel) -> Floats:
    """1 in the bins that are neither under- nor overflow."""
    binning = channel.binning
    if not binning.axes:
        return np.ones(binning.size)
    inner = np.ones([len(axis.edges) - 1 for axis in binning.axes])
    return np.pad(inner, [(0, 0) if axis.categories else (1, 1) for axis in binning.axes]).ravel()
