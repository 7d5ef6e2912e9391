"""A RooWorkspace in a ROOT file, as variables, nodes and data sets of the graph."""
