"""The parts of a workspace as typed records, and the check that JSON data have their form."""

from typing import Annotated, ClassVar, Generic, TypeVar

import msgspec
from msgspec import Meta, Struct

from fraccount.errors import InputError

T = TypeVar("T")
Number = Annotated[float, Meta(ge=-1e100, le=1e100)]
Numbers = Annotated[list[Number], Meta(min_length=1)]


class _Modifier(Struct, tag_field="type", tag=str.lower, forbid_unknown_fields=True):
    """A modifier. Its `family` says what kind of parameter its name stands for."""

    family: ClassVar[str]
    name: str


class Factors(Struct, forbid_unknown_fields=True):
    hi: Number
    lo: Number


class Templates(Struct, forbid_unknown_fields=True):
    hi_data: Numbers
    lo_data: Numbers


class NormSys(_Modifier):
    family = "normsys or histosys"
    data: Factors


class HistoSys(_Modifier):
    family = NormSys.family
    data: Templates


class ShapeSys(_Modifier):
    family = "shapesys"
    data: Numbers


class StatError(_Modifier):
    family = "staterror"
    data: Numbers


class Lumi(_Modifier):
    family = "lumi"
    data: None = None


class NormFactor(_Modifier):
    family = "normfactor"
    data: None = None


class ShapeFactor(_Modifier):
    family = "shapefactor"
    data: None = None


Modifier = NormSys | HistoSys | ShapeSys | StatError | Lumi | NormFactor | ShapeFactor
MODIFIERS = ("normsys", "histosys", "shapesys", "staterror", "lumi", "normfactor", "shapefactor")


class SampleEntry(Struct, forbid_unknown_fields=True):
    name: str
    data: Numbers
    modifiers: list[Modifier]


class ChannelEntry(Struct, Generic[T], forbid_unknown_fields=True):
    """A channel whose samples are still JSON data or text, so that those which no patch touches are read once."""

    name: str
    samples: Annotated[list[T], Meta(min_length=1)]


class Observation(Struct, forbid_unknown_fields=True):
    name: str
    data: Numbers


class Setting(Struct, forbid_unknown_fields=True):
    """What a measurement says about one parameter. The lists have one entry a bin."""

    name: str
    inits: Numbers | None = None
    bounds: Annotated[list[tuple[float, float]], Meta(min_length=1)] | None = None
    auxdata: Numbers | None = None
    factors: Numbers | None = None
    sigmas: Numbers | None = None
    fixed: bool | list[bool] | None = None


class Config(Struct, forbid_unknown_fields=True):
    poi: str
    parameters: list[Setting] = msgspec.field(default_factory=list)


class Measurement(Struct, forbid_unknown_fields=True):
    name: str
    config: Config


class Document(Struct, Generic[T], forbid_unknown_fields=True):
    channels: Annotated[list[ChannelEntry[T]], Meta(min_length=1)]
    observations: list[Observation]
    measurements: Annotated[list[Measurement], Meta(min_length=1)]
    version: str = "1.0.0"


def outline(text: str) -> Document[msgspec.Raw] | None:
    """A well-formed workspace with its samples left as text, or else None.

    A large model is then decoded one sample at a time, and its numbers are never all Python objects at once.
    """
    try:
        return msgspec.json.decode(text, type=Document[msgspec.Raw])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def typed(data: object, kind: type[T], where: str) -> T:
    """JSON data as a record of this kind. `where` opens the message of a refusal."""
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        fault = str(error).replace(" >= -1e+100", " that is finite").replace(" <= 1e+100", " that is finite")
        raise InputError(f"{where}: {fault[:300]}; mend it to follow pyhf's schema") from None
    except UnicodeError:
        raise InputError(f"{where}: a name is not valid Unicode text; rename it") from None
