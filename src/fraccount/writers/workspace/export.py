"""The former place of `export`."""

from fraccount.writers.export import export as export
