"""The functions and pdfs of CMS Combine as nodes of the graph."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.readers.roofit.graph import Category, Node, Part, Variable, formula, product
from fraccount.readers.roofit.stream.stored import Stored
from fraccount.readers.roofit.workspace.roofit_classes import poisson, simultaneous
from fraccount.readers.roofit.workspace.source import Source, Translation, closed_form, renamed

_POOLED, _POISSON, _GAUSSIAN = 1, 2, 3
"""autoMCStats' kinds of parameter: one for a whole bin, or else one of two kinds for each process."""
_LOGARITHMIC = 1
_SPLINES = {"CSPLINE": "cubic", "LINEAR": "linear", "AKIMA": "akima"}
_HIGHEST_BERNSTEIN = 7


def _normalisation(source: Source) -> Part:
    logarithms = [*((-one, one) for one in source["logKappa_"]), *source["logAsymmKappa_"]]
    factors = (
        source.node("asym_pow", down=math.exp(down), up=math.exp(up), parameter=theta)
        for (down, up), theta in zip(
            logarithms, source.many("thetaList_") + source.many("asymmThetaList_"), strict=True
        )
    )
    return source.node("product", terms=(source["nominalValue_"], *factors, *source.many("otherFactorList_")))


def _spline(source: Source) -> Part:
    if source["type_"] not in _SPLINES:
        raise source.refuse(f"its method is {source['type_'][:40]}; use {', '.join(_SPLINES)}")
    settings = {"knots": frozen(source["x_"]), "values": frozen(source["y_"]), "method": _SPLINES[source["type_"]]}
    return source.node("spline", settings, x=source.one("xvar_"))


def _masked_channels(source: Source) -> Part:
    """RooSimultaneousOpt may hold the constraints apart from the channels, and a switch for each channel."""
    node = simultaneous(source)
    if (masks := source.many("_channelMasks")) and isinstance(category := node["category"], Category):
        masked = {label for label, k in category.states.items() if getattr(masks[k], "value", masks[k]) != 0}
        kept = {label: pdf for label, pdf in zip(node["states"], node["pdfs"], strict=True) if label not in masked}
        node = source.node(node.kind, {"states": list(kept)}, category=category, pdfs=tuple(kept.values()))
    return source.node("pdf_product", pdfs=(node, *source.many("_extraConstraints")))


def _values(template: Stored, size: int | None = None) -> Floats:
    """The bins that are in use. Combine pads all channels to the same length."""
    return frozen(template["values_"][: template["size_"] if size is None else size])


def _morph(
    source: Source,
    x: Part,
    parameters: Sequence[Part],
    sums: Sequence[Floats],
    differences: Sequence[Floats],
    **rest: Any,
) -> Node:
    """Combine keeps the sum and the difference of each pair of variations."""
    pairs = list(zip(sums, differences, strict=True))
    shifts = {"down": [(a - b) / 2 for a, b in pairs], "up": [(a + b) / 2 for a, b in pairs]}
    return source.node("morph", {"clipped": True, "errors": None, **shifts, **rest}, x=x, parameters=tuple(parameters))


def _vertical_pdf(source: Source) -> Part:
    nominal = _values(template := source["_cacheNominal"])
    sums, differences = ([_values(one[name], len(nominal)) for one in source["_morphs"]] for name in ("sum", "diff"))
    settings = {"region": source["_smoothRegion"], "logarithmic": source["_smoothAlgo"] < 0}
    settings |= {"nominal": nominal, "edges": frozen(template["binEdges_"][: len(nominal) + 1])}
    return source.density(_morph(source, source.one("_x"), source.many("_coefList"), sums, differences, **settings))


def _histogram_function(source: Source) -> Part:
    if source.many("hmorphs_") or source.many("external_morph_") or source.stored.get("rebin_"):
        raise source.refuse("it is morphed horizontally or by a function, or rebinned")
    size = source["cache_"]["size_"]
    nominal, *varied = (_values(one, size) for one in source["storage_"])
    if logarithmic := source["vtype_"] == _LOGARITHMIC:
        shifts = [np.log(np.divide(one, nominal, np.ones(size), where=(one > 0) & (nominal > 0))) for one in varied]
    else:
        shifts = [one - nominal for one in varied]
    settings = {"edges": frozen(source["cache_"]["binEdges_"][: size + 1]), "nominal": nominal, "clipped": True}
    settings |= {"down": shifts[::2], "up": shifts[1::2], "region": source["vsmooth_par_"], "logarithmic": logarithmic}
    settings |= {"errors": _values(source["binerrors_"], size)}
    return source.node("morph", settings, x=source.one("x_"), parameters=source.many("vmorphs_"))


def _histogram_sum(source: Source) -> Part:
    """CMSHistSum holds the templates of all processes in one list."""
    if source.many("external_morphs_"):
        raise source.refuse("it is morphed by a function")
    size, parameters = source["cache_"]["size_"], source.many("morphpars_")
    storage, edges = [_values(one, size) for one in source["storage_"]], source["cache_"]["binEdges_"][: size + 1]
    morphs = []
    for process, places in enumerate(source["vmorph_fields_"].reshape(source["n_procs_"], len(parameters))):
        acting = [parameter for parameter, place in zip(parameters, places, strict=True) if place >= 0]
        sums, differences = ([storage[place + side] for place in places if place >= 0] for side in (0, 1))
        settings = {"edges": frozen(edges), "nominal": storage[source["process_fields_"][process]]}
        settings |= {"region": source["vsmooth_par_"][process], "errors": _values(source["binerrors_"][process], size)}
        settings |= {"logarithmic": source["vtype_"][process] == _LOGARITHMIC}
        morphs.append(_morph(source, source.one("x_"), acting, sums, differences, **settings))
    return _with_bin_errors(source, morphs, source.many("coeffpars_"))


def _with_bin_errors(source: Source, morphs: Sequence[Part], coefficients: Sequence[Part]) -> Part:
    """The sum of the processes, each with the factors and terms that autoMCStats gave its bins."""
    templates = [one for one in morphs if isinstance(one, Node) and one.kind == "morph"]
    size, waiting = len(templates[0]["nominal"]), iter(source.many("binpars_"))
    factors: list[list[Part]] = [[1.0] * size for _ in morphs]
    terms: list[list[Part]] = [[0.0] * size for _ in morphs]
    for place, kinds in enumerate(source["bintypes_"][:size]):
        for process, kind in enumerate(kinds):
            if kind == _POOLED:
                pooled = next(waiting)
                for row in terms:
                    row[place] = pooled
            elif kind in (_POISSON, _GAUSSIAN):
                (factors if kind == _POISSON else terms)[process][place] = next(waiting)
    processes = []
    for morph, coefficient, own_factors, own_terms in zip(templates, coefficients, factors, terms, strict=True):
        x, edges = morph["x"], morph["edges"]
        scaling = source.node("bin_parameters", {"edges": (edges,)}, x=(x,), parameters=tuple(own_factors))
        adding = source.node(
            "bin_errors", {"edges": edges, "errors": morph["errors"]}, x=x, parameters=tuple(own_terms)
        )
        label = morph.process or getattr(coefficient, "process", "")
        processes.append(product(morph.name, coefficient, morph, scaling, adding, process=label))
    return source.node("sum", terms=tuple(processes))


def parametric_histogram(source: Source) -> Node:
    """Each bin's content is a function of parameters."""
    x, edges = source.one("x"), frozen(source["bins"])
    contents = source.node("bin_parameters", {"edges": (edges,)}, x=(x,), parameters=source.many("pars"))
    factors: list[Part] = [source.node("histogram", {"edges": (edges,), "values": 1 / np.diff(edges)}, x=(x,))]
    for column, theta in enumerate(source.many("_coeffList")):
        sums, differences = ([frozen([row[column] for row in source[name]])] for name in ("_sums", "_diffs"))
        settings = {"edges": edges, "nominal": np.zeros(len(edges) - 1), "region": source["_smoothRegion"]}
        shift = _morph(source, x, [theta], sums, differences, logarithmic=False, clipped=False, **settings)
        factors.append(formula(source.name, "1 + @0 / @1", shift, contents))
    return source.density(product(source.name, contents, *factors))


def _double_crystal_ball(source: Source) -> Part:
    if source.has("xp"):
        raise source.refuse("it has a second observable")
    tails = {"alpha_left": "alpha1", "n_left": "n1", "alpha_right": "alpha2", "n_right": "n2"}
    return renamed("double_crystal_ball", x="x", mean="mean", sigma_left="width", sigma_right="width", **tails)(source)


def _fast_bernstein(source: Source) -> Part:
    return source.node("bernstein", x=source.one("_x"), coefficients=(1.0, *source.many("_coefList")))


def _modified_z(source: Source) -> Part:
    """The tail of the Z boson's line, times a polynomial."""
    defaults = {"b": 0.0, "c": 2.0, "m": 91.2, "w": 2.5}
    arguments = [source.one(name) if source.has(name) else value for name, value in defaults.items()]
    x, (low, high), coefficients = source.one("x"), source.bounds("x"), source.many("bernCoef")
    text = "exp(@1 * @0 + @2 * @0^2) / ((@0^2 - @4^2)^@3 + (@4 * @5)^@3)"
    degree, u = len(coefficients), formula(source.name, "(@0 - @1) / (@2 - @1)", x, low, high)
    terms = [
        formula(source.name, f"@1 * ({weight} * @0^{degree - k} * (1 - @0)^{k} - (1 - @0)^{degree})", u, coefficient)
        for k, coefficient in enumerate(coefficients)
        for weight in [(degree + 1) * math.comb(degree, k)]
    ]
    line = formula(source.name, text, x, source.one("a"), *arguments)
    return source.density(product(source.name, line, source.node("sum", terms=(1.0, *terms))))


def _two_falling(text: str) -> Translation:
    """Two falling functions with the fractions f and 1 - f. The first may be counted from the Z mass."""

    def translate(source: Source) -> Part:
        offset = (source.one("m") if source.has("m") else 91.2) if source["offset"] else 0.0
        first = source.density(formula(source.name, text, source.one("x"), offset, source.one("a1")))
        if not source.has("a2"):
            return first
        second = source.density(formula(source.name, text, source.one("x"), 0.0, source.one("a2")))
        return source.node("mixture", pdfs=(first, second), coefficients=(source.one("f"),))

    return translate


_NARROW_HIGGS = 150.0
"""Up to this mass in GeV, the Standard Model's Higgs boson is under 0.02 GeV wide: 1% of any detector's resolution."""


def _higgs_line(source: Source) -> Part:
    """Combine takes the width from a table of its own."""
    mass = source.one("mH")
    if not (isinstance(mass, Variable) and mass.constant and mass.value <= _NARROW_HIGGS):
        raise source.refuse(
            f"its width is only known to be negligible, for a constant mass up to {_NARROW_HIGGS:g} GeV"
        )
    return source.node("narrow_line", x=source.one("m4l"), mean=mass)


_ZZ = "(frac * (1 + erf((m4l - a1) / a2)) * exp(-m4l / a3) + (1 - frac) * (1 + erf((m4l - b1) / b2)) * exp(-m4l / b3))"
_ZZ_ARGUMENTS = "m4l a1 a2 a3 b1 b2 b3 frac"
_ZZ_STEPS = (
    "(1 + erf((m4l - a0) / a1)) * a3 / (1 + exp((m4l - a0) / a2))"
    " + (1 + erf((m4l - a4) / a5)) * (a7 / (1 + exp((m4l - a4) / a6)) + a9 / (1 + exp((m4l - a4) / a8)))"
)
_ZZ_STEP_ARGUMENTS = "m4l a0 a1 a2 a3 a4 a5 a6 a7 a8 a9"

CLASSES: Mapping[str, Translation] = {
    "ProcessNormalization": _normalisation,
    "AsymPow": renamed("asym_pow", down="kappaLow_", up="kappaHigh_", parameter="theta_"),
    "RooSpline1D": _spline,
    "SimpleGaussianConstraint": renamed("gaussian", x="x", mean="mean", sigma="sigma"),
    "SimplePoissonConstraint": poisson,
    "RooSimultaneousOpt": _masked_channels,
    "FastVerticalInterpHistPdf2": _vertical_pdf,
    "CMSHistFunc": _histogram_function,
    "CMSHistErrorPropagator": lambda source: _with_bin_errors(source, source.many("funcs_"), source.many("coeffs_")),
    "CMSHistSum": _histogram_sum,
    "RooParametricHist": parametric_histogram,
    "RooDoubleCB": _double_crystal_ball,
    "RooDoubleCBFast": _double_crystal_ball,
    **{f"RooBernsteinFast<{order}>": _fast_bernstein for order in range(1, _HIGHEST_BERNSTEIN + 1)},
    "RooPower": closed_form("x^c", "x c"),
    "GaussExp": closed_form(
        "(x - p0) / p1 < p2 ? exp(-0.5 * ((x - p0) / p1)^2) : exp(0.5 * p2^2 - p2 * (x - p0) / p1)", "x p0 p1 p2"
    ),
    "RooFermi": closed_form("1 / (exp((cutOff - x) / beta) + 1)", "x cutOff beta"),
    "RooModZPdf": _modified_z,
    **dict.fromkeys(("RooExpPdf", "RooSumTwoExpPdf"), _two_falling("exp(@2 * (@0 - @1))")),
    **dict.fromkeys(("RooPowerLawPdf", "RooSumTwoPowerLawPdf"), _two_falling("(@0 - @1)^@2")),
    "RooRelBWUFParam": _higgs_line,
    "RooqqZZPdf": closed_form(f"{_ZZ} * (1 + 0.001074 * m4l - 7.851e-07 * m4l^2)", _ZZ_ARGUMENTS),
    "RooggZZPdf": closed_form(
        f"{_ZZ} * (0.17 - 2.95e-04 * m4l + 1.55e-07 * m4l^2) * (1 + erf((m4l - 169.2) / 45.94))", _ZZ_ARGUMENTS
    ),
    "RooqqZZPdf_v2": closed_form(
        f"{_ZZ_STEPS} + (1 + erf((m4l - a10) / a11)) * a13 / (1 + exp((m4l - a10) / a12))",
        f"{_ZZ_STEP_ARGUMENTS} a10 a11 a12 a13",
    ),
    "RooggZZPdf_v2": closed_form(_ZZ_STEPS, _ZZ_STEP_ARGUMENTS),
}
