"""The components of one channel, and its data, as a channel of the model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.bounds import MAX_BINS, MAX_CANDIDATES
from fraccount.errors import InputError, Notice, listing
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.effects import Density
from fraccount.model.expression import OBSERVABLE, Expression, lifted
from fraccount.model.histogram import Axis
from fraccount.model.sample import Sample
from fraccount.readers.roofit.build.centres import moves
from fraccount.readers.roofit.build.context import Context
from fraccount.readers.roofit.build.functions import Functions
from fraccount.readers.roofit.build.parts import Component, depends, flattened
from fraccount.readers.roofit.build.scaling import Scaling, scalings
from fraccount.readers.roofit.build.steps import Grid, step_edges, without_normalisation
from fraccount.readers.roofit.build.tables import places
from fraccount.readers.roofit.graph import Data, Part, Variable
from fraccount.templates.cells import unbinned
from fraccount.templates.curves.densities import ROUNDING, density
from fraccount.templates.curves.fitted_cells import fitted_edges

UNNOTICED = 0.002
"""Plain bins stand in for RooFit's binned likelihood if they move a limit by less than this share."""
NOTICED = 0.02
"""There is a warning if integrals over the bins would move a limit by more."""
_SAME_EDGE = 1e-6
"""Of the range. Edges that are nearer to each other differ by rounding to single precision."""


@dataclass(frozen=True)
class _Piece:
    """One future sample: a `scaling` times the `parts` that depend on the observables, a pdf if `normalised`."""

    name: str
    scaling: Scaling
    parts: tuple[Part, ...]
    normalised: bool
    integrated: bool


@dataclass(frozen=True)
class ChannelBuilder:
    """Builds the channel `name` over its `observables`. With `blind`, the data tell no more than their bins."""

    context: Context
    name: str
    observables: Mapping[str, Variable]
    data: Data | None
    blind: bool = False

    @property
    def _where(self) -> str:
        return f"{self.context.origin}: channel {self.name!r}"

    def build(self, components: Sequence[Component]) -> Channel:
        for name, variable in self.observables.items():
            if not 0 < variable.bounds[1] - variable.bounds[0] < math.inf:
                raise InputError(f"{self._where} has the observable {name!r} without a finite range; give it one")
            if self.data and name not in self.data.columns:
                raise InputError(f"{self._where} needs the observable {name!r}, which {self.data.name!r} lacks")
        pieces = self._pieces(components)
        steps = step_edges([part for piece in pieces for part in piece.parts], self.observables)
        if steps is not None:
            return self._stepped(pieces, {name: self._joined(name, edges) for name, edges in steps.items()})
        if len(self.observables) > 1:
            raise InputError(
                f"{self._where} has smooth pdfs of several observables ({listing(self.observables)}), which is not "
                "supported; make a channel for each range of all but one, or use histograms"
            )
        (variable,) = self.observables.values()
        edges = self._data_edges(variable)
        if edges is None and any(piece.integrated for piece in pieces):
            edges = frozen(variable.edges)
        return self._unbinned(pieces, variable) if edges is None else self._at_centres(pieces, variable, edges)

    def _pieces(self, components: Sequence[Component]) -> list[_Piece]:
        pieces: dict[str, _Piece] = {}
        scalars = Functions(self.context)
        for given in components:
            component = without_normalisation(given, self.observables)
            factors = flattened(component.factors)
            parts = tuple(one for one in factors if depends(one, self.observables))
            if parts and component.pdf:
                raise InputError(
                    f"{self._where}: the yield {getattr(parts[0], 'name', '')!r} of {component.name!r} depends on the "
                    "observable; make it a function of parameters alone"
                )
            for scaling in scalings([one for one in factors if one not in parts], scalars, component.effects):
                names = (component.name + (f"_{k}" if k > 1 else "") for k in range(1, len(pieces) + 2))
                name = next(name for name in names if name not in pieces)
                shape = (component.pdf,) if component.pdf else parts
                pieces[name] = _Piece(name, scaling, shape, bool(component.pdf), component.integrated)
        if not pieces:
            raise InputError(f"{self._where} has no components; give it a pdf")
        return list(pieces.values())

    def _rows(self, spans: Mapping[str, tuple[float, float]]) -> tuple[list[Floats], Floats] | None:
        """The positions and weights of the data within these ranges."""
        if self.data is None or self.blind:
            return None
        x, counts = [np.asarray(self.data.columns[name]) for name in spans], np.asarray(self.data.counts)
        if not ((counts >= 0) & (counts < math.inf)).all():
            raise InputError(f"{self._where} has data with a negative or invalid weight, which no likelihood fits")
        inside = places(x, [np.array(span) for span in spans.values()]) >= 0 if x else counts >= 0
        if lost := counts[~inside].sum():
            message = f"channel {self.name!r} has {lost:g} events outside the range of its pdf, which are left out"
            self.context.notices.append(Notice("outside-range", message, self.name))
        return [one[inside & (counts > 0)] for one in x], counts[inside & (counts > 0)]

    def _counts(self, edges: Mapping[str, Floats]) -> Floats | None:
        if (rows := self._rows({name: (ends[0], ends[-1]) for name, ends in edges.items()})) is None:
            return None
        found = places(rows[0], list(edges.values())) if edges else np.zeros(len(rows[1]), dtype=np.int64)
        return frozen(np.bincount(found, rows[1], math.prod(len(ends) - 1 for ends in edges.values())))

    def _joined(self, name: str, steps: Sequence[Floats]) -> Floats:
        """All edges within the range. Combine's common axis reaches beyond a channel's own bins."""
        low, high = self.observables[name].bounds
        if name.startswith("CMS_th1x") and steps:
            high = min(high, max(low + 1, *(float(np.max(ends, initial=low)) for ends in steps)))
        slack = _SAME_EDGE * (high - low)
        inner = np.unique(np.concatenate([[], *steps]))
        inner = inner[(inner > low + slack) & (inner < high - slack)]
        return frozen([low, *inner[np.diff(inner, prepend=low) > slack], high])

    def _stepped(self, pieces: Sequence[_Piece], edges: dict[str, Floats]) -> Channel:
        """Where all pdfs are steps, counting events between the steps loses nothing."""
        if (size := math.prod(len(ends) - 1 for ends in edges.values())) > MAX_BINS:
            raise InputError(f"{self._where} has {size} bins, more than {MAX_BINS}; use coarser bins")
        grid = Grid.of(self.context, edges)
        samples = [grid.sample(one.name, one.parts, one.normalised, one.scaling.number) for one in pieces]
        axes = tuple(Axis(ends, self.observables[name].label) for name, ends in edges.items())
        return self._channel(pieces, samples, self._counts(edges), Binning(size, axes))

    def _data_edges(self, variable: Variable) -> Floats | None:
        """The bins of binned data. A weighted data set is binned if its rows lie at its variable's bin centres."""
        if self.data is None or (self.data.edges is None and self.data.weights is None):
            return None
        if self.data.edges and variable.name in self.data.edges:
            edges, slack = np.asarray(self.data.edges[variable.name]), _SAME_EDGE * np.ptp(variable.bounds)
            edges = edges[(edges >= variable.bounds[0] - slack) & (edges <= variable.bounds[1] + slack)]
            if len(edges) < 2 or not (np.diff(edges) > 0).all():
                raise InputError(f"{self._where} has no bin within the range of {variable.name!r}; widen that")
            return frozen(edges)
        x = np.asarray(self.data.columns[variable.name])
        for edges in (one.edges for one in (variable, self.data.variables.get(variable.name, variable))):
            off = x - ((edges[:-1] + edges[1:]) / 2)[places([x], [edges])]
            if (
                len(x)
                and edges[[0, -1]].tolist() == list(variable.bounds)
                and (np.abs(off) < _SAME_EDGE * np.ptp(edges)).all()
            ):
                return frozen(edges)
        return None

    def _curves(self, pieces: Sequence[_Piece], variable: Variable, span: tuple[float, float]) -> list[Expression]:
        functions = Functions(self.context, {variable.name: OBSERVABLE}, span)
        curves = []
        for piece in pieces:
            if not piece.normalised:
                functions.without_pdfs(piece.parts)
            curves.append(math.prod(functions.each(piece.parts), start=lifted(1.0)))
        return curves

    def _smooth(self, piece: _Piece, curve: Expression, binning: Binning, centres: bool = False) -> Sample:
        where = f"{self._where}, pdf {piece.name!r}"
        curve, signed = piece.scaling.number * curve, not piece.normalised
        nominal, effect = density(curve, binning, self.context.known, where, centres=centres, signed=signed)
        if effect.names:
            return Sample(piece.name, False, nominal, effects=(effect,))
        return Sample(piece.name, False, nominal, curve=None if binning.candidates is None else effect.curve)

    def _unbinned(self, pieces: Sequence[_Piece], variable: Variable) -> Channel:
        curves, nominal = self._curves(pieces, variable, variable.bounds), self.context.nominal
        signals: list[Expression] = []
        backgrounds: list[Expression] = []
        for piece, curve in zip(pieces, curves, strict=True):
            weight = piece.scaling.weight
            is_signal = self.context.strength.name in weight.parameters + curve.parameters
            (signals if is_signal else backgrounds).append(curve * (abs(float(weight.value(nominal))) or 1.0))
        edges = fitted_edges(signals, backgrounds, variable.bounds, self.context.known, self._where)
        return self._with_candidates(pieces, curves, variable, edges)

    def _with_candidates(
        self, pieces: Sequence[_Piece], curves: Sequence[Expression], variable: Variable, edges: Floats
    ) -> Channel:
        """Cells for the integrals, and one narrow bin for each row of the data."""
        rows = self._rows({variable.name: (edges[0], edges[-1])})
        (x,), counts = rows or ([np.zeros(0)], np.zeros(0))
        if len(x) > MAX_CANDIDATES:
            raise InputError(f"{self._where} has more candidates than the limit of {MAX_CANDIDATES:,}; bin them")
        order = np.argsort(x, kind="stable")
        binning = unbinned(Axis(edges, variable.label), x[order])
        samples = [self._smooth(piece, curve, binning) for piece, curve in zip(pieces, curves, strict=True)]
        self._check_sum(pieces, samples, binning)
        data = None if rows is None else frozen(np.append(np.zeros(len(edges) - 1), counts[order]))
        return self._channel(pieces, samples, data, binning)

    def _at_centres(self, pieces: Sequence[_Piece], variable: Variable, edges: Floats) -> Channel:
        """RooFit's binned likelihood is an unbinned one, of weighted events at the centres. Plain bins mostly do."""
        binning = Binning(len(edges) - 1, (Axis(edges, variable.label),))
        curves = self._curves(pieces, variable, (edges[0], edges[-1]))
        pairs = list(zip(pieces, curves, strict=True))
        samples = [self._smooth(piece, curve, binning, not piece.integrated) for piece, curve in pairs]
        self._check_sum(pieces, samples, binning)
        if any(piece.integrated for piece in pieces):
            return self._channel(pieces, samples, self._counts({variable.name: edges}), binning)
        integrated = [self._smooth(piece, curve, binning) for piece, curve in pairs]
        changes = moves(_rates(pieces, samples), _rates(pieces, integrated), self.context)
        if changes.integrals > NOTICED:
            message = (
                f"as in RooFit, the pdfs of channel {self.name!r} are taken at the bins' centres; integrals over the "
                f"bins would move its limit by about {changes.integrals:.0%}, so use finer bins"
            )
            self.context.notices.append(Notice("bin-centres", message, self.name))
        if changes.plain > UNNOTICED and self.data and not self.blind:
            return self._with_candidates(pieces, curves, variable, edges)
        return self._channel(pieces, samples, self._counts({variable.name: edges}), binning)

    def _channel(
        self, pieces: Sequence[_Piece], samples: Sequence[Sample], data: Floats | None, binning: Binning
    ) -> Channel:
        for piece, sample in zip(pieces, samples, strict=True):
            if not np.isfinite(sample.nominal * piece.scaling.weight.value(self.context.nominal)).all():
                raise InputError(
                    f"{self._where}: {piece.name!r} cannot be normalised, or its yield is not finite; mend it, or "
                    "start from other values"
                )
        strength = self.context.strength.name
        scaled = [piece.scaling.applied(sample, strength) for piece, sample in zip(pieces, samples, strict=True)]
        return Channel.assemble(self.name, scaled, data, binning)

    def _check_sum(self, pieces: Sequence[_Piece], samples: Sequence[Sample], binning: Binning) -> None:
        """A term of a sum of smooth functions may be negative, but the sum may not."""
        if all(piece.normalised for piece in pieces):
            return
        total = _rates(pieces, samples).value(self.context.nominal)[: binning.shape[0]]
        if total.min() < -ROUNDING * total.max():
            place = binning.axes[0].edges[total.argmin()]
            raise InputError(
                f"{self._where}: the sum of its functions is negative at {place:g}; start from other values"
            )


def _rates(pieces: Sequence[_Piece], samples: Sequence[Sample]) -> Expression:
    """The channel's expected counts, from samples that have no effect but their density."""
    rates = lifted(0.0)
    for piece, sample in zip(pieces, samples, strict=True):
        template = next((one.expression for one in sample.effects if isinstance(one, Density)), lifted(sample.nominal))
        rates += math.prod((one for one in piece.scaling.others if not one.is_constant), start=template)
    return rates
