"""The chain of a net in the numbers of any arithmetic, for closed forms and derivatives."""

from itertools import pairwise
from typing import Any

from ctmc.control.errors import LimitError
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from translators.explorer.elimination import SparseRows, reduce_graph
from translators.explorer.exploration import markovian_structure
from translators.explorer.graph import Task
from translators.explorer.markings import PackedMarkings
from translators.explorer.plain import PlainSearch
from translators.expressions.nodes import ZERO, Apply, Expression, Op, Type
from translators.net.binding import require_constants
from translators.net.nodes import BoundNet, Rewards
from translators.semantics.arithmetic import Arithmetic
from translators.semantics.firing import Stepper
from translators.semantics.initial import initial_markings
from translators.semantics.weights import Numbers
from translators.statespace.space import Markings
from translators.text.errors import InputError
from translators.text.limits import deep_recursion

_VANISHING_PER_STATE = 20


@frozen(eq=False)
class ExactSpace:
    """Like a `StateSpace`, and numbered like it unless the arithmetic differs on which rates are 0."""

    rows: list[dict[int, Any]]
    """The rate to each target."""
    initial: list[dict[int, Any]]
    """A distribution for each initial marking."""
    markings: Markings
    state_rewards: dict[int, list[Any]]
    impulse_rates: dict[int, list[Any]]


@deep_recursion()
def explore_exactly(
    bound: BoundNet,
    arithmetic: Arithmetic,
    *,
    max_states: int,
    stop: tuple[Expression, ...] = (),
    reduce: bool = True,
    rewards: tuple[int, ...] = (),
) -> ExactSpace:
    """Explore with the rates, and the reward structures at the given positions, in another arithmetic.

    Every constant needs a value, those that the arithmetic keeps included: they decide the structure.
    """
    require_constants(tuple(bound.net.rewards[position] for position in rewards), bound)
    structure = markovian_structure(bound, stop, counting=reduce, rewards=rewards)
    search = PlainSearch(Stepper(structure, stop, Numbers.of(arithmetic, structure)), reduce, dtype=object)
    initial = [search.node_of(marking) for marking in initial_markings(structure)]
    position = 0
    while position < search.size:
        position = search.advance(Task(max_states=max_states + 1), position)
        if search.states > max_states:
            raise LimitError(f"the model has more than {max_states:,} states, the limit for this analysis")
        if search.size - search.states > (limit := _VANISHING_PER_STATE * max_states):
            raise LimitError(
                f"the model has more than {limit:,} vanishing markings, the limit for this analysis"
            )
    reduced = reduce_graph(search, search.graph(), initial, Options(compiled=False))
    nodes = list(range(search.size)) if reduced.nodes is None else reduced.nodes.tolist()
    packed = search.markings()
    return ExactSpace(
        _dictionaries(reduced.rates),
        _dictionaries(reduced.initial),
        PackedMarkings(packed.layout, packed.keys[nodes]),
        {position: _state_rewards(search, nodes, bound.net.rewards[position]) for position in rewards},
        {position: reduced.earned[:, column].tolist() for column, position in enumerate(structure.earning)},
    )


def _dictionaries(rows: SparseRows) -> list[dict[int, Any]]:
    targets = rows.targets.tolist()
    return [
        {targets[edge]: rows.weights[edge] for edge in sorted(range(first, last), key=targets.__getitem__)}
        for first, last in pairwise(rows.offsets.tolist())
    ]


def _state_rewards(search: PlainSearch, nodes: list[int], rewards: Rewards) -> list[Any]:
    structure, numbers = search.stepper.structure, search.stepper.numbers
    guarded = [Apply(Op.IF, (item.guard, item.value, ZERO)) for item in rewards.rates]
    items = [numbers.closure(structure.lowering.term(item, Type.DOUBLE)) for item in guarded]
    totals = []
    for marking in map(search.marking, nodes):
        frame = structure.frame(marking)
        try:
            totals.append(sum((item(frame) for item in items), numbers.literal(0)))
        except InputError as error:
            raise structure.in_marking(error, marking) from None
    return totals
