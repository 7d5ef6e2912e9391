"""The templates of an analysis file: as they are written, varied, read and filled."""
