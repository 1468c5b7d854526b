"""The loops of the compiled search. They are the same for every model, whose code they call by address.

The table uses open addressing. An entry holds the upper half of a key's hash above its node plus one, so a
probe touches a stored key only when it is all but certain to match.
"""

from typing import Any

import numpy as np

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.intrinsics import MOST_COUNTED, add, call_address, count_below, prefetch
from translators.explorer.graph import IS_CLOSED, IS_VANISHING
from translators.semantics.firing import FIRST_STOP, ORDINARY, VANISHING

NODES, STATES, EDGES, POSITION, FAULTY, MERGED, WANTED = range(7)
"""Places in the array of counters."""
PAUSED, FAULTED, NEEDS_ROOM = range(3)
"""Why a kernel returned."""

BATCH = 24
"""Nodes whose successors are all prefetched before the first is looked up."""
_PROBES = 4
"""So many steps beyond the first slot are prefetched too."""
_AHEAD = 16
"""Firings between the prefetch of a stored key and its use."""
_POSITION, _NODE, _END = range(3)
"""Columns of a batch: a node, its position in the task, and where its firings end in the output."""
_WORDS_PER_PAGE = 512
_LOWER_HALF = (1 << 32) - 1
_MIXERS = (-0x61C8864680B583EB, -0x40A7B892E31B1A47)


@inlined
def _digest(keys: Any, row: int, words: int) -> int:
    """64 bits, and one to one for keys of one word."""
    mixed = keys[np.uint64(row * words)] * _MIXERS[0]
    mixed ^= (mixed >> 32) & _LOWER_HALF
    for word in range(1, words):
        mixed = (mixed ^ keys[row * words + word]) * _MIXERS[0]
        mixed ^= (mixed >> 32) & _LOWER_HALF
    return mixed * _MIXERS[1]


@inlined
def _hash(keys: Any, row: Any, words: int) -> int:
    return (_digest(keys, row, words) >> 32) & _LOWER_HALF


@inlined
def _same(keys: Any, row: int, other_keys: Any, other_row: int, words: int) -> bool:
    if words == 1:  # The usual case, which a loop would slow severalfold.
        return keys[np.uint64(row)] == other_keys[np.uint64(other_row)]
    difference = 0
    for word in range(words):
        difference |= keys[row * words + word] ^ other_keys[other_row * words + word]
    return difference == 0


@kernel
def index_nodes(table: Any, keys: Any, words: int, first: int, last: int) -> None:
    """Enter nodes into the table, whose size is a power of two."""
    mask = table.size - 1
    for node in range(first, last):
        if node + BATCH < last:
            prefetch(table, _hash(keys, node + BATCH, words) & mask)
        code = _hash(keys, node, words)
        slot = code & mask
        while table[slot] != 0:
            slot = (slot + 1) & mask
        table[slot] = (code << 32) | (node + 1)


@inlined
def _sort(values: Any, first: int, last: int) -> None:
    """Shell's method."""
    gap = last - first
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for start in range(first + gap, last):
            value, hole = values[start], start
            while hole >= first + gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value


@inlined
def _write_row(output: Any, first: int, last: int, edges: Any, edge: int) -> Any:
    """The output holds each firing's target above its number. Adds up rates in the order of the firings."""
    (_, out_rates, found, ranked), (targets, rates, _) = output, edges
    if last - first <= MOST_COUNTED:  # Nothing branches on the order.
        for place in range(np.uint64(first), np.uint64(last)):
            ranked[count_below(found, first, last - first, found[place])] = found[place]
        found, first, last = ranked, 0, last - first
    else:
        _sort(found, first, last)
    previous, end = -1, np.uint64(edge)
    for place in range(np.uint64(first), np.uint64(last)):
        target, rate = found[place] >> 32, out_rates[found[place] & _LOWER_HALF]
        if target == previous:
            rates[end - np.uint64(1)] += rate
        else:
            targets[end], rates[end] = target, rate
            end, previous = end + np.uint64(1), target
    return np.int64(end)


@inlined
def _address(array: Any, row: int, width: int) -> Any:
    return np.int64(array.ctypes.data) + 8 * row * width


@inlined
def _generate(
    code: Any, task: Any, nodes: Any, output: Any, table: Any, batch: Any, counters: Any
) -> tuple[int, int]:
    """Put the firings of the next open nodes in the output. Returns how many nodes, and the status."""
    successors, _, context, words, columns = code
    queue, only_vanishing, _, _ = task
    keys, flags, _, _, earned, _, _ = nodes
    position, last = counters[POSITION], queue.size if queue.size else counters[NODES]
    out_keys, _, hashes, _ = output
    count = filled = hashed = 0
    while count < BATCH and position < last:
        node = queue[position] if queue.size else position
        if flags[node] == IS_VANISHING or (flags[node] == 0 and not only_vanishing):
            key, rewards = _address(keys, node, words), _address(earned, node, columns)
            filled = call_address(successors, (context, key, np.int64(flags[node]), filled, rewards))
            if not 0 <= filled <= hashes.size:
                if count:  # It comes first in the next batch.
                    break
                counters[FAULTY], counters[WANTED] = node, filled
                return 0, FAULTED if filled < 0 else NEEDS_ROOM
            batch[count, _POSITION], batch[count, _NODE], batch[count, _END] = position, node, filled
            for firing in range(np.uint64(hashed), np.uint64(filled)):
                hashes[firing] = _hash(out_keys, np.int64(firing), words)
                for probe in 0, _PROBES:
                    prefetch(table, (hashes[firing] + probe) & (table.size - 1))
            count, hashed = count + 1, filled
        elif count == 0:
            counters[POSITION] = position + 1
        position += 1
    return count, PAUSED


@inlined
def _link(code: Any, batch: Any, max_states: int, arrays: Any, table: Any, counters: Any) -> int:
    """Look up or add the successors of a batch of nodes, and write their rows."""
    _, classify, context, words, _ = code
    (keys, flags, begin, end, _, representatives, _), edges, output = arrays
    out_keys, _, hashes, _ = output
    mask, firing = np.uint64(table.size - 1), 0
    for member in range(len(batch)):
        node, first = batch[member, _NODE], firing
        while firing < batch[member, _END]:
            ahead = hashes[np.uint64(min(firing + _AHEAD, batch[-1, _END] - 1))]
            prefetch(keys, ((table[np.uint64(ahead) & mask] & _LOWER_HALF) - 1) * words)
            tag = hashes[np.uint64(firing)]
            slot = np.uint64(tag) & mask
            while True:
                target = (table[slot] & _LOWER_HALF) - 1
                same_tag = (table[slot] >> 32) & _LOWER_HALF == tag
                if target < 0 or (same_tag and _same(keys, target, out_keys, firing, words)):
                    break
                slot = (slot + np.uint64(1)) & mask
            if target < 0:
                target, kind = counters[NODES], ORDINARY
                if classify:
                    kind = call_address(classify, (context, _address(out_keys, firing, words)))
                if kind < 0:
                    counters[FAULTY] = node
                    return FAULTED
                if kind >= FIRST_STOP and representatives.size:
                    if representatives[kind - FIRST_STOP] < 0:
                        representatives[kind - FIRST_STOP] = target
                    target = representatives[kind - FIRST_STOP]
                if target == counters[NODES]:
                    for word in range(words):
                        keys[target * words + word] = out_keys[firing * words + word]
                    flags[target] = IS_CLOSED if kind >= FIRST_STOP else IS_VANISHING * (kind == VANISHING)
                    table[slot] = (tag << 32) | (target + 1)
                    counters[NODES] += 1
                    counters[STATES] += kind != VANISHING
            hashes[firing] = (target << 32) | firing
            firing += 1
        begin[node] = counters[EDGES]
        end[node] = counters[EDGES] = _write_row(output, first, firing, edges, counters[EDGES])
        counters[MERGED] = max(counters[MERGED], firing - first - (end[node] - begin[node]))
        flags[node] |= IS_CLOSED
        counters[POSITION] = batch[member, _POSITION] + 1
        if counters[STATES] >= max_states:
            break
    return PAUSED


@kernel
def expand(
    code: Any, task: Any, nodes: Any, edges: Any, output: Any, batch: Any, table: Any, counters: Any
) -> int:
    """Expand open nodes until the task or its budget of firings is done, or an array may be too short."""
    _, _, max_states, budget = task
    status = PAUSED
    while status == PAUSED and budget > 0 and counters[STATES] < max_states:
        count, status = _generate(code, task, nodes, output, table, batch, counters)
        if count == 0:
            break
        filled = batch[count - 1, _END]
        if counters[NODES] + filled > nodes[-1] or counters[EDGES] + filled > edges[-1]:
            return NEEDS_ROOM
        status = _link(code, batch[:count], max_states, (nodes, edges, output), table, counters)
        budget -= filled + count
    return status


@kernel
def reweigh(code: Any, nodes: Any, edges: Any, output: Any, counters: Any, first: int, last: int) -> bool:
    """Fill the zeroed rates of finished nodes anew. Returns whether their firings give the edges they had."""
    return _reweigh(code, nodes, edges, output, counters, first, last)


@inlined
def _place_of(value: int, values: Any, length: int) -> int:
    found = -1
    for place in range(length):
        found = place if values[place] == value else found
    return found


@inlined
def _reweigh(code: Any, nodes: Any, edges: Any, output: Any, counters: Any, first: int, last: int) -> bool:
    successors, classify, context, words, columns = code
    keys, flags, begin, end, earned, representatives, _ = nodes
    targets, rates, _ = edges
    out_keys, out_rates, digests, _ = output
    for node in range(first, last):
        key, rewards = _address(keys, node, words), _address(earned, node, columns)
        if classify and begin[node] == end[node] and call_address(classify, (context, key)) >= FIRST_STOP:
            continue
        vanishing = np.int64(flags[node] & IS_VANISHING)
        filled = call_address(successors, (context, key, vanishing, np.int64(0), rewards))
        start, length = begin[node], end[node] - begin[node]
        if not length <= filled <= digests.size:
            return False
        counters[MERGED] = max(counters[MERGED], filled - length)
        for place in range(length):
            digests[place] = _digest(keys, targets[start + place], words)
        for firing in range(filled):
            place = _place_of(_digest(out_keys, firing, words), digests, length)
            if place < 0 or not _same(keys, targets[start + place], out_keys, firing, words):
                if not representatives.size:
                    return False
                kind = call_address(classify, (context, _address(out_keys, firing, words)))
                merged = representatives[kind - FIRST_STOP] if kind >= FIRST_STOP else -1
                place = _place_of(merged, targets[start:], length)
                if place < 0:
                    return False
            rates[start + place] += out_rates[firing]
        for edge in range(begin[node], end[node]):
            if rates[edge] == 0:
                return False
    return True


@kernel
def touch(words: Any) -> None:
    """Have the system provide these pages. Adding 0 atomically undoes no other thread's work."""
    for word in range(0, words.size, _WORDS_PER_PAGE):
        add(words, word, 0)
