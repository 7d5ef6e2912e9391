"""The variables of the workspace that hist2workspace would write, as parameters."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from fraccount.errors import Notice, nearest
from fraccount.model.parameter import Parameter
from fraccount.readers.histfactory.elements import Element

ALPHA_BOUNDS = (-5.0, 5.0)
GAMMA_SIGMAS = 5
"""A bin's constrained factor ranges from 0 to this many errors above 1."""
FAR_SIGMAS = 8
"""A Gaussian that is cut this far out is whole: its integral changes by 3e-7 even when it is pulled by 3 sigma."""


class Variables:
    """Parameters under ROOT's names for them, such as alpha_jes. Their own names are pyhf's, such as jes.

    In ROOT a NormFactor and an OverallSys of one name are two variables. The later one then keeps ROOT's name.
    """

    def __init__(self) -> None:
        self.by_root_name: dict[str, Parameter] = {}
        self._owners: dict[str, str] = {}

    def name(self, root_name: str, wanted: str) -> str:
        """Our name for a variable, or for the stem of a row of them."""
        for name in (wanted, root_name):
            if self._owners.setdefault(name, root_name) == root_name:
                return name
        return self.name(root_name, f"{wanted}_")

    def declare(self, root_name: str, parameter: Parameter) -> Parameter:
        """The parameter of this name: the first that was declared."""
        return self.by_root_name.setdefault(root_name, parameter)

    def constrain(self, root_name: str, parameter: Parameter) -> Parameter:
        """Declare a constrained parameter. If a Function made the variable, it keeps its name, value and range."""
        known = self.declare(root_name, parameter)
        if known.constraint == "free":
            kept = {"name": known.name, "nominal": known.nominal, "bounds": known.bounds}
            self.by_root_name[root_name] = replace(parameter, **kept, fixed=known.fixed or parameter.fixed)  # type: ignore[arg-type]
        return self.by_root_name[root_name]

    def apply(self, setting: Element, functions: Collection[str]) -> list[Notice]:
        """Take a ParamSetting. ROOT keeps a value within its range, and passes over a name that it does not know."""
        notices = []
        for word in setting.words:
            measured = "Lumi" if word == "nominalLumi" else word.removeprefix("nom_")
            if (parameter := self.by_root_name.get(word)) is not None:
                if "Val" in setting.attributes:
                    low, high = parameter.bounds
                    parameter = replace(parameter, nominal=min(max(setting.number("Val"), low), high))
                self.by_root_name[word] = replace(parameter, fixed=parameter.fixed or setting.switch("Const", "root"))
            elif measured in self.by_root_name:
                if "Val" in setting.attributes:  # It sets the auxiliary measurement.
                    self.by_root_name[measured] = replace(self.by_root_name[measured], observed=setting.number("Val"))
            else:
                cure = "it is a Function" if word in functions else nearest(word, self.by_root_name)
                message = f"{setting.where}: there is no variable {word!r}, so that ROOT sets nothing; {cure}"
                notices.append(Notice("line-ignored", message))
        return notices

    def parameters(self) -> Mapping[str, Parameter]:
        """All parameters by their own names. One that floats under a constraint is nominal where that peaks."""
        settled = {}
        for one in self.by_root_name.values():
            peak = min(max(one.observed / one.tau, one.bounds[0]), one.bounds[1])
            settled[one.name] = one if one.fixed or one.constraint == "free" else replace(one, nominal=peak)
        return settled


def truncated(parameter: Parameter, low: float, high: float) -> Parameter:
    """RooFit normalises a Gaussian constraint over the range of its auxiliary measurement, which matters if near."""
    near = min(parameter.observed - low, high - parameter.observed) < FAR_SIGMAS * parameter.sigma
    return replace(parameter, observed_bounds=(low, high)) if near and not parameter.fixed else parameter


def bin_factor(name: str, constraint: str, error: float, threshold: float = 0.0) -> Parameter:
    """The factor on one bin with this relative error. It is constant if the error is 0, or below the threshold."""
    if not 1e-150 < error < 1e150:  # The square of anything beyond overflows.
        return Parameter(name, "gaussian", 1.0, 1.0, bounds=(0.0, 10.0), fixed=True)
    bounds, fixed = (0.0, 1 + GAMMA_SIGMAS * error), error < threshold
    if constraint == "gaussian":
        return truncated(Parameter(name, "gaussian", 1.0, 1.0, sigma=error, bounds=bounds, fixed=fixed), 0.0, 10.0)
    return Parameter(name, "poisson", 1.0, error**-2, tau=error**-2, bounds=bounds, fixed=fixed)
