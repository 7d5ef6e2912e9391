"""The channel files of a HistFactory model, with their histograms read. What they mean is left to the dialect."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice
from fraccount.model.histogram import Axis, Histogram
from fraccount.readers.histfactory.elements import Element
from fraccount.readers.root.files import Files

_PLACE = "InputFile HistoPath HistoName"
_MODIFIERS = {
    "OverallSys": "Name Low High",
    "HistoSys": "Name InputFile HistoFileLow HistoPathLow HistoNameLow HistoFileHigh HistoPathHigh HistoNameHigh",
    "NormFactor": "Name Val Low High Const",
    "StatError": f"Activate HistoFile {_PLACE}",
    "ShapeSys": f"Name ConstraintType {_PLACE}",
    "ShapeFactor": f"Name Const {_PLACE}",
}


class Modifier(NamedTuple):
    """A child of a Sample with the contents of its histograms.

    A HistoSys has the low and the high template, a ShapeSys its relative errors, a StatError its absolute errors,
    and a ShapeFactor its starting values.
    """

    element: Element
    values: tuple[Floats, ...] = ()


class XmlSample(NamedTuple):
    element: Element
    nominal: Floats
    modifiers: list[Modifier]


class XmlChannel(NamedTuple):
    element: Element
    axes: tuple[Axis, ...]
    samples: list[XmlSample]
    data: Floats | None


class _Place(NamedTuple):
    """Where a histogram is looked for, unless an element says otherwise."""

    file: str = ""
    folder: str = ""
    name: str | None = None

    def within(self, element: Element) -> "_Place":
        name = element.attributes.get("HistoName", self.name)
        return _Place(element.get("InputFile", self.file), element.get("HistoPath", self.folder), name)


@dataclass
class ChannelReader:
    """Reads Channel elements into `channels`. With `blind`, it reads no data."""

    files: Files
    dialect: str
    blind: bool
    channels: dict[str, XmlChannel] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    _axes: dict[str, tuple[Axis, ...]] = field(default_factory=dict)

    def add(self, channel: Element) -> None:
        """Read one Channel element."""
        if channel.tag != "Channel":
            raise channel.refuse("stands where a Channel is expected; name channel files as Input")
        channel.allow(f"Name {_PLACE}", ("Data", "StatErrorConfig", "Sample"))
        if (name := channel.get("Name")) in self.channels or not channel.all("Sample"):
            raise channel.refuse("is given twice; keep one" if name in self.channels else "has no Sample; add one")
        place, counts = _Place().within(channel), None
        samples = [self._sample(sample, name, place) for sample in channel.all("Sample")]
        for data in channel.all("Data")[:1]:  # Any others are further data sets, under names of their own.
            data.allow(f"Name {_PLACE}")
            if place.within(data).name and not self.blind:
                counts = self._histogram(data, name, place.within(data))[0]
                if counts.min() < 0:
                    raise data.refuse(f"is negative in bin {counts.argmin()}; give counts")
        self.channels[name] = XmlChannel(channel, self._axes[name], samples, counts)

    def _sample(self, sample: Element, channel: str, outer: _Place) -> XmlSample:
        sample.allow(f"Name NormalizeByTheory {_PLACE}", _MODIFIERS)
        place = outer.within(sample)
        nominal, errors = self._histogram(sample, channel, place)

        def values(element: Element, side: str = "") -> Floats:
            file = element.get(f"HistoFile{side}", element.get("InputFile", place.file))
            name = element.get(f"HistoName{side}")
            if self.dialect == "root":
                folder = element.get(f"HistoPath{side}", place.folder)
                return self._histogram(element, channel, _Place(file, folder, name))[0]
            # Without a path, pyhf looks at the top of the file, and ROOT beside the sample.
            folder = element.get(f"HistoPath{side}", "")
            return self._histogram(element, channel, _Place(file, folder, name), place.folder)[0]

        modifiers = []
        for element in sample.children:
            element.allow(_MODIFIERS[element.tag])
            named = bool(element.get("HistoName", ""))
            if element.tag == "StatError":
                if element.switch("Activate", self.dialect):
                    modifiers.append(Modifier(element, (nominal * values(element) if named else errors,)))
            elif element.tag == "HistoSys":
                modifiers.append(Modifier(element, (values(element, "Low"), values(element, "High"))))
            elif element.tag == "ShapeSys" or named:
                modifiers.append(Modifier(element, (values(element),)))
            else:
                modifiers.append(Modifier(element, (np.ones_like(nominal),) if element.tag == "ShapeFactor" else ()))
        return XmlSample(sample, nominal, modifiers)

    def _histogram(self, element: Element, channel: str, place: _Place, *others: str) -> tuple[Floats, Floats]:
        """The regular bins of a histogram and their errors. It may also lie in one of the `others` folders."""
        if not (file := place.file):
            raise element.refuse("has no InputFile; give one here or on its Channel")
        if not place.name:
            raise element.refuse("has no HistoName; add it")
        paths = [f"{folder.strip('/')}/{place.name}".lstrip("/") for folder in (place.folder, *others)]
        try:
            found = [path for path in dict.fromkeys(paths) if self.files.has(file, path)]
            histogram = self.files.histogram(file, (found or paths)[0])
        except InputError as error:
            raise InputError(f"{element.where}: {error}") from None
        if len(found) > 1:
            message = f"{element.where}: {file} has both {found[0]} and {found[1]}; the first is used"
            self.notices.append(Notice("ambiguous-histogram", message, channel))
        if not isinstance(histogram, Histogram) or histogram.axes is None or histogram.variances is None:
            raise element.refuse(f"names the graph {histogram.origin}; give a histogram")
        inner = (slice(1, -1),) * len(histogram.axes)
        values, variances = histogram.values[inner], histogram.variances[inner]
        shape = tuple(len(axis.edges) - 1 for axis in self._axes.setdefault(channel, histogram.axes))
        if values.shape != shape:
            sizes = [" x ".join(map(str, one)) for one in (values.shape, shape)]
            raise element.refuse(f"has {sizes[0]} bins in {histogram.origin}, and its channel {sizes[1]}; rebin it")
        if not (np.isfinite(values).all() and (variances >= 0).all()):
            raise element.refuse(f"has a bin or an error that is not finite in {histogram.origin}; mend it")
        return frozen(values.ravel()), np.sqrt(variances).ravel()
