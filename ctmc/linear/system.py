"""The linear system behind every unbounded measure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.kernels.generator import exit_rates
from ctmc.numerics.arrays import Indices, Mask, Vector

_COMPILED_FROM_TRANSITIONS = 100_000

Factors = TypeVar("Factors")
_last_factors: WeakKeyDictionary[MarkovChain, dict[str, tuple[Mask, Any]]] = WeakKeyDictionary()


@frozen(eq=False)
class RightHandSide:
    """A right-hand side, as two finite, non-negative vectors over all states."""

    rewards: Vector
    """Earned per unit of time inside; in a transposed system, the mass that starts in each state."""
    values: Vector
    """Earned on leaving, by the state entered. Zero inside, and everywhere in a transposed system."""

    @classmethod
    def of_rewards(cls, rewards: Vector) -> "RightHandSide":
        return cls(rewards, np.zeros(rewards.size))

    @classmethod
    def of_values(cls, values: Vector) -> "RightHandSide":
        return cls(np.broadcast_to(0.0, values.size), values)


@dataclass
class Budget:
    """The nominal seconds that iteration may spend, on a system and on all that are cut from it."""

    seconds: float
    spent: float = 0.0

    def give_up(self) -> None:
        self.seconds = 0.0


@frozen(eq=False)
class LinearSystem:
    """The matrix A = -Q restricted to `inside`, or its transpose.

    If every state can get out, A is an M-matrix with a non-negative inverse. The solution for a right-hand
    side is then what a path earns until it leaves, or, transposed, the time that it spends in each state.
    """

    chain: MarkovChain
    inside: Mask
    options: Options
    transposed: bool = False
    budget: Budget | None = None
    """Where a factorisation is there to fall back on, iteration is worth no more than that would cost."""
    keeps_order: bool = False
    """Iterate on the states as they are numbered, and give up the budget as soon as that is slow."""

    @property
    def is_given_up(self) -> bool:
        return self.budget is not None and self.budget.spent >= self.budget.seconds

    @cached_property
    def states(self) -> Indices:
        return np.flatnonzero(self.inside).astype(np.int32)

    @property
    def size(self) -> int:
        return self.states.size

    @property
    def selection(self) -> Indices | slice:
        """Picks the inside states from a vector, if possible without a copy."""
        return slice(None) if self.size == self.chain.size else self.states

    @cached_property
    def transitions(self) -> int:
        return int(np.diff(self.chain.rates.indptr).sum(where=self.inside))

    @property
    def product_cost(self) -> int:
        """The work of one step of iteration, in transitions read."""
        return self.transitions + 5 * self.size

    @property
    def compiled(self) -> bool:
        forced = self.options.compiled
        return self.transitions >= _COMPILED_FROM_TRANSITIONS if forced is None else forced

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The rows of the inside states, without self-loops."""
        rows = self.chain.rates[self.states]
        rows.data[rows.indices == np.repeat(self.states, np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()
        return rows

    @cached_property
    def couplings(self) -> sparse.csr_array:
        """What A has off its diagonal, negated."""
        among_inside = self.jumps if self.size == self.chain.size else self.jumps[:, self.states]
        return among_inside.T.tocsr() if self.transposed else among_inside

    @cached_property
    def exit_rates(self) -> Vector:
        """The diagonal of A, rounded."""
        if not self.compiled:
            return self.jumps @ np.ones(self.chain.size)
        return exit_rates(self.chain.rates, self.states)

    def remembered(self, kind: str, factorise: Callable[[], Factors]) -> Factors:
        """The chain keeps its last factors of each kind, for the next query on the same states.

        They must not refer to the chain. No choice looks at whether they are there: they only save time.
        """
        known = _last_factors.setdefault(self.chain, {})
        if kind not in known or not np.array_equal(known[kind][0], self.inside):
            known.pop(kind, None)
            known[kind] = self.inside.copy(), factorise()
        return cast(Factors, known[kind][1])

    def forget_factors(self, kind: str) -> None:
        _last_factors.get(self.chain, {}).pop(kind, None)

    def spread(self, inner: Vector, outer: Vector) -> Vector:
        """A vector over all states, from one over the inside states and one for the others."""
        whole = outer.copy()
        whole[self.selection] = inner
        return whole
