"""Model-independent limits: how many events of any new process each signal region can hold."""

from dataclasses import dataclass, field

from fraccount.model.display import Title
from fraccount.model.model import Model
from fraccount.results.base import DETAIL, Result
from fraccount.results.display.rounding import Band, Estimate, Rounded
from fraccount.results.display.table import Cell, Table
from fraccount.results.summary import summary
from fraccount.results.yields import count


@dataclass(frozen=True, kw_only=True)
class Region:
    """One signal region as one bin. The observed numbers are None if it is blind.

    Attributes
    ----------
    data, background, error
        The count, and the background that the control regions predict for it, with its error.
    observed_events, expected_events
        The upper limit on the number of signal events, and its band from -2 to +2 sigma.
    observed_error
        The numerical error of the observed limit, in events.
    visible_cross_section
        The observed limit over the luminosity, if that is known.
    clb
        CLb at the observed limit: the share of background-only outcomes that are at most as signal-like as the data.
    p_value, z
        The discovery p-value and its one-sided significance.
    """

    name: str
    data: float | None
    background: float
    error: float
    observed_events: float | None
    expected_events: tuple[float, ...]
    observed_error: float | None
    visible_cross_section: float | None
    clb: float | None
    p_value: float | None
    z: float | None
    numerical_error: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Regions(Result):
    """The limits of the `regions` at the confidence level `cl`, each fitted with the `control_regions`.

    The visible cross sections are in `unit`, the inverse of that of the `luminosity`. It is None if it is not known.
    """

    regions: tuple[Region, ...]
    control_regions: tuple[str, ...]
    cl: float
    luminosity: float | None
    unit: str | None
    model: Model = field(metadata=DETAIL)


@summary.register
def _tables(result: Regions) -> list[Table]:
    level = f"{100 * result.cl:.10g}"
    unit = f" [{result.unit}]" if result.unit else ""
    columns: dict[str, list[Cell]] = {
        "Region": [result.model.display.channel(one.name) for one in result.regions],
        "Data": [count(one.data) for one in result.regions],
        "Background": [Estimate(one.background, one.error) for one in result.regions],
        Title(f"#sigma_{{vis}}{unit}"): [_digits(one.visible_cross_section, 2) for one in result.regions],
        Title("S_{obs}"): [_digits(one.observed_events, 3) for one in result.regions],
        Title("S_{exp}"): [Band(*one.expected_events[1:4]) for one in result.regions],
        Title("CL_{b}"): [_digits(one.clb, 2) for one in result.regions],
        "p-value": [_digits(one.p_value, 2) for one in result.regions],
        "z": [None if one.z is None else Rounded(one.z, 2, like=1.0) for one in result.regions],
    }
    filled = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    note = "S is the limit on signal events, and the expected one has its 1 sigma band."
    rows = list(zip(*filled.values(), strict=True))
    return [Table(f"Model-independent upper limits at {level}% CL", list(filled), rows, note)]


def _digits(value: float | None, digits: int) -> Cell:
    return None if value is None else Rounded(value, digits)
