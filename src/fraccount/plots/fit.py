"""The plots of a fit."""

from fraccount.plots.fits.parameters import correlation, goodness_of_fit, pulls
from fraccount.plots.fits.yields import fitted_yields

__all__ = ["correlation", "fitted_yields", "goodness_of_fit", "pulls"]
