"""The plots of the paper's further tools."""
