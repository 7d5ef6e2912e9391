from collections.abc import Mapping, Sequence

from fraccount.arrays import Floats
from fraccount.likelihood.tape_plan import Output
from fraccount.model.expression import Expression

class Tape:
    outputs: list[Output]
    size: int
    def __init__(self, expressions: Sequence[Expression], index: Mapping[str, int]) -> None: ...
    def scratch(self) -> Floats: ...
    def __call__(self, point: Floats, scratch: Floats | None = None) -> list[tuple[Floats, Floats]]: ...
