"""A search as a state space."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.numerics.arrays import Vector
from ctmc.numerics.rounding import UNIT_ROUNDOFF, growth
from ctmc.perturbation import Rounding
from translators.explorer.elimination import Errors, Reduced, SparseRows
from translators.explorer.graph import IS_CLOSED, Graph
from translators.explorer.markings import OnDemand, PackedMarkings
from translators.expressions.building import as_double
from translators.expressions.nodes import TRUE, ZERO, Apply, Expression, Op
from translators.expressions.reals import SMALLEST
from translators.net.binding import require_constants
from translators.net.nodes import BoundNet, RateReward
from translators.semantics.structure import Structure
from translators.statespace.space import StateSpace, evaluation_errors, require_finite
from translators.text.garbage_collection import collection_paused


def state_space(
    structure: Structure, markings: PackedMarkings, graph: Graph, reduced: Reduced, impulses: bool
) -> StateSpace:
    bound, flags = structure.bound, graph.flags
    if reduced.nodes is not None:
        markings, flags = PackedMarkings(markings.layout, markings.keys[reduced.nodes]), flags[reduced.nodes]
    frontier = flags & IS_CLOSED == 0
    rewards = list(enumerate(bound.net.rewards))
    state_rewards = OnDemand(
        {position: partial(_state_rewards, bound, markings, r.rates) for position, r in rewards}
    )
    with_impulses = [position for position, r in rewards if impulses and r.impulses]
    rates, initial = (
        _matrix(rows, len(flags), reduced.nodes is None) for rows in (reduced.rates, reduced.initial)
    )
    relative, underflow = _errors(rates, reduced.rate_errors)
    initial_relative, initial_underflow = _errors(initial, reduced.initial_errors)

    def state_reward_errors(position: int) -> Vector:
        total = _total(bound.net.rewards[position].rates)
        return evaluation_errors(markings, total, bound.constants, state_rewards[position])

    return StateSpace(
        MarkovChain(rates, markings.sort_keys),
        initial,
        markings,
        state_rewards,
        OnDemand(
            {
                position: partial(_impulse_rates, structure, markings, reduced.earned, position)
                for position in with_impulses
            }
        ),
        frontier if frontier.any() else None,
        Rounding(relative, initial_relative, underflow, initial_underflow),
        OnDemand({position: partial(state_reward_errors, position) for position, _ in rewards}, kept=False),
        OnDemand(
            {position: partial(_impulse_errors, structure, reduced, position) for position in with_impulses},
            kept=False,
        ),
    )


def _matrix(rows: SparseRows, states: int, canonical: bool) -> sparse.csr_array:
    matrix = sparse.csr_array(
        (rows.weights, rows.targets, rows.offsets), shape=(len(rows.offsets) - 1, states)
    )
    if not canonical:
        matrix.sort_indices()
        np.maximum(matrix.data, SMALLEST, out=matrix.data)  # A product that underflows is still an edge.
    matrix.has_canonical_format = True
    return matrix


def _errors(matrix: sparse.csr_array, errors: Errors) -> tuple[float, float]:
    """Relative and absolute. Underflow that is nothing beside every entry counts as one more rounding."""
    absolute = errors.underflow * 4 * SMALLEST
    if absolute and absolute <= UNIT_ROUNDOFF * matrix.data.min(initial=np.inf):
        return float(growth(errors.roundings + 2)), 0.0
    return float(growth(errors.roundings)), absolute


def _guarded(item: RateReward) -> Expression:
    return item.value if item.guard == TRUE else Apply(Op.IF, (item.guard, item.value, ZERO))


def _total(items: Sequence[RateReward]) -> Expression:
    """As one expression, the sum is accurate however its items cancel."""
    terms = tuple(as_double(_guarded(item)) for item in items)
    return Apply(Op.ADD, terms) if len(terms) > 1 else terms[0] if terms else ZERO


@collection_paused()
def _state_rewards(bound: BoundNet, markings: PackedMarkings, items: Sequence[RateReward]) -> Vector:
    require_constants(tuple(items), bound)
    total = markings.evaluate(_total(items), bound.constants).astype(np.float64, copy=False)
    for count in () if np.isfinite(total).all() else range(1, len(items) + 1):
        item, so_far = items[count - 1], markings.evaluate(_total(items[:count]), bound.constants)
        require_finite(so_far, markings, "reward", item.value.span or item.span)
    return total


def _impulse_rates(structure: Structure, markings: PackedMarkings, earned: Vector, position: int) -> Vector:
    rewards = structure.bound.net.rewards[position]
    require_constants(rewards.impulses, structure.bound)
    rates = np.ascontiguousarray(earned[:, structure.earning.index(position)])
    require_finite(rates, markings, "expected impulse reward", rewards.span)
    return rates


def _impulse_errors(structure: Structure, reduced: Reduced, position: int) -> Vector:
    """The last column of a reward structure has the magnitudes of its impulses."""
    column = max(column for column, earning in enumerate(structure.earning) if earning == position)
    sizes, errors = np.abs(reduced.earned[:, column]), reduced.earned_errors
    relative = np.where(sizes > 0, sizes * growth(2 * errors.roundings) + SMALLEST, 0.0)
    return relative + errors.underflow * 4 * SMALLEST
