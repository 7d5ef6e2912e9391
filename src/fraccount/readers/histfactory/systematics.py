"""The parameters of OverallSys and HistoSys, under the measurement's ConstraintTerm elements."""

from fraccount.errors import Notice, nearest
from fraccount.model.curves import normalisation_factor
from fraccount.model.effects import Effect, Formula, Normalisation
from fraccount.model.expression import Expression, parameter
from fraccount.model.parameter import Constraint, Parameter
from fraccount.readers.histfactory.elements import Element
from fraccount.readers.histfactory.variables import ALPHA_BOUNDS, Variables

TYPES = ("Gaussian", "Gamma", "LogNormal", "Uniform", "NoConstraint")
BETA_BOUNDS = (0.0, 10.0)
ALMOST_ZERO = 1e-12
"""Stands for a factor of 0, which has no logarithm. The interpolation then differs from ROOT's by under 1e-9."""


class Systematics:
    """Declares a source's parameter when it is first used."""

    def __init__(self, measurement: Element, variables: Variables) -> None:
        self.notices: list[Notice] = []
        self._variables = variables
        self._terms: dict[str, Element] = {}
        self._used: set[str] = set()
        for term in measurement.all("ConstraintTerm"):
            term.allow("Type RelativeUncertainty")
            if (kind := term.get("Type")) not in TYPES:
                raise term.refuse(f"has the unknown Type {kind[:40]!r}; {nearest(kind, TYPES)}")
            if kind in ("Gamma", "LogNormal") and not 1e-100 < term.number("RelativeUncertainty") < 1e100:
                raise term.refuse(f"of Type {kind!r} needs a RelativeUncertainty above 0")
            if (
                kind == "NoConstraint"
                and "RelativeUncertainty" in term.attributes
                and term.number("RelativeUncertainty")
            ):
                message = f"{term.where}: ROOT passes over a NoConstraint that has a RelativeUncertainty; remove that"
                self.notices.append(Notice("line-ignored", message))
                continue
            for name in term.words:
                if self._terms.setdefault(name, term).attributes != term.attributes:
                    raise term.refuse(f"is the second for {name!r}; keep one")

    def alpha(self, name: str) -> str:
        """The name of a source's Gaussian parameter."""
        self._used.add(name)
        # ROOT's uniform constraint is a Gaussian of width 100, which is flat to 1e-5 once it is normalised.
        constraint: Constraint = "uniform" if self._type(name) == "Uniform" else "gaussian"
        own = Parameter(self._variables.name(f"alpha_{name}", name), constraint, bounds=ALPHA_BOUNDS)
        return self._variables.constrain(f"alpha_{name}", own).name

    def overall(self, element: Element) -> list[Effect]:
        """What an OverallSys does. ROOT's NoConstraint removes it, and does not set it free."""
        name, down, up = element.get("Name"), element.number("Low"), element.number("High")
        if min(down, up) < 0:
            raise element.refuse("has a negative factor, which cannot be interpolated; use a HistoSys")
        down, up, kind = down or ALMOST_ZERO, up or ALMOST_ZERO, self._type(name)
        self._used.add(name)
        if kind == "NoConstraint":
            return []
        if kind in ("Gaussian", "Uniform"):
            effect = Normalisation(self.alpha(name), down, up)
            return [] if down == up == 1 else [effect]
        error = self._terms[name].number("RelativeUncertainty")
        factor = self._beta(name, error) if kind == "Gamma" else (1 + error) ** parameter(self.alpha(name))
        return [Formula(normalisation_factor(Normalisation(name, down, up), (factor - 1) / error))]

    def unused_terms(self) -> list[Notice]:
        """A warning for each name in a ConstraintTerm that no sample has."""
        return [
            Notice("line-ignored", f"{term.where}: no sample has {name!r}; {nearest(name, sorted(self._used))}")
            for name, term in self._terms.items()
            if name not in self._used
        ]

    def _type(self, name: str) -> str:
        return self._terms[name].get("Type") if name in self._terms else "Gaussian"

    def _beta(self, name: str, error: float) -> Expression:
        """A factor with a gamma distribution: that of a count of 1 / error^2 events."""
        count, root_name = error**-2, f"beta_{name}"
        message = (
            f"{self._terms[name].where}: the Gamma constraint of {name!r} is that of a count of {count:.3g}. ROOT 6.40 "
            "keeps this count below 10, which distorts its constraint, so that its results will differ"
        )
        self.notices.append(Notice("root-differs", message))
        own = Parameter(
            self._variables.name(root_name, root_name), "poisson", 1.0, count, tau=count, bounds=BETA_BOUNDS
        )
        return parameter(self._variables.constrain(root_name, own).name)
