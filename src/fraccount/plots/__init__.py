"""Plots of results. Each function draws on the axes it is given, and neither shows nor saves."""
