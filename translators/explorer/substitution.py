"""The loop that eliminates vanishing nodes. It runs as it is on any numbers, and compiled on doubles.

On doubles it also bounds its errors. Each step is exact for a row whose weights are changed by a counted
number of roundings. By the Markov chain tree theorem, that changes each chance of absorption, and each
expected gain from impulses of one sign, by twice as many. These add up over the rows of a loop, and along a
path from one loop to the next. What underflows is counted apart, as probability that may be misplaced.
"""

from typing import Any

from ctmc.kernels.compiling import inlined

DONE, FULL, TRAPPED = range(3)
_LEAST_NORMAL = 2.0**-1022


def substitute(
    steps: Any,
    position: int,
    budget: int,
    graph: Any,
    ranking: Any,
    solved: Any,
    output: Any,
    scratch: Any,
    errors: Any,
) -> tuple[int, int]:
    """Rewrite the row of each step's node, with solved rows in place of the edges to vanishing nodes.

    The row of a vanishing node then loses its self-loop, is scaled to sum to 1, and counts as solved.
    Dividing by the sum of the other weights, not by 1 minus the loop, keeps subtraction out (Grassmann,
    Taksar and Heyman). Returns the position reached and why it stopped there.
    """
    begin, end, targets, rates, earned, columns = graph
    rank, order = ranking
    row_begin, row_end, solved_targets, solved_weights = solved
    out_targets, out_weights, filled = output
    weight_of, present, touched, pending, gain = scratch
    roundings, misplaced, in_loop, given_roundings, given_misplaced = errors
    counts = len(roundings) > 0
    while position < len(steps) and budget > 0:
        node = steps[position]
        for column in range(columns):
            gain[column] = earned[node * columns + column]
        size = waiting = 0
        source = node
        own, inherited, lost = given_roundings, 0.0, given_misplaced
        if counts:
            inherited = roundings[node]
            lost = misplaced[node] if row_begin[node] >= 0 else given_misplaced
        while True:
            is_solved = row_begin[source] >= 0
            first, last = (row_begin[source], row_end[source]) if is_solved else (begin[source], end[source])
            budget -= 1 + last - first
            for edge in range(first, last):
                target = solved_targets[edge] if is_solved else targets[edge]
                weight = solved_weights[edge] if is_solved else rates[edge]
                if source != node:
                    weight = weight_of[source] * weight
                    if counts and weight < _LEAST_NORMAL:
                        lost += 1
                if present[target]:
                    weight_of[target] = weight_of[target] + weight
                elif rank[target] < 0 or target != node:
                    present[target] = 1
                    weight_of[target] = weight
                    if rank[target] >= 0 and row_begin[target] >= 0:
                        _push(pending, waiting, rank[target])
                        waiting += 1
                    else:
                        touched[size] = target
                        size += 1
            if not waiting:
                break
            waiting -= 1
            source = order[_pop(pending, waiting)]
            present[source] = 0
            for column in range(columns):
                amount = earned[source * columns + column]
                gain[column] = gain[column] + weight_of[source] * amount
                if counts and amount != 0 and abs(weight_of[source] * amount) < _LEAST_NORMAL:
                    lost += 1
            if counts:
                # In a loop, the source's row stands for its node, though it sums to 1 only roughly.
                own += 2 + (row_end[source] - row_begin[source] if rank[node] >= 0 else 0)
                inherited = max(inherited, roundings[source])
                lost += max(weight_of[source], _LEAST_NORMAL) * misplaced[source]
        for place in range(size):
            present[touched[place]] = 0
        if filled[0] + size > len(out_targets):
            return position, FULL
        loop_goes_on = False
        if rank[node] >= 0:
            if size == 0:
                return position, TRAPPED
            total = weight_of[touched[0]]
            for place in range(1, size):
                total = total + weight_of[touched[place]]
            if total == 0:
                return position, TRAPPED
            if counts:
                own, lost = 2 * (own + size), lost / total
            for place in range(size):
                weight_of[touched[place]] = weight_of[touched[place]] / total
                if counts and weight_of[touched[place]] < _LEAST_NORMAL:
                    lost += 1
                loop_goes_on = loop_goes_on or rank[touched[place]] >= 0
            for column in range(columns):
                if counts and gain[column] != 0 and abs(gain[column] / total) < _LEAST_NORMAL:
                    lost += 1
                gain[column] = gain[column] / total
        if counts:
            # The rows of a loop are summed apart, lest a greater error beyond one of its exits hide them.
            in_loop[0] += own
            if loop_goes_on:
                roundings[steps[position + 1]] = inherited
            else:
                inherited, in_loop[0] = inherited + in_loop[0], 0.0
            roundings[node], misplaced[node] = inherited, lost
        row_begin[node] = filled[0]
        for place in range(size):
            out_targets[filled[0] + place] = touched[place]
            out_weights[filled[0] + place] = weight_of[touched[place]]
        filled[0] += size
        row_end[node] = filled[0]
        for column in range(columns):
            earned[node * columns + column] = gain[column]
        position += 1
    return position, DONE


@inlined
def _push(heap: Any, size: int, value: int) -> None:
    """A binary heap in an array, since a kernel can have no list."""
    while size and heap[(size - 1) // 2] > value:
        heap[size], size = heap[(size - 1) // 2], (size - 1) // 2
    heap[size] = value


@inlined
def _pop(heap: Any, left: int) -> int:
    least, hole = heap[0], 0
    while 2 * hole + 1 < left:
        child = 2 * hole + 1 + (2 * hole + 2 < left and heap[2 * hole + 2] < heap[2 * hole + 1])
        heap[hole], hole = heap[child], child
    _push(heap, hole, heap[left])
    return least
