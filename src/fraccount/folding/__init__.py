"""The distribution of a weighted sum of counts. `distribution` describes one, and `tails` gives its probabilities."""
