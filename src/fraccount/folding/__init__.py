"""The exact distribution of a weighted sum of counts: arrays in, tail probabilities and quantiles out."""
