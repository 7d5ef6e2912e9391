"""The public plots. Each takes a result and `ax=`, returns its main axes, and neither shows nor saves."""

from fraccount.plots.fit import correlation, fitted_yields, goodness_of_fit, pulls
from fraccount.plots.impacts import impacts
from fraccount.plots.levels import curve, laws
from fraccount.plots.scan import limit_scan, p_value_scan
from fraccount.plots.scan_plane import contour, significance_map
from fraccount.plots.search import channel, channel_maps, channel_sum, ordered_bins
from fraccount.plots.styles import style_sheet

__all__ = [
    "channel",
    "channel_maps",
    "channel_sum",
    "contour",
    "correlation",
    "curve",
    "fitted_yields",
    "goodness_of_fit",
    "impacts",
    "laws",
    "limit_scan",
    "ordered_bins",
    "p_value_scan",
    "pulls",
    "significance_map",
    "style_sheet",
]
