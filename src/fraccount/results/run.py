"""The result of the main job, with what its plots and files show."""

from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.errors import Notice
from fraccount.model.model import Model
from fraccount.results.base import DETAIL, Result
from fraccount.results.display.table import Table
from fraccount.results.search import ConfidenceLevels, Limit, Significance
from fraccount.results.summary import summary
from fraccount.results.yields import ChannelYields


@dataclass(frozen=True, eq=False)
class Statistic:
    """The weight of each of the model's bins, and the probabilities of X between `edges`, at the strength `mu`.

    `statistical_weights` are there when systematic errors changed the weights. `label` names the statistic.
    """

    mu: float
    weights: Floats
    edges: Floats
    background: Floats
    signal_plus_background: Floats
    observed: float | None
    statistical_weights: Floats | None = None
    label: str = "weight sum X"
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Curve:
    """The level that sets the limit, against the signal strength. `expected` has one row for each band value."""

    mu: Floats
    observed: Floats | None
    expected: Floats


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Run(Result):
    """Limit, levels and significance of one model. `yields` follow the order of the model's channels.

    They are the nominal ones. But a fitted shape has only starting values, so that a model with one has
    `fitted_backgrounds`: those of the background-only fit.
    """

    limit: Limit
    cls: ConfidenceLevels
    significance: Significance
    model: Model = field(metadata=DETAIL)
    yields: tuple[ChannelYields, ...] = field(metadata=DETAIL)
    statistic: Statistic = field(metadata=DETAIL)
    curve: Curve = field(metadata=DETAIL)
    fitted_backgrounds: bool = field(default=False, metadata=DETAIL)


@summary.register
def _run(result: Run) -> list[Table]:
    return [*summary(result.limit), *summary(result.cls), *summary(result.significance)]
