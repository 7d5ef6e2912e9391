"""One immutable model for every input format: channels, samples, parameters and their effects."""
