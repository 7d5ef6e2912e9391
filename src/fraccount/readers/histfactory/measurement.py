"""A Measurement element as the measurement of a workspace."""

from typing import Any

from fraccount.errors import Notice, nearest
from fraccount.readers.histfactory.channels import Channels
from fraccount.readers.histfactory.elements import Element

LUMI_SIGMAS = 5


def read_measurement(element: Element, channels: Channels) -> dict[str, Any]:
    """The measurement. What there is to say about it is added to `channels`."""
    element.allow(
        "Name Lumi LumiRelErr BinLow BinHigh Mode ExportOnly", ("POI", "ParamSetting", "ConstraintTerm", "Asimov")
    )
    for term in element.all("ConstraintTerm"):
        if term.get("Type") != "Gaussian":
            raise term.refuse(
                f"of Type {term.get('Type')!r} for {term.text!r} is not supported; "
                "remove it, or choose another --measurement"
            )
    if len(pois := [name for poi in element.all("POI") for name in poi.text.split()]) != 1:
        raise element.refuse(f"has {len(pois)} parameters of interest; give one POI")
    lumi = element.number("Lumi")
    if lumi <= 0 or (error := lumi * element.number("LumiRelErr")) < 0:
        raise element.refuse("needs a Lumi above 0 and a LumiRelErr at or above 0")
    if lumi != 1:
        channels.differences['it scales samples by Lumi even with NormalizeByTheory="False"'] = None
    if unused := [name for name in ("BinLow", "BinHigh") if name in element.attributes]:
        message = f"{element.where}: as in pyhf, all bins are used, whatever {' and '.join(unused)} may say"
        channels.notices.append(Notice("line-ignored", message))
    settings = {name: dict(setting) for name, setting in channels.factors.items()}
    bounds = [lumi - LUMI_SIGMAS * error, lumi + LUMI_SIGMAS * error]
    settings["lumi"] = {"auxdata": [lumi], "sigmas": [error], "inits": [lumi], "bounds": [bounds]} | settings.get(
        "lumi", {}
    )
    samples = [sample for channel in channels.samples.values() for sample in channel]
    known = {"lumi", *(modifier["name"] for sample in samples for modifier in sample["modifiers"])}
    for setting in element.all("ParamSetting"):
        setting.allow("Val Const")
        for word in setting.text.split():
            if (name := _parameter(setting, word)) not in known:
                message = f"{setting.where}: no sample has the parameter {word!r}; {nearest(name, sorted(known))}"
                channels.notices.append(Notice("line-ignored", message))
            if setting.get("Const", ""):
                settings.setdefault(name, {})["fixed"] = setting.switch("Const")
            if setting.get("Val", ""):
                settings.setdefault(name, {})["inits"] = [setting.number("Val")]
    parameters = [{"name": name, **setting} for name, setting in settings.items()]
    return {"name": element.get("Name"), "config": {"poi": pois[0], "parameters": parameters}}


def _parameter(setting: Element, word: str) -> str:
    """pyhf's name for one of ROOT's."""
    if word.startswith("gamma_"):
        raise setting.refuse(f"names the bin parameter {word!r}, which is not supported; hold it with --fix")
    return "lumi" if word == "Lumi" else word.removeprefix("alpha_")
