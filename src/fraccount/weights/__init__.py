"""The filter functions: a weight for each bin."""
