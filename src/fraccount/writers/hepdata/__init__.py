"""Results as HEPData submissions."""
