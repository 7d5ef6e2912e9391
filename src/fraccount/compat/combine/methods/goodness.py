"""GoodnessOfFit: the statistic of one data set. Its distribution comes from a second run, with toys."""

from argparse import Namespace

import numpy as np

from fraccount.compat.combine import fits
from fraccount.compat.combine.output import OBSERVED, Answer, Row, check_branches
from fraccount.compat.combine.workspace import Workspace

_NAMES = {"saturated": "Best fit", "KS": "Kolmogorov-Smirnov", "AD": "Anderson-Darling"}


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """One row. For KS and AD it has a branch for each channel, and their sum in `limit`."""
    if given.fixedSignalStrength is not None:
        workspace = workspace.at({workspace.poi[0]: given.fixedSignalStrength}, fixed=True, bounds=(-np.inf, np.inf))
    fitter = fits.Fitter(workspace)
    statistic, channels = fitter.goodness(given.algorithm)
    channels = {} if given.algorithm == "saturated" else channels
    check_branches(channels, "channel")
    row = Row(OBSERVED, {"limit": statistic, **{name: np.float32(value) for name, value in channels.items()}})
    text = f"\n --- GoodnessOfFit --- \n{_NAMES[given.algorithm]} test statistic: {statistic:g}\n"
    return Answer(text if given.verbose >= 0 else "", [row], fitter.ran(), fitter.notices)
