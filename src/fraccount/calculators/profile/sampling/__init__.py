"""The converging estimate of a tail: its toys, its error, and the work that it may take."""
