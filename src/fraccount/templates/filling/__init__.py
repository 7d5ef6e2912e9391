"""From what a channel is given to its samples and data, in its bins."""
