"""Many signal points, on one machine or a cluster."""
