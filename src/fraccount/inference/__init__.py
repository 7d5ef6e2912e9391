"""Confidence levels, limits, significances and the other questions asked of a model."""
