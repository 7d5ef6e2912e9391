"""The p-values of a hypothesis, with their errors and warnings."""
