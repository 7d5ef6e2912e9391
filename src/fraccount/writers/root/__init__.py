"""Results as ROOT objects."""
