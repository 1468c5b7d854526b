"""Arranging the settings of a sweep so that they share as much work as they can."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property

from csl._formulas.nodes import Cumulative, Instantaneous, Probability, Reward, Until
from csl._specification import Setting
from translators.expressions.nodes import ZERO, Apply, Expression, Literal, Name
from translators.expressions.traversal import names_in
from translators.net.inspection import dependencies_first, structural_names
from translators.net.nodes import Net


class Roles:
    """What it costs to change each constant. Each of these sets includes the one before."""

    def __init__(self, net: Net, formulas: Iterable[Expression]) -> None:
        self._net, self._formulas = net, list(formulas)

    @cached_property
    def structure(self) -> set[str]:
        """A new exploration."""
        return self._with_origins(structural_names(self._net))

    @cached_property
    def chain(self) -> set[str]:
        """New rates on the same graph."""
        net = self._net
        names = self._with_origins(names_in((net.root, net.rewards, net.initial_condition)))
        return names | net.template.constants if net.template else names

    @cached_property
    def solution(self) -> set[str]:
        """A new solution on the same chain. The other constants only set horizons and bounds."""
        return self.chain | self._with_origins(names_in(tuple(_solved_parts(self._formulas.copy()))))

    def _with_origins(self, names: set[str]) -> set[str]:
        return {constant.name for constant in dependencies_first(self._net, names)}

    def batches(self, settings: Sequence[Setting], *, small: bool) -> list[list[int]]:
        """The settings' numbers, in groups that share a chain, or if `small` a solution.

        Groups that share a graph come in a row, so that it is explored once.
        """
        if len(settings) == 1:  # Finding the roles takes a walk over the whole net.
            return [[0]]
        graphs: dict[Hashable, dict[Hashable, dict[Hashable, list[int]]]] = {}
        for number, setting in enumerate(settings):
            chains = graphs.setdefault(key_of(setting, self.structure), {})
            groups = chains.setdefault(key_of(setting, self.chain), {})
            groups.setdefault(key_of(setting, self.solution) if small else (), []).append(number)
        return [
            group for chains in graphs.values() for groups in chains.values() for group in groups.values()
        ]


def key_of(setting: Setting, names: set[str]) -> Hashable:
    # Python holds True and 1 equal, but only one of them is of the constant's type.
    return tuple((value, isinstance(value, bool)) for name, value in setting.items() if name in names)


def _solved_parts(pending: list[Expression]) -> Iterator[object]:
    """The parts of formulas on which the work of a solver depends."""
    seen: set[int] = set()
    while pending:
        if id(formula := pending.pop()) in seen:
            continue
        seen.add(id(formula))
        match formula:
            case Apply(_, operands):
                pending += operands
            case Probability(Until(stay, goal, interval)) if interval.start in (ZERO, interval.end):
                yield stay, goal
            case Reward(structure, Cumulative() | Instantaneous()):
                yield structure
            case Name() | Literal():
                pass
            case _:  # All of any other node counts, which is never wrong.
                yield formula
