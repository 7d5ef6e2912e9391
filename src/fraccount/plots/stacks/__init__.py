"""Samples stacked under their data, with the panels below them."""
