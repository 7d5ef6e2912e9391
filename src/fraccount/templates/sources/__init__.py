"""Sources of error: from their entries to parameters and effects, and the checks on them."""
