"""The shapes, data and parameters that a datacard takes from RooWorkspaces."""

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.model.channel import Channel
from fraccount.model.effects import Effect, Normalisation, Shift
from fraccount.model.expression import Expression
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.datacard.card import Card, Column, Line
from fraccount.readers.datacard.processes import NEGLIGIBLE, Acting, read_process
from fraccount.readers.datacard.rate_params import RateParams
from fraccount.readers.datacard.templates import Template, Templates, names_workspace
from fraccount.readers.roofit.build.channels import ChannelBuilder
from fraccount.readers.roofit.build.context import MASS, Context
from fraccount.readers.roofit.build.functions import Functions
from fraccount.readers.roofit.build.parts import Component, depends, events, flattened
from fraccount.readers.roofit.graph import Data, Node, Part, Variable, formula, leaves, product, volumes
from fraccount.readers.roofit.workspace.file import Workspace
from fraccount.readers.root.opening import RootFile

_USUAL_INDEX = "pdfindex"
"""Combine profiles a category with this in its name even without a `discrete` line."""
_UNIT_SUM = 1e-4
"""So near to 1 Combine wants the sum of a RooAddPdf's coefficients."""


class Workspaces(Templates):
    """Templates that may also be named WORKSPACE:OBJECT. The variables of the workspaces join `parameters`.

    As in Combine, variables of one name are one, whichever file they come from, and the card's own lines come first.
    """

    def __init__(
        self, card: Card, mass: float | str | None, parameters: dict[str, Parameter], strength: Parameter
    ) -> None:
        super().__init__(card, mass)
        self.context = Context(card.origin, strength, parameters, notices=card.notices)
        self._root_files: dict[str, RootFile] = {}
        self._open: dict[tuple[str, str], Workspace] = {}
        self._counting = Templates(replace(card, shapes={}), mass)
        used = any(map(names_workspace, card.shapes.values())) or any(one.source for one in card.variables.values())
        if used and not isinstance(mass, str | None) and math.isfinite(mass):
            parameters.setdefault(MASS, Parameter(MASS, "free", float(mass), fixed=True))
        self.rate_params = RateParams(card, parameters, mass, self._external)
        self._computed = [name for name, one in card.variables.items() if used and (one.formula or one.source)]

    def __enter__(self) -> Self:
        """The card's functions replace the workspaces' variables of their names."""
        with ExitStack() as closing:
            closing.push(self)
            for name in self._computed:
                self.context.meanings[name] = self.rate_params.expression(name)
            closing.pop_all()
        return self

    def serves(self, columns: Iterable[Column]) -> bool:
        """Whether one of these columns takes its shape from a workspace."""
        return any(names_workspace(self.line(column)) for column in columns if self._card.rates[column])

    def _external(self, name: str) -> Expression:
        """The variable or function of a rateParam or extArg line that names FILE:WORKSPACE."""
        variable = self._card.variables[name]
        file, _, workspace = str(variable.source).removesuffix(":RecycleConflictNodes").rpartition(":")
        path = self.path(variable.line, os.path.expandvars(file))  # ROOT expands such as $CMSSW_BASE.
        part = self._workspace(variable.line, path, workspace).part(name)
        self._note_mass(part)
        return Functions(self.context).of(part)

    def _note_mass(self, part: Part) -> None:
        """Combine takes a yield's variables before it makes its own constant MH, so that theirs prevails."""
        own, theirs = self.context.parameters.get(MASS), leaves(part).get(MASS)
        if own and own.fixed and theirs and not theirs.constant and MASS not in self._card.frozen:
            message = (
                f"{MASS} is fixed at {own.nominal:g} here, but is not constant in the card's workspace, so that "
                f"Combine fits it unless given `--freezeParameters {MASS}`"
            )
            self._card.notices.append(Notice("mass-floats", message))

    def exists(self, column: Column, systematic: str) -> bool:
        line = self.line(column)
        if line is None or not names_workspace(line) or len(line.words) < 6:
            return super().exists(column, systematic)
        workspace, name = self._place(line, column, systematic)
        return name in workspace.classes or name in workspace.data_classes

    def read(self, line: Line, column: Column, systematic: str = "") -> Template:
        """A RooDataHist as it is, and a RooHistPdf with the column's rate."""
        if not names_workspace(line) or (systematic and len(line.words) < 6):
            return super().read(line, column, systematic)
        workspace, name = self._place(line, column, systematic)
        where = f"{line}: {workspace.origin}:{name}"
        if (steps := self._histogram(line, column, systematic)) is None:
            raise InputError(f"{where} is no RooDataHist or RooHistPdf, the only shapes that can be morphed")
        values = (steps["values"] * volumes(steps["edges"])).ravel()
        if not (np.abs(values) < 1e100).all():
            raise InputError(f"{where} has a bin that is not finite; mend the histogram")
        if name not in workspace.data_classes and values.any():
            values = values * self._card.rates[column] / values.sum()
        return Template(frozen(values), frozen(np.abs(values)), None, where)

    def channel(self, name: str, columns: Mapping[Column, Acting], data: str, blind: bool) -> Channel:
        """The channel of these columns. `data` is the process of its data, of which `blind` uses only the bins."""
        card = self._card
        if (settings := card.bin_errors.get(name)) is not None:
            raise settings.line.refuse(f"autoMCStats needs TH1 templates, and channel {name!r} has none; leave it out")
        components = [one for column, acting in columns.items() if (one := self._component(column, acting))]
        if not components:
            raise card.rate_line.refuse(f"all rates of channel {name!r} are 0; remove the channel")
        rows = self._data(Column(name, data), blind)
        for one in components:
            column, seen = Column(name, one.name), listing(map(repr, rows.variables))
            if one.pdf and not depends(one.pdf, rows.variables):
                raise self._found(column)[0].refuse(
                    f"the shape of {column} does not depend on the data's {seen}; give both the same observable"
                )
            if any(depends(factor, rows.variables) for factor in one.factors):
                raise self._found(column)[0].refuse(
                    f"the _norm of {column} depends on the observable {seen}; make it a function of parameters alone"
                )
        used = {key for one in components if one.pdf for key in one.pdf.leaves}
        observables = {key: variable for key, variable in rows.variables.items() if key in used}
        return ChannelBuilder(self.context, name, observables, rows, blind).build(components)

    def _workspace(self, line: Line, path: str, name: str) -> Workspace:
        if (path, name) not in self._open:
            try:
                workspace = Workspace(self._file(path), name)
            except InputError as error:
                raise line.refuse(str(error)) from None
            for category in _categories(workspace):
                profiled = category in self._card.discretes or _USUAL_INDEX in category
                workspace.changes[category] = {"constant": not profiled or category in self._card.frozen}
            for old, new in self._card.renamed.items():
                workspace.changes.setdefault(old, {})["name"] = new
            self._open[path, name] = workspace
        return self._open[path, name]

    def _file(self, path: str) -> RootFile:
        if path not in self._root_files:
            self._root_files[path] = self.enter_context(RootFile(path))
        return self._root_files[path]

    def _place(self, line: Line, column: Column, systematic: str = "") -> tuple[Workspace, str]:
        path, name = self._locate(line, column, systematic)
        workspace, _, member = name.partition(":")
        return self._workspace(line, path, workspace), member

    def _found(self, column: Column) -> tuple[Line, Workspace, str]:
        """The line that serves a column, with the workspace and the name of its shape."""
        line = self.line(column)
        if line is None or not names_workspace(line):
            raise InputError(
                f"{self._card.origin}: channel {column.channel!r} has shapes in a RooWorkspace, but not that of "
                f"{column.process!r}; put all of a channel's shapes and its data into workspaces"
            )
        workspace, name = self._place(line, column)
        if name not in (known := [*workspace.classes, *workspace.data_classes]):
            raise line.refuse(f"{workspace.origin} has no {name!r}; {nearest(name, known)}")
        return line, workspace, name

    def _data(self, column: Column, blind: bool) -> Data:
        _, workspace, name = self._found(column)
        rows, stated = workspace.data(name), self._card.observations.get(column.channel, -1)
        if not blind and stated != -1 and abs(rows.counts.sum() - stated) > (0.005 * stated or 0.01):
            raise (self._card.observation_line or self._card.rate_line).refuse(
                f"channel {column.channel!r} has the observation {stated:g}, but its data set holds "
                f"{rows.counts.sum():g}; mend the number or write -1"
            )
        return rows

    def _histogram(self, line: Line, column: Column, systematic: str = "") -> Node | None:
        """The histogram, in events per unit, that is a RooDataHist or a plain RooHistPdf."""
        workspace, name = self._place(line, column, systematic)
        if name not in workspace.data_classes:
            pdf = workspace.part(name)
            steps = pdf["function"] if isinstance(pdf, Node) and pdf.kind == "density" else None
            return steps if isinstance(steps, Node) and steps.kind == "histogram" and not steps["order"] else None
        data = workspace.data(name)
        if data.edges is None or set(data.edges) != set(data.columns):
            raise line.refuse(f"{workspace.origin}:{name} is no histogram of real variables; make a pdf of it")
        edges, x = tuple(data.edges.values()), tuple(data.variables[key] for key in data.edges)
        if (sizes := volumes(edges)).size != len(data.counts) or not (sizes > 0).all():
            raise line.refuse(f"{workspace.origin}:{name} has contents that do not match its bins; write it again")
        return Node(name, "histogram", {"x": x}, {"edges": edges, "values": data.counts.reshape(sizes.shape) / sizes})

    def _component(self, column: Column, acting: Acting) -> Component | None:
        card = self._card
        if card.rates[column] == 0 and not any(one.kind == "gmN" for one, _ in acting):
            return None
        line, workspace, name = self._found(column)
        morphing = [
            pair for pair in acting if self._morphs(column, pair[0].kind, pair[0].stems.get(column, pair[0].name))
        ]
        steps = self._histogram(line, column) if morphing or name in workspace.data_classes else None
        plain = [pair for pair in acting if pair not in morphing]
        if not (process := read_process(card, column, *((acting, self) if steps else (plain, self._counting)))):
            return None
        effects: list[Effect] = [one for one in process[0].effects if not isinstance(one, Shift)]
        factors: list[Part] = [float(process[0].nominal.sum())]
        factors += [Variable(card.renamed.get(key, key)) for key in card.factors.get(column, ())]
        factors += [Variable(self.context.strength.name)] if process[0].signal else []
        if name not in workspace.data_classes and f"{name}_norm" in workspace.classes:
            factors.append(self._norm(workspace.part(f"{name}_norm"), column))
        pdf = _morphed(steps, process[0]) if steps else self._pdf(line, workspace, name)
        if morphing and not steps:
            pdf, changes = self._varied(pdf, line, column, morphing)
            effects += changes
        return Component(column.process, tuple(factors), pdf, effects=tuple(effects))

    def _morphs(self, column: Column, kind: str, stem: str) -> bool:
        return self.exists(column, stem + "Up") if kind.endswith("?") else kind.startswith("shape")

    def _norm(self, norm: Part, column: Column) -> Part:
        """Combine gives a variable PDF_norm a name of its own, under which it can be fixed here too."""
        self._note_mass(norm)
        if isinstance(norm, Variable) and (found := self.context.variable(norm)).operation == "parameter":
            role = "Sig" if column.process in self._card.signals else "Bkg"
            if one := self.context.parameters.get(found.data):
                alias = f"shape{role}_{column.process}_{column.channel}__norm"
                self.context.parameters[one.name] = replace(one, groups=(*one.groups, alias))
        return norm

    def _pdf(self, line: Line, workspace: Workspace, name: str) -> Node:
        if not isinstance(pdf := workspace.part(name), Node) or not workspace.is_pdf(name):
            raise line.refuse(f"{workspace.origin}:{name} is a {workspace.classes[name]}, not a pdf; name one")
        count = events(pdf) if pdf.kind in ("extended", "mixture") else None
        if count is not None:
            value = Functions(self.context).of(count).value(self.context.nominal)
            if pdf.kind == "extended" or abs(value - 1) > _UNIT_SUM:
                raise line.refuse(
                    f"{workspace.origin}:{name} is extended, which Combine refuses too; give its events as {name}_norm"
                )
        return pdf

    def _varied(self, pdf: Node, line: Line, column: Column, morphing: Acting) -> tuple[Node, list[Effect]]:
        """A RooParametricHist with shape nuisances, each of which adds the change of a RooDataHist to its bins."""
        bins = flattened([pdf["function"]])[0] if pdf.kind == "density" else None
        if not isinstance(bins, Node) or bins.kind != "bin_parameters":
            raise morphing[0][0].line.refuse(
                f"the pdf of {column} is no histogram, so it cannot be morphed; let a `param` act on its variables"
            )
        start = np.array([one.value(self.context.nominal) for one in Functions(self.context).each(bins["parameters"])])
        factors, effects = [], list[Effect]()
        for nuisance, entry in morphing:
            stem = nuisance.stems.get(column, nuisance.name)
            down, up = (self.read(line, column, stem + side).values for side in ("Down", "Up"))
            if entry != 1 or not len(down) == len(up) == len(start) or min(down.sum(), up.sum(), start.sum()) <= 0:
                raise nuisance.line.refuse(f"{column} needs the entry 1, and variations with events in its own bins")
            settings = {"nominal": 0 * start, "down": [down - start], "up": [up - start], "edges": bins["edges"]}
            settings |= {"region": 1.0, "logarithmic": False, "clipped": False}
            shift = Node(pdf.name, "morph", {"x": bins["x"], "parameters": (Variable(nuisance.name),)}, settings)
            factors.append(formula(pdf.name, "@1 == 0 ? 1 : 1 + @0 / @1", shift, bins))
            ratios = float(down.sum() / start.sum()), float(up.sum() / start.sum())
            if max(abs(ratio - 1) for ratio in ratios) >= NEGLIGIBLE:
                effects.append(Normalisation(nuisance.name, *ratios, "combine"))
        return Node(pdf.name, "density", {"function": product(pdf.name, pdf["function"], *factors)}), effects

    def settled(self) -> list[Parameter]:
        """The parameters, with the card's groups and frozen ones applied to those that came from workspaces."""
        card, found = self._card, []
        categories = [name for one in self._open.values() for name in _categories(one)]
        for name, line in card.discretes.items():
            if name not in categories:
                raise line.refuse(f"{name!r} is no category of the card's workspaces; {nearest(name, categories)}")
        for name, one in self.context.parameters.items():
            groups = [group for group, members in card.groups.items() if name in members and group not in one.groups]
            found.append(replace(one, groups=(*one.groups, *groups), fixed=one.fixed or name in card.frozen))
            if one.constraint == "discrete" and one.fixed and name not in card.frozen:
                message = f"as in Combine, the envelope's {name!r} stays at {one.nominal:g}; add `{name} discrete`"
                card.notices.append(Notice("envelope-fixed", message))
        return found


def _categories(workspace: Workspace) -> list[str]:
    return [name for name, kind in workspace.classes.items() if kind == "RooCategory"]


def _morphed(steps: Node, sample: Sample) -> Node:
    """The pdf with the template and the shifts of a sample, in the bins of a histogram."""
    shifts = [one for one in sample.effects if isinstance(one, Shift)]
    per_unit = 1 / (volumes(steps["edges"]).ravel() * sample.nominal.sum())
    logarithmic, region = (shifts[0].logarithmic, shifts[0].region) if shifts else (False, 1.0)
    scale = 1.0 if logarithmic else per_unit
    settings = {"edges": steps["edges"], "nominal": sample.nominal * per_unit, "region": region, "clipped": True}
    settings |= {"down": [one.down * scale for one in shifts], "up": [one.up * scale for one in shifts]}
    parameters = tuple(product(one.parameter, one.scale, Variable(one.parameter)) for one in shifts)
    morph = Node(
        steps.name, "morph", {"x": steps["x"], "parameters": parameters}, settings | {"logarithmic": logarithmic}
    )
    return Node(steps.name, "density", {"function": morph})
