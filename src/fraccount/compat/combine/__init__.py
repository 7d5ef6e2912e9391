"""The command line of Combine: its options, its changes to a model, its text and its tree."""
