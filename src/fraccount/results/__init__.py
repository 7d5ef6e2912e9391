"""Frozen results, and how they read as JSON, text and HTML."""
