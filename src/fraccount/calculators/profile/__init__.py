"""Calculators for the LHC's profile likelihood ratio: converging, asymptotic, and by plain toys."""
