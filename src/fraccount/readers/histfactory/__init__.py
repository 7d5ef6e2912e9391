"""HistFactory XML, read as pyhf reads it."""
