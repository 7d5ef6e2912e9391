"""The plots of a fit and of its regions."""
