"""What `scan` and `merge` are told about showing the points. None of it changes a point's result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fraccount.errors import InputError, listing
from fraccount.readers.formats import PathLike
from fraccount.results.scan import Parameters, checked_titles
from fraccount.scans.exclusion.axes import named_axes
from fraccount.scans.exclusion.relations import Relation, relation
from fraccount.scans.exclusion.theory import Theory, theory_of


@dataclass(frozen=True)
class Presentation:
    """The theory's cross sections, the axes if the user names them, the titles, and the kinematic boundaries."""

    theory: Theory | None
    axes: tuple[str, ...] | None
    titles: Mapping[str, str]
    boundaries: tuple[Relation, ...]

    def check_boundaries(self, points: Sequence[Parameters], axes: Sequence[str]) -> None:
        """Refuse a boundary that is no line in the plane of these axes."""
        for boundary in self.boundaries:
            if len(axes) != 2:
                raise InputError("--boundary needs a plane of two parameters; name them with --axes, or leave it out")
            varying = {name for name in boundary.names if len({point.get(name) for point in points}) > 1}
            if not varying or varying - set(axes):
                raise InputError(f"--boundary {boundary.label!r} is no line in the plot; write it in {listing(axes)}")


def presentation(
    points: Sequence[Parameters],
    *,
    cross_section: PathLike | None,
    axes: str | Sequence[str] | None,
    titles: Mapping[str, str] | None,
    boundary: str | Sequence[str] | None,
) -> Presentation:
    """The keywords of `scan`, checked against its points."""
    equations = [boundary] if isinstance(boundary, str) else boundary or ()
    return Presentation(
        theory_of(cross_section, points),
        named_axes(axes, points),
        checked_titles(titles, points[0]),
        tuple(relation(text, points[0]) for text in equations),
    )
