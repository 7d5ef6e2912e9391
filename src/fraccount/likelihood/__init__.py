"""A model as flat arrays: its expected counts, the terms of its likelihood, and toys."""
