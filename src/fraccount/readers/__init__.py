"""From files to a model, one module or package a format."""
