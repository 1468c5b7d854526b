"""What it costs to iterate on a system or to factorise it. Every choice between the two is made here.

Seconds are nominal: counted work at fixed prices, never the reading of a clock. No bound depends on them.
"""

import math

from ctmc.linear.direct import separators
from ctmc.linear.system import LinearSystem

PRODUCTS_PER_SYSTEM = 200
"""What iteration typically takes for a solution and its certificate."""

_SECONDS_PER_SEPARATOR_CUBED = 3e-9
_SECONDS_PER_CALL = 5e-5
_WIDE_SEPARATOR, _QUICK_TO_RENUMBER = 2000, 1_000_000


def product_seconds(system: LinearSystem) -> float:
    """One step of iteration."""
    return _SECONDS_PER_CALL + system.product_cost * (1e-9 if system.compiled else 4e-9)


def separator(system: LinearSystem, thorough: bool = False) -> int:
    """`thorough` tries another numbering of the states even where that is not quick."""
    size = separators.size(system)
    if thorough or (size > _WIDE_SEPARATOR and system.transitions <= _QUICK_TO_RENUMBER):
        return min(size, separators.size_after_renumbering(system))
    return size


def factorising_seconds(separator: int) -> float:
    """Sparse LU ends with a full matrix on the separator. Infinite if that is too large."""
    fits = separator <= separators.WIDEST_FACTORISED_SEPARATOR
    return _SECONDS_PER_SEPARATOR_CUBED * separator**3 if fits else math.inf


def is_worth_factorising(separator: int, iterated: LinearSystem, products: float) -> bool:
    """Whether that costs less than so many steps of iteration on this system."""
    return factorising_seconds(separator) <= products * product_seconds(iterated)
