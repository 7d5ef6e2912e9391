"""A peak on a flat background in closed form, and the paper's own way to fold it, one event after the other.

Nothing here uses the folding engine, so that each can check the other.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from fraccount.arrays import Floats
from fraccount.bounds import MAX_REPEATED_FOLDS
from fraccount.errors import FraccountWarning, InputError, nearest
from fraccount.options import checked
from fraccount.paper.arguments import one, whole, within


class Moments(NamedTuple):
    """The means and variances of the weight sums of signal and of background."""

    signal_mean: float
    signal_variance: float
    background_mean: float
    background_variance: float


class _Form(NamedTuple):
    density: Callable[[Floats], Floats]
    cumulative: Callable[[Floats], Floats]
    mean: float
    mean_square: float


_FORMS = {
    "gaussian": _Form(
        lambda w: 1 / np.sqrt(math.pi * np.abs(np.log(w))),
        lambda w: special.erfc(np.sqrt(-np.log(w))),
        1 / math.sqrt(2),
        1 / math.sqrt(3),
    ),
    "breit-wigner": _Form(
        lambda w: 1 / (math.pi * np.sqrt(w * (1 - w))), lambda w: 2 / math.pi * np.arcsin(np.sqrt(w)), 1 / 2, 3 / 8
    ),
    "gaussian-2d": _Form(np.ones_like, lambda w: w, 1 / 2, 1 / 3),
}


@dataclass(frozen=True)
class Peak:
    """A signal peak with the weight w = s / max s, on a flat background without end.

    The background level beta is the mean of its weight sum: its density times the factor below.

    | `shape` | density of a signal event's w | mean of w, of w^2 | factor |
    | --- | --- | --- | --- |
    | "gaussian" | 1 / sqrt(-pi ln w) | 1 / sqrt 2, 1 / sqrt 3 | sqrt(2 pi) sigma |
    | "breit-wigner" | 1 / (pi sqrt(w (1 - w))) | 1 / 2, 3 / 8 | pi fwhm / 2 |
    | "gaussian-2d" | 1 | 1 / 2, 1 / 3 | 2 pi sigma_x sigma_y |

    The last row is also the distribution of the Gross-Yepes weight, for any peak.

    Parameters
    ----------
    shape
        One of the three in the table.

    Examples
    --------
    >>> from fraccount.paper import Peak
    >>> round(Peak("gaussian").limit(1.0), 2)  # one candidate on the peak
    5.15
    """

    shape: str

    def __post_init__(self) -> None:
        if not isinstance(self.shape, str) or self.shape not in _FORMS:
            raise InputError(f"no closed form for the shape {self.shape!r}; {nearest(str(self.shape), _FORMS)}")

    def signal_density(self, w: ArrayLike) -> Floats:
        """The probability density of one signal event's weight, for w from 0 to 1.

        Parameters
        ----------
        w
            One weight, or several.

        Returns
        -------
        array
            The density at each.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> float(Peak("gaussian-2d").signal_density(0.3))
        1.0
        """
        with np.errstate(divide="ignore"):
            return _FORMS[self.shape].density(within("w", w, 0, 1))

    def background_density(self, w: ArrayLike, *, beta: float) -> Floats:
        """The background events per unit of weight: beta / w times the signal's density.

        Parameters
        ----------
        w
            One weight, or several.
        beta
            The background level.

        Returns
        -------
        array
            The density at each.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> float(Peak("gaussian-2d").background_density(0.5, beta=3))
        6.0
        """
        weights = within("w", w, 0, 1)
        events = one("beta", beta) * self.signal_density(weights)
        density: Floats = np.divide(
            events, weights, out=np.full(weights.shape, math.inf if beta else 0.0), where=weights > 0
        )
        return density

    def moments(self, *, rate: float = 1.0, beta: float = 0.0) -> Moments:
        """For `rate` signal events: rate <w> and rate <w^2>. For the background: beta and beta <w>.

        Parameters
        ----------
        rate
            The expected number of signal events.
        beta
            The background level.

        Returns
        -------
        Moments
            The mean and the variance of each weight sum.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> Peak("breit-wigner").moments(rate=8, beta=2).signal_variance
        3.0
        """
        form, rate, beta = _FORMS[self.shape], one("rate", rate), one("beta", beta)
        return Moments(rate * form.mean, rate * form.mean_square, beta, beta * form.mean)

    def at_most(self, x: ArrayLike, *, events: int = 1) -> Floats:
        """P(X <= x) for exactly so many signal events, from P_n = P_(n-1) folded with P_1. Good to 1e-4.

        Parameters
        ----------
        x
            One weight sum, or several.
        events
            The number of signal events.

        Returns
        -------
        array
            The probability for each.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> round(float(Peak("gaussian-2d").at_most(1.0, events=2)), 3)
        0.5
        """
        count = whole("events", events, MAX_REPEATED_FOLDS)
        return next(islice(self._folded(np.minimum(within("x", x), count)), count, None))

    def limit(self, x: float, *, cl: float = 0.95) -> float:
        """The limit in events with no background subtracted, where sum_n Poisson(n; r) P_n(X <= x) = 1 - cl.

        Parameters
        ----------
        x
            The observed weight sum.
        cl
            The confidence level.

        Returns
        -------
        float
            The upper limit on the signal events.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> round(Peak("breit-wigner").limit(0.5), 2)
        5.02
        """
        checked({"cl": cl})
        folds = self._folded(np.array(one("x", x, 0, MAX_REPEATED_FOLDS / 4)))
        below = np.array(list(takewhile(lambda p: p > 1e-12, folds)))
        n = np.arange(len(below))

        def excess(rate: float) -> float:
            return float(np.exp(special.xlogy(n, rate) - rate - special.gammaln(n + 1)) @ below) - (1 - cl)

        return float(optimize.brentq(excess, 0, 2 * len(n) + 100, rtol=1e-10))

    def asymptotic_limit(self, x: float, *, beta: float, cl: float = 0.95) -> float:
        """The limit with background subtraction, as that without it less beta / <w>: sqrt 2 beta for a Gaussian.

        It is good to about 3% from one background width above beta. Nearer, it warns; below beta, it refuses.

        Parameters
        ----------
        x
            The observed weight sum.
        beta
            The background level.
        cl
            The confidence level.

        Returns
        -------
        float
            The upper limit on the signal events.

        Examples
        --------
        >>> from fraccount.paper import Peak
        >>> round(Peak("gaussian").asymptotic_limit(15, beta=10), 1)
        16.5
        """
        mean, _, _, variance = self.moments(beta=beta)
        if one("x", x) < beta:
            raise InputError(f"the asymptote does not hold for x = {x:g} below beta = {beta:g}; use upper_limit")
        if x < beta + math.sqrt(variance):
            message = f"The asymptote is rough below x = {beta + math.sqrt(variance):.4g}, and may exclude too much."
            warnings.warn(message, FraccountWarning, stacklevel=2)
        return self.limit(x, cl=cl) - beta / mean

    def _folded(self, x: Floats) -> Iterator[Floats]:
        """P(X <= x) for 0, 1, 2, ... events. From the second on, each event's weight is the middle of a fine cell."""
        yield (x >= 0).astype(np.float64)
        yield self._cumulative(x)
        reach = max(float(x.max(initial=0)), 1.0)
        cells = 2 ** max(9, int(math.log2(2**16 / reach)))
        size = math.ceil(reach * cells) + 2
        length = 2 ** math.ceil(math.log2(size + cells))
        spectrum = np.fft.rfft(np.diff(self._cumulative(np.arange(cells + 1) / cells)), length)
        grid = np.arange(size) / cells
        below = self._cumulative(grid)
        while True:
            below = np.fft.irfft(np.fft.rfft(below, length) * spectrum, length)[:size].clip(0, 1)
            grid = grid + 0.5 / cells
            yield np.asarray(np.interp(x, grid, below, left=0))

    def _cumulative(self, w: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return _FORMS[self.shape].cumulative(np.clip(w, 0, 1))
