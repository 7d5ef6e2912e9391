"""The channel files of a HistFactory model, as the parts of a workspace."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fraccount.arrays import Floats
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
    "ShapeFactor": "Name",
}


class _Place(NamedTuple):
    """Where histograms are looked for, unless an element says otherwise."""

    file: str = ""
    folder: str = ""

    def within(self, element: Element) -> "_Place":
        return _Place(element.get("InputFile", self.file), element.get("HistoPath", self.folder))


class _Template(NamedTuple):
    values: Floats
    errors: Floats


@dataclass
class Channels:
    """Collects the channels. `differences` says where ROOT would build another model from them than pyhf does."""

    files: Files
    blind: bool
    samples: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    data: dict[str, Floats] = field(default_factory=dict)
    axes: dict[str, tuple[Axis, ...]] = field(default_factory=dict)
    factors: dict[str, dict[str, Any]] = field(default_factory=dict)
    differences: dict[str, None] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def add(self, channel: Element) -> None:
        """Read one Channel element."""
        if channel.tag != "Channel":
            raise channel.refuse("stands where a Channel is expected; name channel files as Input")
        channel.allow(f"Name {_PLACE}", ("Data", "StatErrorConfig", "Sample"))
        if (name := channel.get("Name")) in self.samples or not channel.all("Sample"):
            raise channel.refuse("is given twice; keep one" if name in self.samples else "has no Sample; add one")
        place = _Place().within(channel)
        self.samples[name] = [self._sample(sample, name, place) for sample in channel.all("Sample")]
        for data in channel.all("Data")[:1]:
            data.allow(f"Name {_PLACE}")
            if (histogram := data.get("HistoName", channel.get("HistoName", ""))) and not self.blind:
                self.data[name] = self._template(data, name, *place.within(data), histogram).values

    def _sample(self, sample: Element, channel: str, outer: _Place) -> dict[str, Any]:
        sample.allow(f"Name NormalizeByTheory {_PLACE}", _MODIFIERS)
        place = outer.within(sample)
        nominal = self._template(sample, channel, *place, sample.get("HistoName"))
        modifiers = [{"name": "lumi", "type": "lumi"}] if sample.switch("NormalizeByTheory") else []
        if "NormalizeByTheory" not in sample.attributes:
            self.differences["it scales samples without NormalizeByTheory by the luminosity"] = None
        for element in sample.children:
            element.allow(_MODIFIERS[element.tag])
            if element.tag != "StatError" or element.switch("Activate"):
                modifiers.append(self._modifier(element, channel, place, nominal))
        return {"name": sample.get("Name"), "data": nominal.values.tolist(), "modifiers": modifiers}

    def _modifier(self, element: Element, channel: str, place: _Place, nominal: _Template) -> dict[str, Any]:
        def values(side: str = "") -> Floats:
            file = element.get(f"HistoFile{side}", element.get("InputFile", place.file))
            name = element.get(f"HistoName{side}")
            # Without a path, pyhf looks at the top of the file, and ROOT beside the sample.
            return self._template(
                element, channel, file, element.get(f"HistoPath{side}", ""), name, place.folder
            ).values

        if element.tag == "StatError":
            self.differences["it applies StatErrorConfig, by default Poisson terms for errors above 5%"] = None
            errors = nominal.values * values() if element.get("HistoName", "") else nominal.errors
            return {"name": f"staterror_{channel}", "type": "staterror", "data": errors.tolist()}
        name = element.get("Name")
        if element.tag == "OverallSys":
            return {
                "name": name,
                "type": "normsys",
                "data": {"lo": element.number("Low"), "hi": element.number("High")},
            }
        if element.tag == "HistoSys":
            data = {"lo_data": values("Low").tolist(), "hi_data": values("High").tolist()}
            return {"name": name, "type": "histosys", "data": data}
        if element.tag == "ShapeSys":
            if element.get("ConstraintType", "") != "Poisson":
                self.differences[f"it constrains the ShapeSys {name!r} by Gaussian terms, not by Poisson ones"] = None
            return {"name": name, "type": "shapesys", "data": (nominal.values * values()).tolist()}
        if element.tag == "NormFactor":
            bounds = [element.number("Low"), element.number("High")]
            setting = {"inits": [element.number("Val")], "bounds": [bounds], "fixed": element.switch("Const")}
            if self.factors.setdefault(name, setting) != setting:
                raise element.refuse("has another Val, Low, High or Const on an earlier sample; make them equal")
        return {"name": name, "type": element.tag.lower()}

    def _template(
        self, element: Element, channel: str, file: str, folder: str, name: str, other: str = ""
    ) -> _Template:
        """The regular bins of a histogram in `folder`, or else in the `other` one."""
        if not file:
            raise element.refuse("has no InputFile; give one here or on its Channel")
        paths = [f"{one.strip('/')}/{name}".lstrip("/") for one in (folder, other)]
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
        shape = tuple(len(axis.edges) - 1 for axis in self.axes.setdefault(channel, histogram.axes))
        if values.shape != shape:
            sizes = [" x ".join(map(str, one)) for one in (values.shape, shape)]
            raise element.refuse(f"has {sizes[0]} bins in {histogram.origin}, and its channel {sizes[1]}; rebin it")
        if not (np.isfinite(values).all() and (variances >= 0).all()):
            raise element.refuse(f"has a bin or an error that is not finite in {histogram.origin}; mend it")
        return _Template(values.ravel(), np.sqrt(variances).ravel())
