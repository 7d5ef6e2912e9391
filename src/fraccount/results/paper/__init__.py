"""The results of the paper's further tools."""
