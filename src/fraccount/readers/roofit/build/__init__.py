"""From the graph of a likelihood to channels, samples and parameters."""
