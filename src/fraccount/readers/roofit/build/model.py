"""A likelihood's graph as a model."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError, Notice, nearest
from fraccount.model.channel import Channel
from fraccount.model.expression import lifted
from fraccount.model.parameter import Parameter
from fraccount.readers.roofit.build.channels import ChannelBuilder
from fraccount.readers.roofit.build.constraints import Constraints
from fraccount.readers.roofit.build.context import Context, free_parameter
from fraccount.readers.roofit.build.parts import Splitter, Term, constraints, depends, events, terms
from fraccount.readers.roofit.graph import Data, Node, Variable
from fraccount.templates.combination import acting_in
from fraccount.templates.model import Model

_CHANNEL_AFFIXES = re.compile(r"^pdf_bin(?=.)")
_SAMPLE_AFFIXES = r"^n_exp(?:_final)?_bin{channel}_proc_(?=.)|^L_x_(?=.)|(?<=.)_{channel}_(?:shapes|overallSyst_x_\w+)$"
"""What text2workspace.py and HistFactory put around the names of channels and samples."""


def build_model(
    likelihood: Sequence[tuple[Node, Data | None]],
    *,
    origin: str,
    observables: Collection[str],
    poi: Sequence[str | Variable],
    global_observables: Collection[str] = (),
    truncate: bool = True,
    groups: Mapping[str, Sequence[str]] | None = None,
    blind: bool = False,
) -> Model:
    """The model of a product of pdfs, each with its data. The first of `poi` is the signal strength.

    Constants need not be named among the `global_observables`. With `truncate`, a Gaussian constraint is normalised
    over the range of one that is, as in RooFit. `groups` gives further names to parameters. With `blind`, the model
    has no data.
    """
    pdfs = [pdf for pdf, _ in likelihood]
    variables = {name: one for pdf in pdfs for name, one in pdf.leaves.items() if isinstance(one, Variable)}
    interesting = _interesting(poi, variables, observables, origin)
    context = Context(origin, _strength(interesting[0]))
    context.meanings.update({name: lifted(variables[name].value) for name in global_observables if name in variables})
    found = [
        term
        for pdf, data in likelihood
        for term in terms(Term(pdf.process or pdf.name, pdf, data), observables, origin)
    ]
    measurements = [term for term in found if term.measured]
    for term in (term for term in measurements if term.pdf.kind != "poisson"):
        context.meanings.update({name: lifted(value) for name, value in _row(term, observables, origin).items()})
    searches = [term for term in found if not term.measured or term.pdf.kind == "poisson"]
    used = {name for term in searches for name in term.pdf.leaves}
    constraining = Constraints(context, used, global_observables if truncate else ())
    for pdf in constraints(pdfs, observables) + [term.pdf for term in measurements if term not in searches]:
        if not constraining.add(pdf):
            searches.append(Term(pdf.name, pdf, None, measured=True))
    for variable in interesting[1:]:
        one = context.parameters.get(variable.name, free_parameter(variable))
        context.parameters[one.name] = replace(one, fixed=False)
    channels = [_channel(term, context, observables, blind) for term in searches]
    if not channels:
        raise InputError(f"{origin}: no pdf depends on the observables; name the right ones in the model")
    parameters = [
        replace(one, groups=(*one.groups, *(groups or {}).get(one.name, ())))
        for one in acting_in(channels, context.parameters.values())
    ]
    strength, names = context.strength, [one.name for one in interesting]
    if len(names) == 1 and any(sample.signal for channel in channels for sample in channel.samples):
        strength = replace(strength, bounds=(min(strength.bounds[0], 0.0), math.inf))
    return Model.assemble(
        channels,
        parameters,
        treatment="profile",
        origin=origin,
        notices=context.notices,
        strength=strength,
        poi=names if len(names) > 1 else (),
    )


def _interesting(
    poi: Sequence[str | Variable], variables: Mapping[str, Variable], observables: Collection[str], origin: str
) -> list[Variable]:
    known = {name: one for name, one in variables.items() if name not in observables}
    names = [one if isinstance(one, str) else one.name for one in poi]
    for name in names:
        if name not in known:
            raise InputError(f"{origin}: no pdf depends on the parameter of interest {name!r}; {nearest(name, known)}")
    if not names:
        raise InputError(f"{origin}: the model has no parameter of interest; name one in its configuration")
    return [known[name] for name in names]


def _strength(variable: Variable) -> Parameter:
    """It floats whatever the input says, and its nominal value is 1 where it can be."""
    free = free_parameter(variable)
    low, high = free.bounds if free.bounds[0] < free.bounds[1] else (0.0, math.inf)
    return replace(free, nominal=1.0 if low <= 1 <= high else free.nominal, bounds=(low, high), fixed=False)


def _row(term: Term, observables: Collection[str], origin: str) -> dict[str, float]:
    """The observed values of one measurement. Without data, they are those that the variables hold."""
    variables = {name: one for name, one in term.pdf.leaves.items() if name in observables}
    if term.data is None:
        return {name: float(one.value) for name, one in variables.items()}
    if term.data.counts.tolist() != [1] or not set(variables) <= set(term.data.columns):
        raise InputError(
            f"{origin}: {term.pdf.name!r} is one measurement, so {term.data.name!r} must have one row with its "
            "observable; give such data, or an extended pdf"
        )
    return {name: float(term.data.columns[name][0]) for name in variables}


def _channel(term: Term, context: Context, observables: Collection[str], blind: bool) -> Channel:
    name, pdf, data = _CHANNEL_AFFIXES.sub("", term.name), term.pdf, term.data
    own = {key: one for key, one in pdf.leaves.items() if key in observables and isinstance(one, Variable)}
    splitter = Splitter(own, context.strength.name, context.origin)
    if term.measured:
        if isinstance(pdf["x"], Node) or depends(pdf["mean"], observables):
            raise context.refuse(pdf, "is a Poisson term whose count is no plain variable; give it one")
        seen = next(iter(_row(term, own, context.origin).values()), getattr(pdf["x"], "value", pdf["x"]))
        count = frozen([np.floor(seen) if pdf.settings.get("rounded") else seen])
        components, own, data = splitter.function("total", [pdf["mean"]]), {}, Data(name, {}, count)
    elif events(pdf):
        components = splitter.extended(pdf)
    else:
        components = splitter.shares(pdf, (_free_total(term, name, context),))
    affixes = re.compile(_SAMPLE_AFFIXES.format(channel=re.escape(name)))
    named = [replace(one, name=affixes.sub("", one.name)) for one in components]
    return ChannelBuilder(context, name, own, data, blind).build(named)


def _free_total(term: Term, name: str, context: Context) -> Variable:
    """A pdf that is not extended has the profile likelihood of an extended one whose number of events is free."""
    if term.data is None or not 0 < (count := float(term.data.counts.sum())) < math.inf:
        raise context.refuse(term.pdf, "is not extended, and there are no events to give it a size; give it a yield")
    total = f"{name}_events"
    message = f"the pdf of channel {name!r} is not extended, so its number of events is the free parameter {total!r}"
    context.notices.append(Notice("not-extended", message, name))
    return Variable(total, count, (0.0, math.inf))
