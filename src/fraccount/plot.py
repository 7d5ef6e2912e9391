"""The public plots. Each takes a result and `ax=`, returns its main axes, and neither shows nor saves."""

from fraccount.plots.impacts import impacts
from fraccount.plots.levels import curve, laws
from fraccount.plots.search import channel, channel_maps, channel_sum, ordered_bins
from fraccount.plots.styles import style_sheet

__all__ = ["channel", "channel_maps", "channel_sum", "curve", "impacts", "laws", "ordered_bins", "style_sheet"]
