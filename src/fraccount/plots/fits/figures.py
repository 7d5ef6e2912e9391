"""What `fraccount fit -o` draws, with the captions of its report."""

import math
from collections.abc import Iterator
from functools import partial

from fraccount.model.channel import Channel
from fraccount.plots.canvas import Captioned
from fraccount.plots.fits.curves import fitted_curves
from fraccount.plots.fits.parameters import PULLS_PER_PAGE, correlation, goodness_of_fit, pulls
from fraccount.plots.fits.yields import fitted_yields
from fraccount.plots.search import MOST_CHANNELS
from fraccount.results.cells import has_fitted_background
from fraccount.results.display.table import shown
from fraccount.results.fit import Fit

MOST_PAGES = 25
"""Of pulls. The parameters of single bins come last, and can be thousands."""
_PULLS = "Each point is a parameter's offset from its auxiliary measurement, and its bar the error after the fit, both"
_PULLS += " in units of that measurement's error. Free parameters stand as numbers."
_STACK = "The hatched band is the error of the stack, with its correlations. A dashed line is the signal before the"
_STACK += " fit, at the strength that the legend gives."


def figures(result: Fit) -> dict[str, Captioned]:
    """The plots by their files' stems."""
    caption = f"The events of each region after the fit, above the significance of the data against them. {_STACK}"
    plots = {"fit-yields": Captioned(partial(fitted_yields, result), caption)}
    for channel in [one for one in result.model.channels if one.binning.size > 1][:MOST_CHANNELS]:
        plots.update(_channel_figures(result, channel))
    if len(result.yields) == 1:  # Its one channel says more than its total.
        plots["fit-yields"] = plots.pop("fit-yields")
    pages = math.ceil(len(result.parameters) / PULLS_PER_PAGE)
    if pages:
        opening = "The pulls." if pages == 1 else "The parameters that the fit moved or narrowed most."
        plots["fit-pulls"] = Captioned(partial(pulls, result), f"{opening} {_PULLS}")
    for page in range(1, min(pages, MOST_PAGES) + 1) if pages > 1 else ():
        more = " The further pages are not drawn; the table has all." * (page == MOST_PAGES < pages)
        plots[f"fit-pulls-{page}"] = Captioned(partial(pulls, result, page=page), f"All pulls, page {page}.{more}")
    if len(result.order) > 1:
        caption = "The correlations of the fitted parameters. Those below 0.1 in size have no number."
        plots["fit-correlation"] = Captioned(partial(correlation, result), caption)
    if result.gof_p_value is not None:
        caption = (
            "The goodness of fit. The shaded tail is the chance of a worse fit than the data's, if the model holds."
        )
        plots["fit-goodness"] = Captioned(partial(goodness_of_fit, result), caption)
    return plots


def _channel_figures(result: Fit, channel: Channel) -> Iterator[tuple[str, Captioned]]:
    name, title = channel.name, shown(result.model.display.channel(channel.name))
    state = "as the fit of the other channels predicts it" if result.yields[name].predicted else "after the fit"
    if _has_curves(channel):
        caption = f"{title} {state}: the data on the fitted curves, above the data less the fitted background."
        yield f"fit-yields-{name}", Captioned(partial(fitted_curves, result, name), caption)
        return
    for axis in range(len(channel.binning.shape)):
        caption = f"{title} {state}{f', along its variable {axis + 1}' * bool(axis)}. {_STACK}"
        stem = f"fit-axis{axis}-{name}" if axis else f"fit-yields-{name}"
        yield stem, Captioned(partial(fitted_yields, result, name, axis=axis), caption)
    caption = f"{title} before the fit. The band has the errors of the auxiliary measurements; free factors have none."
    yield f"fit-before-{name}", Captioned(partial(fitted_yields, result, name, stage="before"), caption)


def _has_curves(channel: Channel) -> bool:
    """Whether the channel is unbinned, or has one variable and a background of fitted shape."""
    binning = channel.binning
    return binning.candidates is not None or (len(binning.axes) == 1 and has_fitted_background(channel))
