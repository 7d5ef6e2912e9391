"""A model as a pyhf workspace."""
