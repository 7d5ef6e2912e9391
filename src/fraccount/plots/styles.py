"""The names of the plot styles. This module imports nothing, so that the command line can list them."""

STYLES = ("plain", "ATLAS", "CMS", "LHCb", "ALICE", "DUNE")
