"""RooFit's own functions and pdfs as nodes of the graph."""

import math
from collections.abc import Mapping

import numpy as np

from fraccount.arrays import frozen
from fraccount.readers.roofit.graph import Node, Part, Variable, formula, leaves, product, volumes
from fraccount.readers.roofit.workspace.source import Source, Translation, closed_form, renamed
from fraccount.readers.roofit.workspace.variables import members


def _sum(source: Source) -> Part:
    """The first version had a second list, of factors."""
    terms = source.many("_set", "_set1")
    if factors := source.many("_set2"):
        terms = tuple(product(source.name, *pair) for pair in zip(terms, factors, strict=True))
    return source.node("sum", terms=terms)


def _formula(source: Source) -> Part:
    """A variable that was renamed on its way into the workspace may still have its old name in the text."""
    arguments, text = source.many("_actualVars"), source["_formExpr"]
    names = [
        one.name if one.name in text else dict(one["_stringAttrib"]).get("origName", one.name)
        for one in members(source["_actualVars"])
    ]
    return source.node("formula", {"text": text, "names": names}, arguments=arguments)


def _recursive_fraction(source: Source) -> Part:
    first, *others = source.many("_list")
    return product(source.name, first, *(formula(source.name, "1 - @0", one) for one in others))


def _polynomial(source: Source) -> Part:
    """sum_i c_i x^(lowest + i), and 1 more where the lowest order is above 0."""
    lowest, x = int(source["_lowestOrder"]), source.one("_x")
    terms = [
        formula(source.name, "@0 * @1^@2", coefficient, x, float(power)) if power else coefficient
        for power, coefficient in enumerate(source.many("_coefList"), lowest)
    ]
    return source.node("sum", terms=(*terms, float(lowest > 0)))


def _power_sum(source: Source) -> Part:
    pairs = zip(source.many("_coefList"), source.many("_expList"), strict=True)
    terms = tuple(formula(source.name, "@0 * @2^@1", *pair, source.one("_x")) for pair in pairs)
    return source.density(source.node("sum", terms=terms))


def _series(kind: str) -> Translation:
    def translate(source: Source) -> Part:
        x, name = source.one("_x"), source.range_name("_refRangeName")
        settings = {"range": x.ranges[name]} if isinstance(x, Variable) and name in x.ranges else {}
        return source.node(kind, settings, x=x, coefficients=source.many("_coefList"))

    return translate


def _exponential(source: Source) -> Part:
    slope = source.one("c")
    negated = source.stored.get("_negateCoefficient")
    return source.node("exponential", x=source.one("x"), slope=formula(source.name, "-@0", slope) if negated else slope)


def _crystal_ball(source: Source) -> Part:
    """With one tail, it lies on the side that the sign of alpha says, and the other is moved out of reach."""
    x, mean, left, right, alpha, n = map(source.one, ("x_", "x0_", "sigmaL_", "sigmaR_", "alphaL_", "nL_"))
    if source.has("alphaR_"):
        alphas, n_right = (alpha, source.one("alphaR_")), source.one("nR_")
    else:
        texts = "@0 >= 0 ? @0 : 1e3", "@0 < 0 ? @0 : 1e3"
        alphas, n_right = (formula(source.name, texts[0], alpha), formula(source.name, texts[1], alpha)), n
    tails = {"alpha_left": alphas[0], "n_left": n, "alpha_right": alphas[1], "n_right": n_right}
    return source.node("double_crystal_ball", None, x=x, mean=mean, sigma_left=left, sigma_right=right, **tails)


def _lognormal(source: Source) -> Part:
    median, k = source.one("m0"), source.one("k")
    if source.stored.get("_useStandardParametrization"):
        median, k = formula(source.name, "exp(@0)", median), formula(source.name, "exp(@0)", k)
    return source.node("lognormal", x=source.one("x"), median=median, k=k)


def poisson(source: Source) -> Part:
    return source.node("poisson", {"rounded": not source["_noRounding"]}, x=source.one("x"), mean=source.one("mean"))


def _multivariate(source: Source) -> Part:
    x, mean = source.many("_x"), source.many("_mu")
    upper = np.zeros((len(x), len(x)))
    upper[np.triu_indices(len(x))] = source["_cov"]["triangle"]
    return source.node("multivariate_gaussian", {"covariance": upper + np.triu(upper, 1).T}, x=x, mean=mean)


def _johnson(source: Source) -> Part:
    text = "(@0 >= @5) * exp(-0.5 * (@3 + @4 * asinh((@0 - @1) / @2))^2) / sqrt(1 + ((@0 - @1) / @2)^2)"
    arguments = map(source.one, ("_mass", "_mu", "_lambda", "_gamma", "_delta"))
    return source.density(formula(source.name, text, *arguments, float(source["_massThreshold"])))


def _keys(source: Source) -> Part:
    """RooFit keeps the kernel estimate as a table."""
    values = frozen(source["_lookupTable"])
    settings = {
        "knots": source["_lo"] + source["_binWidth"] * np.arange(len(values)),
        "values": values,
        "method": "linear",
    }
    return source.density(formula(source.name, "max(@0, 0)", source.node("spline", settings, x=source.one("_x"))))


def histogram(source: Source, per_volume: bool = False) -> Node:
    """The node's variables stand for those of the histogram that are listed in the same places."""
    data, variables = source.data(source["_dataHist"]), source.many("_pdfObsList", "_depList")
    names = [one.name for one in members(source.stored.get("_histObsList", "_depList"))]
    if data.edges is None or set(data.edges) != set(data.columns):
        raise source.refuse("its histogram has a category as an axis")
    stands_for, edges = dict(zip(names, variables, strict=True)), tuple(data.edges.values())
    values = data.counts.reshape([len(one) - 1 for one in edges])
    if per_volume:
        values = np.maximum(values, 0) / volumes(edges)
    settings = {"edges": edges, "values": values, "order": int(source["_intOrder"])}
    return source.node("histogram", settings, x=tuple(stands_for[name] for name in data.edges))


def _bin_width(source: Source) -> Part:
    other = source.one("_histFunc")
    if not isinstance(other, Node) or other.kind != "histogram":
        raise source.refuse("its argument is no RooHistFunc")
    values = volumes(other["edges"]) ** (-1 if source["_divideByBinWidth"] else 1)
    return source.node("histogram", {"edges": other["edges"], "values": values}, x=other["x"])


def _bin_parameters(source: Source) -> Part:
    """ParamHistFunc lists its parameters with the first variable running fastest."""
    x, parameters = source.many("_dataVars"), source.many("_paramSet")
    edges = tuple(one.edges for one in x if isinstance(one, Variable))
    places = np.arange(len(parameters)).reshape([len(one) - 1 for one in edges], order="F").ravel()
    return source.node("bin_parameters", {"edges": edges}, x=x, parameters=tuple(parameters[k] for k in places))


def _flexible(source: Source) -> Part:
    """Its code 4 is the 5 of PiecewiseInterpolation."""
    if source.stored.get("_interpBoundary", default=1.0) != 1:
        raise source.refuse("its interpolation does not end at 1")
    parameters = source.many("_paramList")
    codes = source.stored.get("_interpCode", default=[0] * len(parameters))
    settings = {"codes": [5 if code == 4 else int(code) for code in codes], "positive": True}
    low, high = (tuple(map(float, source[side])) for side in ("_low", "_high"))
    return source.node("interpolation", settings, nominal=source["_nominal"], parameters=parameters, low=low, high=high)


def _piecewise(source: Source) -> Part:
    parameters, low, high = map(source.many, ("_paramSet", "_lowSet", "_highSet"))
    codes = source.stored.get("_interpCode", default=[0] * len(parameters))
    settings = {"codes": list(map(int, codes)), "positive": source.stored.get("_positiveDefinite", default=False)}
    return source.node(
        "interpolation", settings, nominal=source.one("_nominal"), parameters=parameters, low=low, high=high
    )


def _mixture(source: Source) -> Part:
    node = source.node("mixture", pdfs=source.many("_pdfList"), coefficients=source.many("_coefList"))
    name = source.range_name("_refCoefRangeName")
    for one in leaves(node).values() if name else ():
        if isinstance(one, Variable) and one.ranges.get(name, one.bounds) != one.bounds:
            raise source.refuse(f"its coefficients refer to the range {name!r}; write it without fixCoefRange")
    return node


def _function_sum(source: Source) -> Part:
    functions, coefficients = source.many("_funcList"), source.many("_coefList")
    extended = source.stored.get("_extended", default=False) and len(functions) == len(coefficients)
    return source.node("function_sum", {"extended": extended}, functions=functions, coefficients=coefficients)


def _extended(source: Source) -> Part:
    settings = {"range": source.range_name("_rangeName")}
    return source.node("extended", settings, pdf=source.one("_pdf"), events=source.one("_n"))


def simultaneous(source: Source) -> Node:
    proxies = members(source["_pdfProxyList"])
    pdfs = tuple(source.part(proxy["_arg"]) for proxy in proxies)
    settings = {"states": [proxy.name for proxy in proxies]}
    return source.node("simultaneous", settings, category=source.one("_indexCat"), pdfs=pdfs)


def _envelope(source: Source) -> Part:
    factor = source.stored.get("cFactor", default=0.5)
    penalties = [factor * one["_value"] for one in members(source["corr"])]
    return source.node("envelope", {"penalties": penalties}, category=source.one("x"), pdfs=source.many("c"))


def _convolution(source: Source) -> Part:
    if source.has("_xprime"):
        raise source.refuse("it is convolved in a function of the observable")
    return source.node("convolution", x=source.one("_x"), pdfs=(source.one("_pdf1"), source.one("_pdf2")))


_NOVOSIBIRSK_WIDTH = f"(asinh(tail * {math.sqrt(math.log(4))}) / {math.sqrt(math.log(4))})"
_NOVOSIBIRSK = (
    "abs(tail) < 1e-7 ? exp(-0.5 * ((x - peak) / width)^2) : (1 - (x - peak) * tail / width < 1e-7 ? 0 : "
    f"exp(-0.5 * (log(1 - (x - peak) * tail / width) / {_NOVOSIBIRSK_WIDTH})^2 - 0.5 * {_NOVOSIBIRSK_WIDTH}^2))"
)

CLASSES: Mapping[str, Translation] = {
    "RooAddition": _sum,
    "RooProduct": lambda source: source.node("product", terms=source.many("_compRSet") + source.many("_compCSet")),
    "RooFormulaVar": _formula,
    "RooRecursiveFraction": _recursive_fraction,
    "RooPolyVar": _polynomial,
    "RooLinearVar": lambda source: formula(
        source.name, "@0 * @1 + @2", *map(source.one, ("_var", "_slope", "_offset"))
    ),
    "RooRatio": lambda source: formula(source.name, "@0 / @1", source.one("_numerator"), source.one("_denominator")),
    "RooHistFunc": histogram,
    "RooBinWidthFunction": _bin_width,
    "ParamHistFunc": _bin_parameters,
    "RooStats::HistFactory::FlexibleInterpVar": _flexible,
    "PiecewiseInterpolation": _piecewise,
    "RooGaussian": renamed("gaussian", x="x", mean="mean", sigma="sigma"),
    "RooBifurGauss": renamed("bifurcated_gaussian", x="x", mean="mean", sigma_left="sigmaL", sigma_right="sigmaR"),
    "RooCBShape": renamed("crystal_ball", x="m", mean="m0", sigma="sigma", alpha="alpha", n="n"),
    "RooCrystalBall": _crystal_ball,
    "RooBreitWigner": renamed("breit_wigner", x="x", mean="mean", width="width"),
    "RooVoigtian": renamed("voigtian", x="x", mean="mean", width="width", sigma="sigma"),
    "RooLandau": renamed("landau", x="x", mean="mean", sigma="sigma"),
    "RooNovosibirsk": closed_form(_NOVOSIBIRSK, "x peak width tail"),
    "RooJohnson": _johnson,
    "RooExponential": _exponential,
    "RooArgusBG": renamed("argus", x="m", end="m0", slope="c", power="p"),
    "RooPolynomial": lambda source: source.density(_polynomial(source)),
    "RooPowerSum": _power_sum,
    "RooBernstein": _series("bernstein"),
    "RooChebychev": _series("chebychev"),
    "RooUniform": lambda source: source.node("uniform", x=source.many("x")),
    "RooPoisson": poisson,
    "RooLognormal": _lognormal,
    "RooGamma": renamed("gamma", x="x", shape="gamma", scale="beta", start="mu"),
    "RooMultiVarGaussian": _multivariate,
    "RooKeysPdf": _keys,
    "RooGenericPdf": lambda source: source.density(_formula(source)),
    "RooWrapperPdf": lambda source: source.density(source.one("_func")),
    "RooEffProd": lambda source: source.density(product(source.name, source.one("_pdf"), source.one("_eff"))),
    "RooHistPdf": lambda source: source.density(histogram(source, per_volume=True)),
    "RooAddPdf": _mixture,
    "RooRealSumPdf": _function_sum,
    "RooExtendPdf": _extended,
    "RooBinSamplingPdf": renamed("integrated", pdf="_pdf"),
    "RooProdPdf": lambda source: source.node("pdf_product", pdfs=source.many("_pdfList")),
    "RooSimultaneous": simultaneous,
    "RooMultiPdf": _envelope,
    "RooFFTConvPdf": _convolution,
}
