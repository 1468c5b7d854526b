"""An independent part as one condition sees it: what it shows of itself, and its classes of states."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from csl._checker.reductions.subsystems import IrreducibleError, Observed, Subsystem, Subsystems
from csl._formulas.kinds import is_condition
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics.arrays import Indices
from translators.expressions.building import all_of, apply, negated
from translators.expressions.nodes import Expression, Literal, Name, Op
from translators.expressions.traversal import substitute

_MOST_CLASSES, _MOST_CLASSES_UNEXPLORED = 5_000, 128


@frozen(eq=False)
class Classes:
    """A partition of a subsystem's states. If it stops, the first class holds the states in which it does."""

    subsystem: Subsystem
    stop: Expression | None
    observations: tuple[Expression, ...]
    values: list[tuple[int, ...]]
    """Of the observations, in each class."""
    observed: Observed | None = None
    of_state: Indices | None = None

    @property
    def conditions(self) -> list[Expression]:
        """In the subsystem's names."""
        stop = [] if self.stop is None else [self.stop]
        rows = (map(_has_value, self.observations, values) for values in self.values[len(stop) :])
        return stop + [all_of([*map(negated, stop), *row]) for row in rows]


def _has_value(observation: Expression, value: int) -> Expression:
    if is_condition(observation):
        return observation if value else negated(observation)
    return apply(Op.EQUAL, observation, Literal(value))


class IndependentPart:
    """An *observation* is a condition or an integer that reads this part alone. The part stands still from
    the moment at which `stop` holds, and its observations then have no meaning."""

    def __init__(self, units: Sequence[str], subsystems: Subsystems, options: Options) -> None:
        self.units, self._options = units, options
        self.subsystem, self._renamed = subsystems.get(units)
        self.stop: Expression | None = None
        self.observations: dict[Expression, list[int]] = {}
        """With all the values that each may have, in rising order."""

    def local(self, expression: Expression) -> Expression:
        """In the subsystem's names, which all other methods expect."""
        return substitute(expression, self._renamed) if self._renamed else expression

    def rebound(self, subsystems: Subsystems) -> "IndependentPart":
        """The same part of a net with other constants, which shows the same of itself."""
        other = IndependentPart(self.units, subsystems, self._options)
        own_names = {twin.name: Name(name) for name, twin in self._renamed.items()}
        other.stop = self.stop and other.local(substitute(self.stop, own_names))
        other.observations = {
            other.local(substitute(one, own_names)): values for one, values in self.observations.items()
        }
        return other

    def values(self, observation: Expression) -> list[int]:
        if observation not in self.observations:
            self.observations[observation] = (
                [0, 1] if is_condition(observation) else self._values(observation)
            )
        return self.observations[observation]

    def _values(self, integer: Expression) -> list[int]:
        trend = self.subsystem.trends.of(integer)
        observed = self._observe((integer,), large=trend.high - trend.low >= _MOST_CLASSES_UNEXPLORED)
        if observed is not None:
            return list(np.unique(observed.columns[0][~observed.stopped]).tolist()) or [0]
        if trend.high - trend.low >= _MOST_CLASSES_UNEXPLORED:
            raise IrreducibleError
        return list(range(int(trend.low), int(trend.high) + 1))

    def keeps(self, observation: Expression, least: int, truth: bool) -> bool:
        """Whether `observation >= least`, once it has this truth value, keeps it until the part stops."""
        trend = self.subsystem.trends.of(observation)
        if trend.never_falls if truth else trend.never_rises:
            return True
        if (observed := self._observe((observation,), large=True)) is None:
            return False
        holds, rates = (observed.columns[0] >= least) == truth, observed.space.chain.rates
        return bool((holds | observed.stopped)[rates.indices[np.repeat(holds, np.diff(rates.indptr))]].all())

    def classes(self, needs_chain: bool) -> Classes:
        observations, stop = tuple(self.observations), self.stop
        is_simple = len(observations) + (stop is not None) == 1 and all(map(is_condition, observations))
        values: list[tuple[int, ...]]
        if is_simple and observations:  # What follows once it has changed for good is of no interest.
            trend = self.subsystem.trends.of(observations[0])
            if trend.never_falls or trend.never_rises:
                stop = observations[0] if trend.never_falls else negated(observations[0])
                values = [(int(trend.never_falls),), (int(not trend.never_falls),)]
                observed = self.subsystem.observe(stop, (), self._options, large=needs_chain)
                of_state = None if observed is None else np.where(observed.stopped, 0, 1)
                return Classes(self.subsystem, stop, observations, values, observed, of_state)
        first = [] if stop is None else [(0,) * len(observations)]
        observed = self._observe(observations, large=needs_chain or not is_simple)
        if observed is None:
            if math.prod(map(len, self.observations.values())) > _MOST_CLASSES_UNEXPLORED:
                raise IrreducibleError
            return Classes(
                self.subsystem, stop, observations, first + list(product(*self.observations.values()))[::-1]
            )
        going = ~observed.stopped
        table = np.array(observed.columns, np.int64).reshape(len(observations), going.size).T[going]
        rows, numbers = np.unique(table, axis=0, return_inverse=True)
        if len(rows) > _MOST_CLASSES:
            raise IrreducibleError
        of_state = np.zeros(going.size, np.int64)
        of_state[going] = len(first) + len(rows) - 1 - numbers.ravel()
        values = first + [tuple(row) for row in rows[::-1].tolist()]
        return Classes(self.subsystem, stop, observations, values, observed, of_state)

    def _observe(self, expressions: tuple[Expression, ...], large: bool) -> Observed | None:
        return self.subsystem.observe(self.stop, expressions, self._options, large=large)
