"""The terms of which a reward is the sum, and the independent groups of units that a query reads."""

from collections.abc import Iterator, Sequence
from typing import Any

from csl._formulas.kinds import structure_of
from csl._formulas.nodes import Instantaneous, Query, Reward
from csl._formulas.substitution import substitute_constants
from translators.expressions.building import all_of, choose
from translators.expressions.nodes import ZERO, Apply, Expression, Op
from translators.net.nodes import Activity, Exponential, ImpulseReward, RateReward
from translators.reductions.shapes import operands_of
from translators.reductions.slicing import Dependencies, connected


def has_several_parts(dependencies: Dependencies, query: Query) -> bool:
    rates, impulses = reward_terms(dependencies, query) if isinstance(query, Reward) else ([], [])
    return len(groups_of(dependencies, (query, *rates), earners_of(dependencies, impulses))) > 1


def earners_of(dependencies: Dependencies, impulses: Sequence[ImpulseReward]) -> list[frozenset[str]]:
    """The units that decide what each impulse earns, and when."""
    return [dependencies.units_in((one, *dependencies.performers(one.action))) for one in impulses]


def groups_of(dependencies: Dependencies, tree: object, earners: list[frozenset[str]]) -> list[list[str]]:
    """The parts that the tree and the earners read. Those of one earner are joined."""
    return connected(
        [*dependencies.parts(dependencies.units_in(tree).union(*earners)), *map(sorted, earners)]
    )


def reward_terms(dependencies: Dependencies, query: Reward) -> tuple[list[Expression], list[ImpulseReward]]:
    """Ground terms whose sum is the rate of reward, and the impulses that cannot be stated so."""
    bound = dependencies.bound
    structure = bound.net.rewards[structure_of(query)]
    items, impulses = list(structure.rates), []
    for impulse in () if isinstance(query.accumulation, Instantaneous) else structure.impulses:
        actors = dependencies.performers(impulse.action)
        simple = [
            RateReward(
                all_of([one.guard, impulse.guard]), Apply(Op.MULTIPLY, (one.timing.rate, impulse.value))
            )
            for one in actors
            if isinstance(one, Activity) and isinstance(one.timing, Exponential) and not one.choices
        ]
        if len(simple) == len(actors) and impulse.case is None:
            items += simple
        else:
            impulses.append(impulse)
    terms = [choose(item.guard, term, ZERO) for item in items for term in _summands(item.value)]
    ground: Any = substitute_constants(Apply(Op.ADD, tuple(terms)), bound)
    return list(ground.operands), impulses


def _summands(value: Expression) -> Iterator[Expression]:
    """A difference stays whole: the means of its sides might cancel."""
    terms = list(operands_of(value, Op.ADD))
    yield from [value] if any(isinstance(one, Apply) and one.op is Op.NEGATE for one in terms) else terms
