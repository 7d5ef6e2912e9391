"""From results and models to files."""
