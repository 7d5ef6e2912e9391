"""Models as parts of a larger one: channels dropped, names changed, and parameters of one name shared."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from fraccount.errors import InputError, Notice, listing
from fraccount.model import expression
from fraccount.model.channel import Channel
from fraccount.model.effects import Density, Effect, Factor, Formula, Shift
from fraccount.model.parameter import STRENGTH, Parameter
from fraccount.templates import channel as extensible
from fraccount.templates.model import Model

_CONSTRAINTS = {
    "gaussian": "a Gaussian",
    "poisson": "a Poisson",
    "uniform": "a uniform",
    "free": "no",
    "discrete": "a discrete",
}
Shared = dict[str, tuple[str, ...]]
"""Sources, each with the files that have it."""
_CURE = "give the include a `prefix`, or another name through `correlate`"


def acting_in(channels: Sequence[Channel], parameters: Iterable[Parameter]) -> list[Parameter]:
    """Those of the parameters that act on a sample of these channels."""
    effects = (effect for channel in channels for sample in channel.samples for effect in sample.effects)
    used = {name for effect in effects for name in effect.names}
    return [parameter for parameter in parameters if parameter.name in used]


def without_channels(model: Model, names: Collection[str]) -> Model:
    """The model without these channels, and without the parameters that acted only there."""
    channels = [channel for channel in model.channels if channel.name not in names]
    return model.replace(
        channels=channels,
        parameters=(parameters := acting_in(channels, model.parameters)),
        poi=[name for name in model.poi if name in {one.name for one in (model.strength, *parameters)}],
        notices=[notice for notice in model.notices if notice.channel not in names],
    )


def renamed(model: Model, prefix: str, correlate: Mapping[str, str]) -> Model:
    """The model with `prefix` before its channels and parameters, except for those that `correlate` renames.

    A key of `correlate` is a parameter, or a per-bin source, whose parameters keep their bin indices.
    The strength keeps its name.
    """
    names = {model.strength.name: model.strength.name}
    for parameter in model.parameters:
        stem = correlate.get(parameter.source, prefix + parameter.source)
        names[parameter.name] = correlate.get(parameter.name, stem + parameter.name.removeprefix(parameter.source))
    if len(set(names.values())) < len(names):
        twice = next(name for name in names.values() if list(names.values()).count(name) > 1)
        raise InputError(f"two of its parameters would be named {twice!r}; give each its own name in `correlate`")
    model = _with_effects(model, lambda effect: effect.renamed(names))
    return model.replace(
        channels=[
            channel.replace(
                name=prefix + channel.name,
                notices=[replace(notice, channel=prefix + channel.name) for notice in channel.notices],
            )
            for channel in model.channels
        ],
        parameters=[
            replace(parameter, name=names[parameter.name], groups=tuple(prefix + group for group in parameter.groups))
            for parameter in model.parameters
        ],
        poi=[names[name] for name in model.poi],
        shared={correlate.get(source, prefix + source): files for source, files in model.shared.items()},
        notices=[replace(notice, channel=notice.channel and prefix + notice.channel) for notice in model.notices],
    )


def combined(parts: Sequence[Model], own: Sequence[Parameter], origin: str) -> tuple[Model, Shared]:
    """The parts as one model, and the sources that they share, among them or with the `own` parameters.

    Gaussian parameters of one name that differ in mean or width are shared in units of their standard deviations.
    """
    owners: dict[str, list[tuple[str, Parameter]]] = {}
    homes: dict[str, str] = {}
    for part in parts:
        for parameter in part.parameters:
            owners.setdefault(parameter.name, []).append((part.origin, parameter))
        for channel in part.channels:
            if channel.name in homes:
                where = f"{homes[channel.name]} and {part.origin}"
                raise InputError(f"two channels are named {channel.name!r}, in {where}; give each include a `prefix`")
            homes[channel.name] = part.origin
    for parameter in own:
        if parameter.name in owners:
            owners[parameter.name].append((origin, parameter))
    rescaled = {name for name, rivals in owners.items() if _need_units(rivals)}
    strength, notices = _joint_strength(parts, {*owners, *(parameter.name for parameter in own)}, origin)
    parts = [_with_strength(_standardised(part, rescaled), strength) for part in parts]
    parameters: dict[str, Parameter] = {}
    for parameter in (parameter for part in parts for parameter in part.parameters):
        first = parameters.get(parameter.name)
        parameters[parameter.name] = parameter if first is None else _merged(first, parameter)
    model = Model.assemble(
        # Whichever reader made a channel, it must be of the kind that can take further samples.
        [extensible.Channel.assemble(**vars(channel)) for part in parts for channel in part.channels],
        list(parameters.values()),
        treatment="profile",
        origin=origin,
        inputs=list(dict.fromkeys(file for part in parts for file in part.inputs)),
        notices=[*dict.fromkeys(notice for part in parts for notice in part.notices), *notices],
        strength=strength,
        poi=list(dict.fromkeys(name for part in parts for name in part.poi)),
    )
    sources = {parameter.source for parameter in model.parameters}
    shared = {source: files for part in parts for source, files in part.shared.items() if source in sources}
    for rivals in (rivals for rivals in owners.values() if len(rivals) > 1):
        source = rivals[0][1].source
        shared[source] = tuple(dict.fromkeys([*shared.get(source, ()), *(home for home, _ in rivals)]))
    return model, shared


def _joint_strength(parts: Sequence[Model], taken: Collection[str], origin: str) -> tuple[Parameter, list[Notice]]:
    """The one strength of all parts: within the bounds of each, and under their name for it if they agree on one."""
    strengths = [part.strength for part in parts]
    if not strengths:
        return STRENGTH, []
    own_names = list(dict.fromkeys(one.name for one in strengths if one.name != STRENGTH.name))
    wishes = [*own_names, STRENGTH.name] if len(own_names) == 1 else [STRENGTH.name, *own_names]
    if (name := next((name for name in wishes if name not in taken), None)) is None:
        raise InputError(f"{listing(map(repr, wishes))} would name both the strength and a parameter; {_CURE}")
    low, high = max(one.bounds[0] for one in strengths), min(one.bounds[1] for one in strengths)
    if not low < high:
        raise InputError("the included models' ranges of the strength exclude each other; widen one of them")
    joint = replace(strengths[0], name=name, nominal=min(max(strengths[0].nominal, low), high), bounds=(low, high))
    if len({one.bounds for one in strengths if one.bounds != STRENGTH.bounds}) < 2:
        return joint, []
    message = f"the included models bound the strength differently, so it stays within {low:g} to {high:g}"
    return joint, [Notice("strength-bounds-differ", f"{origin}: {message}; --bounds changes that")]


def _with_strength(model: Model, strength: Parameter) -> Model:
    """The model whose effects and parameters of interest use the new name of the strength."""
    if (old := model.strength.name) == strength.name:
        return model
    poi = [strength.name if name == old else name for name in model.poi]
    model = _with_effects(model, lambda effect: effect.renamed({old: strength.name}))
    return model.replace(strength=strength, poi=poi)


def _need_units(rivals: Sequence[tuple[str, Parameter]]) -> bool:
    """Whether parameters of one name must be rescaled to be one. Those that cannot be one are refused."""
    (home, first), differ = rivals[0], False
    for other_home, other in rivals[1:]:
        opening = f"parameter {first.name!r}"
        if other.constraint != first.constraint:
            kinds = f"{_CONSTRAINTS[first.constraint]} constraint in {home} and {_CONSTRAINTS[other.constraint]}"
            raise InputError(f"{opening} has two kinds of constraint: {kinds} constraint in {other_home}; {_CURE}")
        if first.fixed != other.fixed or (first.fixed and first.nominal != other.nominal):
            fixed, loose = (home, other_home) if first.fixed else (other_home, home)
            raise InputError(f"{opening} is held fixed in {fixed}, but not at that value in {loose}; {_CURE}")
        if _constraint(other) != _constraint(first):
            if first.constraint != "gaussian" or first.source != first.name or not all(map(_is_plain, (first, other))):
                raise InputError(f"{opening} is constrained differently in {home} and in {other_home}; {_CURE}")
            differ = True
    return differ


def _is_plain(parameter: Parameter) -> bool:
    """Whether a Gaussian measurement is symmetric and whole, so that a change of units is all that it needs."""
    return not (parameter.sigma_below or parameter.observed_bounds)


def _constraint(parameter: Parameter) -> tuple[object, ...]:
    return {
        "gaussian": (parameter.observed, parameter.sigma, parameter.sigma_below, parameter.observed_bounds),
        "poisson": (parameter.observed, parameter.tau),
        "uniform": parameter.bounds,
        "free": (),
        "discrete": parameter.penalties,
    }[parameter.constraint]


def _merged(first: Parameter, second: Parameter) -> Parameter:
    """One parameter for two of the same constraint, within the bounds of both."""
    low, high = max(first.bounds[0], second.bounds[0]), min(first.bounds[1], second.bounds[1])
    if not (inside := [each.nominal for each in (first, second) if low <= each.nominal <= high]):
        raise InputError(f"parameter {first.name!r} has ranges in two models that exclude each other's value; {_CURE}")
    groups = tuple(dict.fromkeys(first.groups + second.groups))
    return replace(first, nominal=inside[0], bounds=(low, high), groups=groups)


def _standardised(model: Model, names: Collection[str]) -> Model:
    """The same model, with each of these Gaussian parameters t replaced by u, where t = observed + sigma u."""
    chosen = {old.name: old for old in model.parameters if old.name in names and (old.observed, old.sigma) != (0, 1)}

    def unit(old: Parameter) -> Parameter:
        nominal, low, high = ((value - old.observed) / old.sigma for value in (old.nominal, *old.bounds))
        return replace(old, nominal=nominal, observed=0.0, sigma=1.0, bounds=(low, high))

    def rescaled(effect: Effect) -> Effect:
        if not (involved := [chosen[name] for name in effect.names if name in chosen]):
            return effect
        old = involved[0]
        if isinstance(effect, Factor):
            return Factor(old.name, effect.offset + effect.slope * old.observed, effect.slope * old.sigma)
        if isinstance(effect, Formula | Density):
            return effect.substituted({t.name: t.observed + t.sigma * expression.parameter(t.name) for t in involved})
        if isinstance(effect, Shift) and old.observed == 0:
            return replace(effect, scale=effect.scale * old.sigma)
        raise InputError(
            f"parameter {old.name!r} of {model.origin} is no unit Gaussian, so it cannot be shared; {_CURE}"
        )

    if not chosen:
        return model
    parameters = [unit(parameter) if parameter.name in chosen else parameter for parameter in model.parameters]
    return _with_effects(model, rescaled).replace(parameters=parameters)


def _with_effects(model: Model, change: Callable[[Effect], Effect]) -> Model:
    channels = [
        channel.replace(samples=[replace(each, effects=tuple(map(change, each.effects))) for each in channel.samples])
        for channel in model.channels
    ]
    return model.replace(channels=channels)
