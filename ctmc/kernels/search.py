"""Graph searches over the rows of a matrix, which need no transposed copy."""

from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices, Mask


@kernel
def mark_paths(
    starts: Indices, targets: Indices, found: Mask, untried: Mask, stacks: Indices, descending: bool
) -> int:
    """Search depth-first from each untried state, as deep as the stacks allow, for a marked one.

    Marks each such path, and returns how many states that adds. Some may be missed, unless it adds none.
    """
    path, next_edge, added = stacks[0], stacks[1], 0
    for turn in range(found.size):
        root = found.size - 1 - turn if descending else turn
        depth, entered = 0, root if untried[root] else -1
        while entered >= 0:
            path[depth], next_edge[depth], untried[entered] = entered, starts[entered], False
            depth += 1
            for edge in range(starts[entered], starts[entered + 1]):
                if found[targets[edge]]:
                    for place in range(depth):
                        found[path[place]] = True
                    added, depth = added + depth, 0
                    break
            entered = -1
            while depth and entered < 0:
                edge = next_edge[depth - 1]
                if edge == starts[path[depth - 1] + 1] or depth == path.size:
                    depth -= 1
                else:
                    next_edge[depth - 1] = edge + 1
                    entered = targets[edge] if untried[targets[edge]] else -1
    return added


@kernel
def spread_forwards(starts: Indices, targets: Indices, found: Mask, through: Mask, behind: Indices) -> None:
    """Mark all that the marked states reach. One scan does it, with a stack for states found behind it."""
    for scan in range(len(found)):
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
