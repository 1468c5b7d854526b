"""The product of a chain with the automaton of a co-safe formula.

Its state is a state of the chain, with the residual after reading that state. The automaton is
deterministic, so each transition of the chain gives one transition of the product, with the same rate.
No rate is added up or rounded. States in which the formula is settled are absorbing.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csl._checker.ltl.automaton import ACCEPTED, REJECTED, Letter, Residual, too_complex
from ctmc import graph
from ctmc.chain import MarkovChain
from ctmc.control.errors import LimitError
from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices, Mask
from translators.explorer.memory import has_room

_MOST_PAIRS = 100_000
_BYTES_PER_TRANSITION = 64
"""While the product is being built."""
_SETTLED = (ACCEPTED, REJECTED)


@frozen(eq=False)
class Product:
    chain: MarkovChain
    origin: Indices | slice
    """For each state, the state of the original chain."""
    entry: Indices | slice
    """For each start, in rising order, the state in which its paths begin."""
    accepted: Mask

    @classmethod
    def trivial(cls, chain: MarkovChain, goal: Mask) -> "Product":
        """`F goal` needs no automaton."""
        return cls(chain, slice(None), slice(None), goal)

    def entered_from(self, starts: Mask) -> Mask:
        """The states in which the paths from some of the starts begin."""
        states = np.zeros(self.chain.size, bool)
        states[self.entry] = starts
        return states


def product(chain: MarkovChain, formula: Residual, atoms: Sequence[Mask], starts: Mask) -> Product:
    """The part that can be reached from the `starts`, of which there must be one."""
    code, letters = _letters(atoms, graph.deadlocks(chain))
    count = len(letters)
    indicator = sparse.csr_array((np.ones(chain.size), code, np.arange(chain.size + 1)), (chain.size, count))
    members = indicator.T.tocsr()
    steps, pairs = _run(formula, letters, members @ chain.rates @ indicator, np.unique(code[starts]))

    # Each pair stands for a block of states: those of the chain that have its letter.
    residual, letter = np.array(pairs).T
    sizes, moving = np.diff(members.indptr)[letter], residual >= len(_SETTLED)
    transitions = np.bincount(code, np.diff(chain.rates.indptr))[letter][moving].sum()
    if (size := int(transitions + sizes.sum())) >= 2**31 or not has_room(size * _BYTES_PER_TRANSITION):
        raise LimitError(
            f"the product with the path formula, of {sizes.sum():,} states, does not fit in memory"
        )
    rank = np.empty(chain.size, np.int32)
    rank[members.indices] = np.arange(chain.size) - members.indptr[code[members.indices]]
    keys, blocks = np.array(sorted(steps.items())).T
    offsets = (np.cumsum(sizes) - sizes)[blocks]

    def entering(before: NDArray | int, states: Indices) -> Indices:
        return offsets[np.searchsorted(keys, before * count + code[states])] + rank[states]

    origin, residual, moving = members[letter].indices, np.repeat(residual, sizes), np.repeat(moving, sizes)
    rows = chain.rates[origin[moving]]
    lengths = np.zeros(origin.size, np.int64)
    lengths[moving] = np.diff(rows.indptr)
    targets = entering(np.repeat(residual, lengths), rows.indices)
    rates = sparse.csr_array((rows.data, targets, np.append(0, np.cumsum(lengths))), (origin.size,) * 2)
    entry = entering(len(_SETTLED), np.flatnonzero(starts))
    return _reachable_part(MarkovChain.from_matrix(rates), origin, entry, residual == 0)


def _letters(atoms: Sequence[Mask], deadlocks: Mask) -> tuple[Indices, list[Letter]]:
    """The number of each state's letter, and the letters that occur."""
    code = np.zeros(deadlocks.size, np.int64)
    for holds in (*atoms, deadlocks):
        code = 2 * code + holds
        code = (np.cumsum(np.bincount(code) > 0) - 1)[code]
    examples = np.empty(code.max() + 1, np.int64)
    examples[code] = np.arange(code.size)
    return code, [Letter([holds[state] for holds in atoms], deadlocks[state]) for state in examples]


def _run(
    formula: Residual, letters: list[Letter], follows: sparse.csr_array, first: Indices
) -> tuple[dict[int, int], list[tuple[int, int]]]:
    """The automaton, as far as the letters that can follow one another drive it.

    Residuals are numbered: the settled ones, then the formula. A pair is a residual with the letter just
    read. For residual * len(letters) + letter, the steps give the number of the pair that follows.
    """
    residuals = [*_SETTLED, formula]
    numbers = {residual: number for number, residual in enumerate(residuals)}
    steps: dict[int, int] = {}
    pairs: dict[tuple[int, int], int] = {}
    pending = [(len(_SETTLED), first)]
    for before, following in pending:
        for letter in following.tolist():
            if (key := before * len(letters) + letter) in steps:
                continue
            left = letters[letter].after(residuals[before])
            if (after := numbers.setdefault(left, len(residuals))) == len(residuals):
                residuals.append(left)
            if (after, letter) not in pairs and left not in _SETTLED:
                pending.append((after, follows.indices[follows.indptr[letter] : follows.indptr[letter + 1]]))
            steps[key] = pairs.setdefault((after, letter), len(pairs))
        if len(pairs) > _MOST_PAIRS + 2 * len(letters):
            raise too_complex()
    return steps, list(pairs)


def _reachable_part(chain: MarkovChain, origin: Indices, entry: Indices, accepted: Mask) -> Product:
    """In the order of the original chain, on whose locality the solvers' speed depends."""
    kept = np.flatnonzero(graph.reachable(chain, np.bincount(entry, minlength=chain.size) > 0))
    kept = kept[np.argsort(origin[kept], kind="stable")]
    number = np.empty(chain.size, np.int32)
    number[kept] = np.arange(kept.size)
    rows = chain.rates[kept]
    rates = sparse.csr_array((rows.data, number[rows.indices], rows.indptr), (kept.size,) * 2)
    return Product(MarkovChain.from_matrix(rates), origin[kept], number[entry], accepted[kept])
