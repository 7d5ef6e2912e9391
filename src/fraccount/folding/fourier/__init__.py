"""Probabilities from the Laplace transform of the sum, inverted along a line."""
