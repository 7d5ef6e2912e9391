"""RooFit's models: read from a RooWorkspace into a graph, and built from that graph into a model."""
