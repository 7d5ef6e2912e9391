"""The analysis file: its keys become recipes, the recipes templates, and the templates a model."""
