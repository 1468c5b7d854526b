"""Which states matter before a horizon.

`occupancy` only estimates that, to guide a truncation, and no bound rests on it. `escape` proves a bound on
the chance of leaving the states chosen. Both start from `discounted` times, and the estimate falls back on
`uniformized` ones. Without a horizon, `cycles` solves the states chosen from one regeneration to the next.
"""

from ctmc.truncation.cycles import Cycles
from ctmc.truncation.escape import escape_bound
from ctmc.truncation.occupancy import Occupancy, OccupancyProblem, without_rows

__all__ = ["Cycles", "Occupancy", "OccupancyProblem", "escape_bound", "without_rows"]
