"""From a model with sources of error to laws of the weight sum: marginal, shift and profile."""
