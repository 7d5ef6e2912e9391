"""The objects inside one key of a ROOT file, read from their bytes without ROOT."""
