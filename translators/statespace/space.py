"""A chain with the meaning of its states: all that the checker and the exporters see of a model."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.rounding import UNIT_ROUNDOFF, growth
from ctmc.perturbation import Rounding
from translators.expressions.lowering import Lowering
from translators.expressions.nodes import Expression, Type, Value
from translators.expressions.vectorised import errors_of
from translators.net.nodes import Net
from translators.text.errors import InputError
from translators.text.garbage_collection import collection_paused
from translators.text.limits import deep_recursion
from translators.text.source import Span


class Markings(Protocol):
    """The marking of each state."""

    @property
    def types(self) -> Mapping[str, Type]:
        """Of the variables."""

    def evaluate(self, expression: Expression, constants: Mapping[str, Value]) -> NDArray:
        """A resolved expression in every state, as bool, int64 or float64."""

    def columns(self) -> Mapping[str, NDArray]:
        """Every marking, as one array per column heading."""

    def describe(self, state: int) -> str:
        """One marking, for a message."""


@frozen(eq=False)
class StateSpace:
    chain: MarkovChain
    initial: sparse.csr_array
    """A row of probabilities for each initial marking. Only a vanishing one has several entries."""
    markings: Markings
    state_rewards: Mapping[int, Vector]
    """Reward per unit of time, by the structure's position in `Net.rewards`. May be computed on demand."""
    impulse_rates: Mapping[int, Vector]
    """Expected impulse reward per unit of time, by position, for the structures with any impulse."""
    frontier: Mask | None = None
    """In a truncated space, the states whose successors are not known. Their rows are empty."""
    rounding: Rounding = Rounding()
    """How far the chain and the initial distributions may be from those as written."""
    state_reward_errors: Mapping[int, Vector] = field(default_factory=dict)
    impulse_errors: Mapping[int, Vector] = field(default_factory=dict)
    """Bounds on the absolute errors of the rewards. A structure that is missing has none."""

    def reward_error(self, position: int, impulses: bool) -> Vector:
        """In each state, a bound on the error of the `earnings`, or of the state reward alone."""
        known = position in self.state_reward_errors
        errors = self.state_reward_errors[position] if known else np.zeros(self.chain.size)
        if not impulses or position not in self.impulse_rates:
            return errors
        first, second = self.state_rewards[position], self.impulse_rates[position]
        of_sum = np.where((first != 0) & (second != 0), np.abs(first + second) * 2 * UNIT_ROUNDOFF, 0.0)
        return (errors + self.impulse_errors.get(position, 0.0) + of_sum) * (1 + 4 * UNIT_ROUNDOFF)

    def earnings(self, position: int, span: Span | None) -> Vector:
        """What a reward structure earns per unit of time, impulses included."""
        if position not in self.impulse_rates:
            return self.state_rewards[position]
        with np.errstate(over="ignore"):
            total = self.state_rewards[position] + self.impulse_rates[position]
        require_finite(total, self.markings, "reward with its impulses", span)
        return total


def with_indicator_rewards(space: StateSpace, position: int, states: Mask, of_entries: bool) -> StateSpace:
    """A further structure, which earns 1 per unit of time in the states, or else for each jump into them."""

    def extended(vectors: Mapping[int, Vector], vector: Vector) -> dict[int, Vector]:
        return {**vectors, position: vector}

    if not of_entries:
        return replace(space, state_rewards=extended(space.state_rewards, states.astype(np.float64)))
    rates, rounding = space.chain.rates, space.rounding
    inflow = np.where(states, 0.0, rates @ states.astype(np.float64))
    errors = inflow * (
        2 * rounding.rates + growth(int(np.diff(rates.indptr).max()) + 2)
    ) + 2 * rounding.underflow * (inflow > 0)
    return replace(
        space,
        state_rewards=extended(space.state_rewards, np.zeros(len(states))),
        impulse_rates=extended(space.impulse_rates, inflow),
        impulse_errors=extended(space.impulse_errors, errors),
    )


@deep_recursion()
@collection_paused()
def evaluation_errors(
    markings: Markings, expression: Expression, constants: Mapping[str, Value], values: Vector
) -> Vector:
    """Bounds on the absolute errors of the doubles that a numeric expression was evaluated to."""
    accuracy = Lowering(markings.types, constants).term(expression, Type.DOUBLE).accuracy
    assert accuracy is not None
    return errors_of(values, accuracy)


def require_finite(values: Vector, markings: Markings, noun: str, span: Span | None) -> None:
    if not (finite := np.isfinite(values)).all():
        state = int(finite.argmin())
        raise InputError(f"the {noun} is {values[state]} in marking {markings.describe(state)}", span)


@frozen(eq=False)
class ExplicitModel:
    """A model that comes as a chain. Its net has no activity, and declares the names properties may use."""

    net: Net
    space: StateSpace
