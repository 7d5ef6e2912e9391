"""What the likelihood says about parameters: intervals, scans and goodness of fit."""
