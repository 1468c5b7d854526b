"""What the choice of a reduction and the reductions themselves both know."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from csl._checker.spaces import Spaces
from csl._formulas.nodes import Query
from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure

Found: TypeAlias = tuple[list[Enclosure], int]
"""The value of each query, and the size of the largest chain behind them."""

MANY_PARTS = 12
"""So many make a chain large, and perhaps its initial distribution too. The whole is then not tried."""


class Checker(Protocol):
    """The checker's ordinary way in, for a smaller net. It also tells the size of its largest chain."""

    def solve(self, spaces: Spaces, family: Sequence[Query], options: Options) -> Found: ...

    def qualitative(self, spaces: Spaces, family: Sequence[Query], options: Options) -> Found: ...
