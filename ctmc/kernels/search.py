"""Graph searches over the rows of a matrix, which need no transposed copy."""

from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices, Mask


@kernel
def sweep_backwards(starts: Indices, targets: Indices, found: Mask, through: Mask, descending: bool) -> int:
    """Mark each `through` state with a marked successor. Return how many that adds."""
    added = 0
    for turn in range(found.size):
        state = found.size - 1 - turn if descending else turn
        if through[state] and not found[state]:
            for edge in range(starts[state], starts[state + 1]):
                if found[targets[edge]]:
                    found[state] = True
                    added += 1
                    break
    return added


@kernel
def spread_forwards(starts: Indices, targets: Indices, found: Mask, through: Mask, behind: Indices) -> None:
    """Mark all that the marked states reach. One scan does it, with a stack for states found behind it."""
    for scan in range(found.size):
        behind[0] = scan
        waiting = 1 if found[scan] else 0
        while waiting:
            waiting -= 1
            state = behind[waiting]
            if through[state]:
                for edge in range(starts[state], starts[state + 1]):
                    target = targets[edge]
                    if not found[target]:
                        found[target] = True
                        if target < scan:
                            behind[waiting] = target
                            waiting += 1
