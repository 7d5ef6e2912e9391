"""HistFactory XML, read as ROOT or as pyhf reads it."""
