"""The XML as `pyhf xml2json` reads it: by way of the workspace that this would write."""

from collections.abc import Mapping
from typing import Any

from fraccount.errors import Notice, nearest
from fraccount.model.binning import Binning
from fraccount.readers.histfactory.channels import Modifier, XmlChannel, XmlSample
from fraccount.readers.histfactory.elements import Element
from fraccount.readers.workspace.read import Workspace
from fraccount.templates.model import Model

Json = dict[str, Any]
LUMI_SIGMAS = 5
"""pyhf bounds the luminosity at this many errors."""


def pyhf_model(top: Element, measurement: Element, channels: Mapping[str, XmlChannel], origin: str) -> Model:
    """The model of one measurement."""
    for function in top.all("Function"):
        raise function.refuse("is not read by pyhf; use --dialect root")
    reading = _Reading()
    content = {
        "channels": [
            {"name": name, "samples": [reading.sample(sample, name) for sample in channel.samples]}
            for name, channel in channels.items()
        ],
        "observations": [
            {"name": name, "data": (0 * channel.samples[0].nominal if channel.data is None else channel.data).tolist()}
            for name, channel in channels.items()
        ],
        "measurements": [reading.measurement(measurement)],
    }
    model = Workspace.of(content, origin).model()
    if reading.differences:
        message = f"the XML is read as pyhf reads it; ROOT would differ: {'; '.join(list(reading.differences)[:6])}"
        reading.notices.append(Notice("root-differs", message))
    return model.replace(
        channels=[
            built.replace(binning=Binning(built.binning.size, read.axes), data=read.data)
            for built, read in zip(model.channels, channels.values(), strict=True)
        ],
        notices=[*reading.notices, *model.notices],
    )


class _Reading:
    """Translates elements to JSON. `differences` says where ROOT would build another model from them."""

    def __init__(self) -> None:
        self.differences: dict[str, None] = {}
        self.notices: list[Notice] = []
        self._settings: dict[str, Json] = {}
        self._names = {"lumi"}

    def sample(self, sample: XmlSample, channel: str) -> Json:
        by_theory = sample.element.switch("NormalizeByTheory", "pyhf")
        if not by_theory:
            self.differences["it scales every sample by the luminosity, whatever NormalizeByTheory says"] = None
        modifiers = [{"name": "lumi", "type": "lumi"}] if by_theory else []
        modifiers += [self._modifier(modifier, sample, channel) for modifier in sample.modifiers]
        self._names.update(modifier["name"] for modifier in modifiers)
        return {"name": sample.element.get("Name"), "data": sample.nominal.tolist(), "modifiers": modifiers}

    def _modifier(self, modifier: Modifier, sample: XmlSample, channel: str) -> Json:
        element, values = modifier
        if element.tag == "StatError":
            self.differences["it applies StatErrorConfig, by default Poisson terms for errors above 5%"] = None
            return {"name": f"staterror_{channel}", "type": "staterror", "data": values[0].tolist()}
        name = element.get("Name")
        if element.tag == "OverallSys":
            factors = {"lo": element.number("Low"), "hi": element.number("High")}
            return {"name": name, "type": "normsys", "data": factors}
        if element.tag == "HistoSys":
            templates = {"lo_data": values[0].tolist(), "hi_data": values[1].tolist()}
            return {"name": name, "type": "histosys", "data": templates}
        if element.tag == "ShapeSys":
            if element.get("ConstraintType", "") != "Poisson":
                self.differences[f"it constrains the ShapeSys {name!r} by Gaussian terms, not by Poisson ones"] = None
            return {"name": name, "type": "shapesys", "data": (sample.nominal * values[0]).tolist()}
        if element.tag == "NormFactor":
            bounds, fixed = [element.number("Low"), element.number("High")], element.switch("Const", "pyhf")
            setting = {"inits": [element.number("Val")], "bounds": [bounds], "fixed": fixed}
            if self._settings.setdefault(name, setting) != setting:
                raise element.refuse("has another Val, Low, High or Const on an earlier sample; make them equal")
        elif element.attributes.keys() - {"Name"}:
            raise element.refuse("has attributes beside its Name, which pyhf does not read; use --dialect root")
        return {"name": name, "type": element.tag.lower()}

    def measurement(self, element: Element) -> Json:
        """The measurement, once all samples are read."""
        for term in element.all("ConstraintTerm"):
            if term.get("Type") != "Gaussian":
                raise term.refuse(
                    f"of Type {term.get('Type')!r} for {term.text!r} is not read by pyhf; use --dialect root"
                )
        if len(pois := [name for poi in element.all("POI") for name in poi.words]) != 1:
            raise element.refuse(f"has {len(pois)} parameters of interest; give one POI")
        lumi = element.number("Lumi")
        error = lumi * element.number("LumiRelErr")
        bounds = [lumi - LUMI_SIGMAS * error, lumi + LUMI_SIGMAS * error]
        default = {"auxdata": [lumi], "sigmas": [error], "inits": [lumi], "bounds": [bounds]}
        settings = self._settings | {"lumi": default | self._settings.get("lumi", {})}
        for setting in element.all("ParamSetting"):
            for word in setting.words:
                if (name := _parameter(setting, word)) not in self._names:
                    cure = nearest(name, sorted(self._names))
                    message = f"{setting.where}: no sample has the parameter {word!r}; {cure}"
                    self.notices.append(Notice("line-ignored", message))
                if setting.get("Const", ""):
                    settings.setdefault(name, {})["fixed"] = setting.switch("Const", "pyhf")
                if setting.get("Val", ""):
                    settings.setdefault(name, {})["inits"] = [setting.number("Val")]
        parameters = [{"name": name, **setting} for name, setting in settings.items()]
        return {"name": element.get("Name"), "config": {"poi": pois[0], "parameters": parameters}}


def _parameter(setting: Element, word: str) -> str:
    """pyhf's name for one of ROOT's."""
    if word.startswith("gamma_"):
        raise setting.refuse(f"names the bin parameter {word!r}, which pyhf cannot set; use --dialect root")
    return "lumi" if word == "Lumi" else word.removeprefix("alpha_")
