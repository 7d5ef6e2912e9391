"""The accuracy that results with fixed weights aim at."""

RTOL = 4e-4
"""The relative error that is asked of one folding, so that a ratio of two such probabilities is good to 1e-3."""


def aim(sources: int) -> float:
    """The relative error that a result may have if it is averaged over so many sources of error.

    One source is integrated on a line of nodes. More need a quasi-random cloud, which converges far more slowly.
    """
    return 1e-2 if sources > 1 else 3e-3 if sources else 1e-3
