"""Fixed weights test mu s + b, so that they need a parameter of interest which only scales the signal."""

from fraccount.errors import InputError, listing
from fraccount.model.model import Model

_CURE = "use --systematics profile"


def check_plain_strength(model: Model) -> None:
    """Refuse a model that is not linear in its one parameter of interest, or that has a choice of functions."""
    strength = model.strength.name
    if others := [repr(name) for name in model.poi if name != strength]:
        raise InputError(
            f"{model.where}fixed weights can only test the signal strength {strength!r}, not {listing(others)}; {_CURE}"
        )
    for channel in model.channels:
        for sample in channel.samples:
            if any(strength in effect.names for effect in sample.effects):
                raise InputError(
                    f"{model.where}sample {sample.name!r} of channel {channel.name!r} is a function of {strength!r}, "
                    f"but fixed weights need a strength that only scales the signal; {_CURE}"
                )
    if choices := [repr(one.name) for one in model.parameters if str(one.constraint) == "discrete" and not one.fixed]:
        raise InputError(f"{model.where}fixed weights cannot average over the choice {listing(choices)}; {_CURE}")
