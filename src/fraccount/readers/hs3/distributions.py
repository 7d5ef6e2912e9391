"""Each type of distribution as a node of the graph. ROOT's spellings stand beside the standard's."""

from collections.abc import Mapping

import numpy as np

from fraccount.errors import Notice
from fraccount.readers.hs3.document import Document, Translation
from fraccount.readers.hs3.entry import Entry
from fraccount.readers.hs3.functions import generic, histogram, paired, polynomial, renamed
from fraccount.readers.hs3.histfactory import histfactory
from fraccount.readers.roofit.graph import Node, Part, formula, product


def _closed_form(text: str, *keys: str) -> Translation:
    return lambda document, entry: formula(entry.name, text, *(document.one(entry, key) for key in keys))


def _density(function: Translation) -> Translation:
    return lambda document, entry: Node(entry.name, "density", {"function": function(document, entry)})


def _integrated(pdf: Translation) -> Translation:
    return lambda document, entry: Node(entry.name, "integrated", {"pdf": pdf(document, entry)})


def _power_sum(document: Document, entry: Entry) -> Node:
    x, pairs = document.one(entry, "x"), paired(document, entry, "coefficients", "exponents")
    return Node(entry.name, "sum", {"terms": tuple(formula(entry.name, "@0 * @2^@1", *pair, x) for pair in pairs)})


def _exponential(document: Document, entry: Entry) -> Node:
    slope = formula(f"{entry.name}_slope", "-@0", document.one(entry, "c"))
    return Node(entry.name, "exponential", {"x": document.one(entry, "x"), "slope": slope})


def _crystal_ball(document: Document, entry: Entry) -> Node:
    """With one alpha and one n, ROOT means a single tail, and the standard two equal ones."""

    def side(key: str, letter: str) -> Part:
        return document.one(entry, f"{key}_{letter}" if f"{key}_{letter}" in entry else key)

    inputs = {"x": document.one(entry, "m"), "mean": document.one(entry, "m0")}
    if document.from_root and "alpha" in entry:
        inputs |= {key: document.one(entry, key) for key in ("sigma", "alpha", "n")}
        return Node(entry.name, "crystal_ball", inputs)
    if "alpha" in entry:
        message = f"{entry.where} has two equal tails, as the standard defines it; ROOT would give it only one"
        document.notices.append(Notice("root-differs", message))
    inputs |= {"sigma_left": side("sigma", "L"), "sigma_right": side("sigma", "R")}
    inputs |= {"alpha_left": (alpha := side("alpha", "L")), "n_left": side("n", "L")}
    if "alpha" in entry or "alpha_R" in entry:
        inputs |= {"alpha_right": side("alpha", "R"), "n_right": side("n", "R")}
    else:  # The sign of alpha says on which side the tail is. The other is moved out of reach.
        inputs["alpha_left"] = formula(entry.name, "@0 >= 0 ? @0 : 1e3", alpha)
        inputs |= {"alpha_right": formula(entry.name, "@0 < 0 ? @0 : 1e3", alpha), "n_right": inputs["n_left"]}
    return Node(entry.name, "double_crystal_ball", inputs)


def _lognormal(document: Document, entry: Entry) -> Node:
    median, k = (formula(f"{entry.name}_{key}", "exp(@0)", document.one(entry, key)) for key in ("mu", "sigma"))
    return Node(entry.name, "lognormal", {"x": document.one(entry, "x"), "median": median, "k": k})


def _poisson(document: Document, entry: Entry) -> Node:
    inputs = {"x": document.one(entry, "x"), "mean": document.one(entry, "mean")}
    return Node(entry.name, "poisson", inputs, {"rounded": entry.get("integer", bool, False)})


def _barlow_beeston(document: Document, entry: Entry) -> Node:
    terms = tuple(
        Node(f"{entry.name}_{k}", "poisson", {"x": count, "mean": product(entry.name, x, count)}, {"rounded": False})
        for k, (x, count) in enumerate(paired(document, entry, "x", "expected"))
    )
    return Node(entry.name, "pdf_product", {"pdfs": terms})


def _multivariate(document: Document, entry: Entry) -> Node:
    pairs = paired(document, entry, "x", "mean")
    rows: list[list[float]] = entry.get("covariances" if "covariances" in entry else "correlations", list[list[float]])
    if [len(row) for row in rows] != [len(pairs)] * len(pairs) or not pairs or not np.isfinite(rows).all():
        raise entry.refuse(f"needs a finite matrix of {len(pairs)} by {len(pairs)} numbers")
    sigmas = np.ones(len(pairs)) if "covariances" in entry else entry.numbers("standard_deviations", len(pairs))
    inputs = dict(zip(("x", "mean"), zip(*pairs, strict=True), strict=True))
    return Node(entry.name, "multivariate_gaussian", inputs, {"covariance": np.outer(sigmas, sigmas) * rows})


def _summands(document: Document, entry: Entry, key: str) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    parts, coefficients = document.many(entry, key), document.many(entry, "coefficients")
    if not parts or len(coefficients) not in (0, len(parts) - 1, len(parts)):
        raise entry.refuse(f"has {len(parts)} {key} and {len(coefficients)} coefficients; give as many, or one fewer")
    return parts, coefficients


def _mixture(document: Document, entry: Entry) -> Node:
    pdfs, coefficients = _summands(document, entry, "summands")
    if len(coefficients) == len(pdfs) and not entry.get("extended", bool, True):
        coefficients = coefficients[:-1]  # They are fractions, which add up to 1.
    return Node(entry.name, "mixture", {"pdfs": pdfs, "coefficients": coefficients})


def _function_sum(document: Document, entry: Entry) -> Node:
    functions, coefficients = _summands(document, entry, "samples")
    extended = entry.get("extended", bool, False) and len(functions) == len(coefficients)
    return Node(
        entry.name, "function_sum", {"functions": functions, "coefficients": coefficients}, {"extended": extended}
    )


def _extended(document: Document, entry: Entry) -> Node:
    if entry.get("range", str, ""):
        raise entry.refuse("counts its events in a named range, which the document does not hold; give the ROOT file")
    pdf, events = ("pdf", "norm") if "norm" in entry else ("dist", "rate")
    inputs = {"pdf": document.one(entry, pdf), "events": document.one(entry, events)}
    return Node(entry.name, "extended", inputs, {"range": ""})


def _rate_density(document: Document, entry: Entry) -> Node:
    inputs = {"functions": (document.one(entry, "density"),), "coefficients": (1.0,)}
    return Node(entry.name, "function_sum", inputs, {"extended": True})


def _convolution(document: Document, entry: Entry) -> Node:
    if "conv_func" in entry:
        raise entry.refuse("is convolved in a function of the observable, which is not supported")
    pdfs = document.one(entry, "pdf1"), document.one(entry, "pdf2")
    return Node(entry.name, "convolution", {"x": document.one(entry, "conv_var"), "pdfs": pdfs})


_GAUSSIAN = renamed("gaussian", x="x", mean="mean", sigma="sigma")
_ARGUS = renamed("argus", x="mass", end="resonance", slope="slope", power="power")

DISTRIBUTIONS: Mapping[str, Translation] = {
    "gaussian_dist": _GAUSSIAN,
    "normal_dist": _GAUSSIAN,
    "argus_dist": _ARGUS,
    "ARGUS_dist": _ARGUS,
    "bifurkated_gaussian_dist": renamed(
        "bifurcated_gaussian", x="x", mean="mean", sigma_left="sigmaL", sigma_right="sigmaR"
    ),
    "generalized_normal_dist": _density(_closed_form("exp(-(abs(@0 - @1) / @2)^@3)", "x", "mean", "alpha", "beta")),
    "crystalball_dist": _crystal_ball,
    "crystalball_doublesided_dist": _crystal_ball,
    "landau_dist": renamed("landau", x="x", mean="mean", sigma="sigma"),
    "exponential_dist": _exponential,
    "polynomial_dist": _density(polynomial),
    "legacy_exp_poly_dist": _density(
        lambda document, entry: formula(entry.name, "exp(@0)", polynomial(document, entry))
    ),
    "power_sum_dist": _density(_power_sum),
    "bernstein_poly_dist": renamed("bernstein", x="x", coefficients="[coefficients]"),
    "chebychev_dist": renamed("chebychev", x="x", coefficients="[coefficients]"),
    "uniform_dist": renamed("uniform", x="[x]"),
    "poisson_dist": _poisson,
    "lognormal_dist": _lognormal,
    "gamma_dist": renamed("gamma", x="x", shape="gamma", scale="beta", start="mu"),
    "multivariate_normal_dist": _multivariate,
    "barlow_beeston_lite_poisson_constraint_dist": _barlow_beeston,
    "generic_dist": _density(generic),
    "density_function_dist": renamed("density", function="function"),
    "log_density_function_dist": _density(_closed_form("exp(@0)", "function")),
    "efficiency_product_pdf_dist": _density(_closed_form("@0 * @1", "pdf", "eff")),
    "histogram_dist": _density(lambda document, entry: histogram(document, entry, per_volume=True)),
    "histfactory_dist": histfactory,
    "mixture_dist": _mixture,
    "weighted_sum_dist": _function_sum,
    "product_dist": renamed("pdf_product", pdfs="[factors]"),
    "extend_pdf": _extended,
    "rate_extended_dist": _extended,
    "rate_density_dist": _rate_density,
    "binsampling": renamed("integrated", pdf="pdf"),
    "binsampling_dist": renamed("integrated", pdf="pdf"),
    "bincounts_extended_dist": _integrated(_extended),
    "bincounts_density_dist": _integrated(_rate_density),
    "fft_conv_pdf": _convolution,
}
