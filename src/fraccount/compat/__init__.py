"""The call shapes and outputs of pyhf, Combine and TLimit, by translation only."""
