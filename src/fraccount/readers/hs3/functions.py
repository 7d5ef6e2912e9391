"""Each type of function as a node of the graph."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fraccount.readers.hs3.document import Document, Translation
from fraccount.readers.hs3.entry import Entry
from fraccount.readers.hs3.interpolation import interpolation_code
from fraccount.readers.roofit.graph import Node, Part, formula, leaves, product, volumes

_NAME = re.compile(r"(?<![\w.])(?<!::)[A-Za-z_]\w*+(?!\s*\(|::)")
_INTEGER = re.compile(r"(?<![\w.])(?<![0-9.][eE][-+])[0-9]++(?![\w.])")
_LITERALS = {"PI": math.pi, "EULER": math.e, "TRUE": 1.0, "FALSE": 0.0}


def renamed(kind: str, **keys: str) -> Translation:
    """A node whose inputs are these keys of the object. A key in brackets holds a list."""

    def translate(document: Document, entry: Entry) -> Node:
        inputs = {
            name: document.many(entry, key[1:-1]) if key.startswith("[") else document.one(entry, key)
            for name, key in keys.items()
        }
        return Node(entry.name, kind, inputs)

    return translate


def generic(document: Document, entry: Entry) -> Node:
    text = entry.get("expression", str).replace("===", "==").replace("!==", "!=")
    if "@" in text:
        raise entry.refuse(
            "numbers its arguments, whose names ROOT's export has lost; name them, or give the ROOT file"
        )
    if not document.from_root:  # The standard's 2/3 is a fraction, and ROOT's is 0.
        text = _INTEGER.sub(r"\g<0>.0", text)
    names = [name for name in dict.fromkeys(_NAME.findall(text)) if name in document or name in _LITERALS]
    arguments = tuple(document.part(name, entry) if name in document else _LITERALS[name] for name in names)
    return Node(entry.name, "formula", {"arguments": arguments}, {"text": text, "names": names})


def polynomial(document: Document, entry: Entry) -> Node:
    x = document.one(entry, "x")
    terms = tuple(
        formula(entry.name, "@0 * @1^@2", coefficient, x, float(power)) if power else coefficient
        for power, coefficient in enumerate(document.many(entry, "coefficients"))
    )
    return Node(entry.name, "sum", {"terms": terms})


def paired(document: Document, entry: Entry, first: str, second: str) -> list[tuple[Part, Part]]:
    lists = document.many(entry, first), document.many(entry, second)
    if len(lists[0]) != len(lists[1]):
        raise entry.refuse(f"has {len(lists[0])} {first} and {len(lists[1])} {second}; give as many of each")
    return list(zip(*lists, strict=True))


def _weighted_sum(document: Document, entry: Entry) -> Node:
    pairs = paired(document, entry, "samples", "coefficients")
    return Node(entry.name, "sum", {"terms": tuple(product(entry.name, *pair) for pair in pairs)})


def histogram(document: Document, entry: Entry, per_volume: bool = False) -> Node:
    data = entry.entry("data")
    edges, values = tuple(data.axes().values()), data.contents(data.axes())
    values = np.maximum(values, 0) / volumes(edges) if per_volume else values
    return Node(entry.name, "histogram", {"x": document.observables(data)}, {"edges": edges, "values": values})


def _bin_width(document: Document, entry: Entry) -> Node:
    if not isinstance(other := document.one(entry, "histogram"), Node) or other.kind != "histogram":
        raise entry.refuse("needs the name of a function of type histogram")
    values = volumes(other["edges"]) ** (-1 if entry.get("divideByBinWidth", bool) else 1)
    return Node(entry.name, "histogram", {"x": other["x"]}, {"edges": other["edges"], "values": values})


def _step(document: Document, entry: Entry) -> Node:
    """Its parameters are listed with the first axis running fastest."""
    edges, parameters = tuple(entry.axes().values()), document.many(entry, "parameters")
    shape = [len(one) - 1 for one in edges]
    if len(parameters) != math.prod(shape):
        raise entry.refuse(f"needs {math.prod(shape)} parameters, one for each bin")
    places = np.arange(len(parameters)).reshape(shape, order="F").ravel()
    inputs = {"x": document.observables(entry), "parameters": tuple(parameters[place] for place in places)}
    return Node(entry.name, "bin_parameters", inputs, {"edges": edges})


def _interpolation(document: Document, entry: Entry) -> Node:
    of_factor, size = entry.get("type", str) == "interpolation0d", len(paired(document, entry, "vars", "low"))
    given: list[Any] = entry.get("interpolations" if "interpolations" in entry else "interpolationCodes", list, [0])
    codes = [interpolation_code(one, entry, of_factor=of_factor) for one in given] * (size if len(given) == 1 else 1)
    if not size == len(codes) == len(paired(document, entry, "vars", "high")):
        raise entry.refuse(f"needs {size} interpolations, one for each of its vars")
    node = renamed("interpolation", nominal="nom", parameters="[vars]", low="[low]", high="[high]")(document, entry)
    settings = {"codes": codes, "positive": of_factor or entry.get("positiveDefinite", bool, False)}
    return Node(entry.name, "interpolation", node.inputs, settings)  # type: ignore[union-attr]


def _integral(document: Document, entry: Entry) -> Node:
    """Only that of a function over its observables, in their whole range, is a node of the graph."""
    function, over = document.one(entry, "integrand"), set(entry.get("variables", list[str]))
    if over != leaves(function).keys() & document.measured or entry.content.keys() & {"domain", "normalization"}:
        raise entry.refuse("is not a plain integral over the whole range of the observables, which alone is supported")
    return Node(entry.name, "integral", {"function": function})


def _spline(document: Document, entry: Entry) -> Node:
    if entry.get("interpolation", str, "poly3") != "poly3":
        raise entry.refuse("is not cubic; give it the interpolation poly3")
    x, knots = document.one(entry, "x"), entry.numbers("x0")
    values, log_x, log_y = (
        entry.numbers("y0", len(knots)),
        entry.get("logx", bool, False),
        entry.get("logy", bool, False),
    )
    if len(knots) < 2 or (np.diff(knots) <= 0).any() or (log_x and knots[0] <= 0) or (log_y and values.min() <= 0):
        raise entry.refuse("needs two or more rising knots, and positive numbers on a logarithmic axis")
    settings = {"knots": np.log(knots) if log_x else knots, "values": np.log(values) if log_y else values}
    inputs = {"x": formula(entry.name, "log(@0)", x) if log_x else x}
    node = Node(entry.name, "spline", inputs, {**settings, "method": "not-a-knot"})
    return formula(entry.name, "exp(@0)", node) if log_y else node


def _process_normalization(document: Document, entry: Entry) -> Node:
    """Combine's rate of a process: a number, log-normal factors and other factors."""
    logarithms = [(-one, one) for one in entry.numbers("logKappa").tolist()]
    logarithms += entry.get("logAsymmKappa", list[tuple[float, float]])
    thetas = document.many(entry, "thetaList") + document.many(entry, "asymmThetaList")
    if len(thetas) != len(logarithms) or not (np.abs(logarithms) < 100).all():
        raise entry.refuse("needs one finite logarithm of kappa, or one pair, for each theta")
    factors = (
        Node(entry.name, "asym_pow", {"down": math.exp(down), "up": math.exp(up), "parameter": theta})
        for (down, up), theta in zip(logarithms, thetas, strict=True)
    )
    return product(entry.name, document.one(entry, "nominalValue"), *factors, *document.many(entry, "otherFactorList"))


FUNCTIONS: Mapping[str, Translation] = {
    "sum": renamed("sum", terms="[summands]"),
    "product": renamed("product", terms="[factors]"),
    "generic_function": generic,
    "polynomial": polynomial,
    "weighted_sum": _weighted_sum,
    "histogram": histogram,
    "binwidth": _bin_width,
    "step": _step,
    "interpolation": _interpolation,
    "interpolation0d": _interpolation,
    "integral": _integral,
    "spline": _spline,
    "CMS::process_normalization": _process_normalization,
}
