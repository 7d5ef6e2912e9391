"""Small models of every kind that a table, a file or a plot must cope with."""

import hist
import numpy as np

from fraccount import Channel, Model, Shape, Systematic

EDGES = np.linspace(100, 160, 13)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
PEAK = 3 * np.exp(-0.5 * ((CENTRES - 125) / 4) ** 2)
SLOPE = 12 * np.exp(-(CENTRES - 100) / 40)
SEEN = [15, 12, 11, 9, 12, 10, 7, 5, 0, 6, 4, 3]
MARKUP = [
    '<img src=x onerror="document.title=1">',
    "</td><script>document.title=2</script>",
    r"$\frac{a$ & 5%_",
    "4μ/é 名",
]


def spectrum(name="sr", **changes):
    templates = {"signal": {"higgs": PEAK}, "background": {"zz": SLOPE, "fakes": np.ones(12)}, "data": SEEN}
    return Channel(name, **{**templates, "edges": EDGES, "label": "m_{4#mu} [GeV]", **changes})


def filled(axes, values):
    histogram = hist.Hist(*axes)
    histogram.view(flow=np.shape(values) != histogram.shape)[...] = values
    return histogram


def on_axes(axes, signal, background, **settings):
    data = np.random.default_rng(1).poisson(background)
    signal, background, data = (filled(axes, values) for values in (signal, background, data))
    return Model([Channel("sr", signal=signal, background=background, data=data, **settings)])


def cube(shape):
    axes = [
        hist.axis.Regular(n, 0, 10 * n, label=name) for n, name in zip(shape, ("m [GeV]", "score", "eta"), strict=False)
    ]
    grid = np.indices(shape)
    return on_axes(axes, np.exp(-((grid - 2.0) ** 2).sum(axis=0) / 3), 0.5 + 9 * np.exp(-grid.sum(axis=0) / 3))


def with_errors():
    sources = [
        Systematic("lumi", lognormal=1.05),
        Systematic("slope", samples=["zz"], absolute=0.02 * (CENTRES - 110) * SLOPE / 3),
        Systematic("fake rate", samples=["fakes"], relative=0.3),
    ]
    return Model([spectrum()], sources, title="A peak on a slope")


def unbinned(**settings):
    signal = Shape("gaussian", mean=125, sigma=2, events=4)
    background = Shape("exponential", slope=-0.03, events=30)
    data = np.append(np.random.default_rng(2).uniform(100, 160, 28), [124.2, 125.9])
    return Model([Channel("sr", signal=signal, background=background, data=data, range=(100, 160), **settings)])


MODELS = {
    "errors": with_errors,
    "one-bin": lambda: Model([Channel("count", signal=[3.0], background=[2.0], data=[1])]),
    "nothing-seen": lambda: Model([Channel("count", signal=[3.0], background=[0.1], data=[0])]),
    "no-data": lambda: Model([spectrum(data=None)]),
    "no-background": lambda: Model([spectrum(background=None, data=[0] * 5 + [1] + [0] * 6)]),
    "blind": lambda: Model([spectrum(blind=[[120, 130]]), spectrum("all blind", blind=True)]),
    "billion": lambda: Model([spectrum(signal=PEAK * 1e4, background=SLOPE * 1e8, data=np.round(SLOPE * 1e8))]),
    "two-axes": lambda: cube((6, 5)),
    "three-axes": lambda: cube((5, 4, 3)),
    "labels": lambda: on_axes([hist.axis.StrCategory(MARKUP, overflow=False)], [1, 2, 3, 0.5], [9, 4, 2, 7]),
    "flow": lambda: on_axes([hist.axis.Regular(3, 0, 30)], [0.1, 1, 2, 3, 4], [9, 7, 5, 3, 2], flow="keep"),
    "unbinned": unbinned,
    "unbinned-blind": lambda: unbinned(blind=[[120, 130]]),
    "markup": lambda: Model(
        [spectrum(name, background={name: SLOPE}, label=name) for name in MARKUP],
        [Systematic(MARKUP[0], lognormal=1.1)],
        title=MARKUP[1],
    ),
    "free": lambda: Model(
        [spectrum(), Channel("cr", background={"zz": [100.0]}, data=[130])],
        [Systematic("zz_norm", samples=["zz"], free=True)],
    ),
}
