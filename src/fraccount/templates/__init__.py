"""From what users give (histograms, line shapes, candidates, sources of error) to a model."""
