"""The public plots. Each takes a result and `ax=`, returns its main axes, and neither shows nor saves."""

from fraccount.plots.fits.curves import fitted_curves
from fraccount.plots.fits.parameters import correlation, goodness_of_fit, pulls
from fraccount.plots.fits.regions import region_limits
from fraccount.plots.fits.yields import fitted_yields
from fraccount.plots.impacts import impacts
from fraccount.plots.interval import interval
from fraccount.plots.levels import curve, laws
from fraccount.plots.likelihood_scan import likelihood_scan
from fraccount.plots.measure import measurement
from fraccount.plots.paper.comparison import comparison
from fraccount.plots.paper.coverage import coverage
from fraccount.plots.paper.reduction import weight_map
from fraccount.plots.paper.shape_test import shape_test
from fraccount.plots.paper.tuning import sensitivity
from fraccount.plots.scan import limit_scan, p_value_scan
from fraccount.plots.scan_plane import contour, limit_map, significance_map
from fraccount.plots.search import channel, channel_maps, channel_sum, ordered_bins
from fraccount.plots.styles import style_sheet

__all__ = [
    "channel",
    "channel_maps",
    "channel_sum",
    "comparison",
    "contour",
    "correlation",
    "coverage",
    "curve",
    "fitted_curves",
    "fitted_yields",
    "goodness_of_fit",
    "impacts",
    "interval",
    "laws",
    "likelihood_scan",
    "limit_map",
    "limit_scan",
    "measurement",
    "ordered_bins",
    "p_value_scan",
    "pulls",
    "region_limits",
    "sensitivity",
    "shape_test",
    "significance_map",
    "style_sheet",
    "weight_map",
]
