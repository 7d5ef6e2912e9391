"""A parameter and its constraint."""

import math
import re
from dataclasses import dataclass
from typing import Literal

Constraint = Literal["gaussian", "poisson", "uniform", "free", "discrete"]

_COMBINE_BIN = re.compile(r"(.*prop_bin.+)_bin[0-9]+(_.*)?")


@dataclass(frozen=True)
class Parameter:
    """One scalar parameter t.

    | constraint | auxiliary measurement | prior under `marginal` |
    | --- | --- | --- |
    | gaussian | `observed` ~ N(t, `sigma`) | N(`observed`, `sigma`) within `bounds` |
    | poisson | `observed` ~ Poisson(`tau` t) | gamma of shape `observed` + 1 and rate `tau` |
    | uniform | none | uniform within `bounds` |
    | free | none | none: it must be fitted or fixed |
    | discrete | none; t is 0, 1, ... and adds `penalties`[t] to -ln L | none: it must be fitted or fixed |

    `nominal` gives the nominal yields and starts a fit; a `fixed` parameter stays there. `sigma_below`
    is the Gaussian's width for t below `observed`, where that differs. One bin's parameter of a per-bin
    source is named `source[i]`. `groups` are further names under which it can be fixed.

    `observed_bounds` truncate a Gaussian measurement, as RooFit does: it is drawn within them, and its density is
    divided by Phi((high - t) / sigma) - Phi((low - t) / sigma).
    """

    name: str
    constraint: Constraint = "gaussian"
    nominal: float = 0.0
    observed: float = 0.0
    sigma: float = 1.0
    tau: float = 1.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    fixed: bool = False
    sigma_below: float | None = None
    groups: tuple[str, ...] = ()
    penalties: tuple[float, ...] = ()
    observed_bounds: tuple[float, float] | None = None

    @property
    def source(self) -> str:
        """The name without a bin index. Combine writes that index as in `prop_binCHANNEL_bin3_PROCESS`."""
        if "prop_bin" in self.name and (match := _COMBINE_BIN.fullmatch(self.name)):
            return match[1]
        stem, bracket, index = self.name.rpartition("[")
        return stem if bracket and index.endswith("]") and index[:-1].isdigit() else self.name


STRENGTH = Parameter("mu", "free", nominal=1.0)
"""The signal strength of an input that neither names nor bounds it."""
