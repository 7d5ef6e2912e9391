"""Model-independent limits in signal regions."""
