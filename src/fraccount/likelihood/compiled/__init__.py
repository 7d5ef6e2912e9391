"""The inner loops of the likelihood, in Cython."""
