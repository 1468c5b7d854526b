"""Conditions and numbers over several parts, as a circuit whose inputs each read one part.

A number becomes a constant plus positive weights of signals, all exact fractions. So does whatever is
made of numbers by sums, products and choices. Other operators go through the values that their operands can
take.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field
from fractions import Fraction
from functools import reduce
from itertools import pairwise, product
from typing import Any

from csl._checker.reductions.parts import IndependentPart
from csl._checker.reductions.subsystems import IrreducibleError
from csl._formulas.kinds import is_condition
from ctmc.control.frozen import frozen
from ctmc.diagrams.circuit import ALWAYS, NEVER, Signal, ThresholdCircuit
from translators.expressions.nodes import Aggregate, Apply, Circuit, Expression, Name, Op, Type
from translators.expressions.traversal import branches_of
from translators.expressions.typecheck import type_of
from translators.net.binding import exact_constant
from translators.net.inspection import variable_types
from translators.reductions.shapes import operands_of
from translators.reductions.slicing import Dependencies

SEVERAL = -1
_MOST_TERMS = 100_000
_BY_VALUES: dict[Op, Callable[..., Any]] = {
    Op.DIVIDE: operator.truediv,
    Op.QUOTIENT: lambda dividend, divisor: int(dividend / divisor),
    Op.MOD: lambda dividend, modulus: dividend % modulus if modulus > 0 else None,
    Op.POW: lambda base, power: base**power if power.denominator == 1 and 0 <= power <= 64 else None,
    Op.FLOOR: math.floor,
    Op.CEIL: math.ceil,
    Op.ROUND: lambda value: math.floor(value + Fraction(1, 2)),
    Op.ABS: abs,
}


@frozen
class WeightedSum:
    constant: Fraction = Fraction(0)
    weights: Mapping[Signal, Fraction] = field(default_factory=dict)
    """All positive."""

    @classmethod
    def of(cls, terms: Iterable[tuple[Signal, Fraction]]) -> "WeightedSum":
        signed: dict[Signal, Fraction] = defaultdict(Fraction)
        constant = Fraction(0)
        for signal, weight in terms:
            signed[signal & ~1] += -weight if signal & 1 else weight
            constant += weight * (signal & 1)
        signed.pop(NEVER, None)
        constant += sum(weight for weight in signed.values() if weight < 0)
        return cls(
            constant, {signal ^ (weight < 0): abs(weight) for signal, weight in signed.items() if weight}
        )

    def terms(self, factor: Fraction | int = 1) -> list[tuple[Signal, Fraction]]:
        pairs = [(ALWAYS, self.constant), *self.weights.items()]
        return [(signal, factor * weight) for signal, weight in pairs if weight]


class Owners:
    """Which part an expression reads: None if it reads none, and otherwise its number or `SEVERAL`."""

    def __init__(self, dependencies: Dependencies, groups: Sequence[Sequence[str]]) -> None:
        self._dependencies = dependencies
        self.of_unit = {unit: number for number, units in enumerate(groups) for unit in units}
        self._known: dict[int, tuple[object, int | None]] = {}

    def of(self, tree: object) -> int | None:
        if id(tree) not in self._known:
            if isinstance(tree, Name | Aggregate):
                owners: set[int | None] = {self.of_unit[unit] for unit in self._dependencies.units_in(tree)}
            else:
                owners = {
                    self.of(one) for one in branches_of(tree) if isinstance(one, Expression | tuple)
                } - {None}
            self._known[id(tree)] = tree, SEVERAL if len(owners) > 1 else next(iter(owners), None)
        return self._known[id(tree)][1]


class ConditionCompiler:
    def __init__(self, dependencies: Dependencies, parts: Sequence[IndependentPart]) -> None:
        self.circuit = ThresholdCircuit()
        self.owners = Owners(dependencies, [part.units for part in parts])
        self.inputs: dict[tuple[int, Expression, int], Signal] = {}
        """Each tells whether, in a part, an observation is at least some value."""
        self._parts, self._bound = parts, dependencies.bound
        self._types = variable_types(self._bound.net)
        self._done: dict[int, tuple[Expression, Any]] = {}

    def signal(self, condition: Expression) -> Signal:
        if id(condition) not in self._done:
            self._done[id(condition)] = condition, self._signal(condition)
        return int(self._done[id(condition)][1])

    def number(self, expression: Expression) -> WeightedSum:
        if id(expression) not in self._done:
            self._done[id(expression)] = expression, self._number(expression)
        found: WeightedSum = self._done[id(expression)][1]
        return found

    def _signal(self, node: Expression) -> Signal:
        circuit, owner = self.circuit, self.owners.of(node)
        if owner is None:
            return ALWAYS if exact_constant(node, self._bound) else NEVER
        match node:
            case Apply(Op.NOT, (operand,)):
                return self.signal(operand) ^ 1
            case _ if owner != SEVERAL:
                return next(iter(self._observation(owner, node).weights))
            case Circuit(inputs, wiring):
                signals = [self.signal(one) for one in inputs]
                for low, high, operands in wiring.gates:
                    count = WeightedSum.of((signals[operand], Fraction(1)) for operand in operands)
                    signals.append(
                        circuit.all_of([self._at_least(count, low), self._at_least(count, high + 1) ^ 1])
                    )
                return signals[-1]
            case Apply(Op.AND | Op.OR as op):
                join = circuit.all_of if op is Op.AND else circuit.any_of
                return join([self.signal(operand) for operand in self._grouped(node, op)])
            case Apply(op, operands) if is_condition(operands[0]):
                first, second, *rest = [self.signal(operand) for operand in operands]
                if op is Op.IMPLIES:
                    return circuit.any_of([first ^ 1, second])
                return circuit.choose(first, second, rest[0] if rest else second ^ 1) ^ (op is Op.UNEQUAL)
            case Apply(op, (left, right)):
                excess = WeightedSum.of(self.number(left).terms() + self.number(right).terms(-1))
                no_less, no_more = (
                    self._at_least(excess, 0),
                    self._at_least(WeightedSum.of(excess.terms(-1)), 0),
                )
                if op in (Op.EQUAL, Op.UNEQUAL):
                    return circuit.all_of([no_less, no_more]) ^ (op is Op.UNEQUAL)
                return {
                    Op.AT_LEAST: no_less,
                    Op.LESS: no_less ^ 1,
                    Op.AT_MOST: no_more,
                    Op.GREATER: no_more ^ 1,
                }[op]
        raise IrreducibleError

    def _number(self, node: Expression) -> WeightedSum:
        owner = self.owners.of(node)
        if owner is None:
            if not isinstance(value := exact_constant(node, self._bound), Fraction | int):
                raise IrreducibleError
            return WeightedSum(Fraction(value))
        match node:
            case Apply(Op.IF, (condition, then, otherwise)):
                holds = self.signal(condition)
                return WeightedSum.of(
                    self.where(holds, self.number(then)) + self.where(holds ^ 1, self.number(otherwise))
                )
            case _ if owner != SEVERAL and self._is_integer(node):
                return self._observation(owner, node)
            case Apply(Op.ADD | Op.SUBTRACT):
                return WeightedSum.of(
                    term for one in self._grouped(node, Op.ADD) for term in self.number(one).terms()
                )
            case Apply(Op.NEGATE, (operand,)):
                return WeightedSum.of(self.number(operand).terms(-1))
            case Apply(Op.MULTIPLY, operands):
                return reduce(self._product, map(self.number, operands))
            case Apply(Op.DIVIDE, (left, right)) if not (by := self.number(right)).weights and by.constant:
                return WeightedSum.of(self.number(left).terms(1 / by.constant))
            case Apply(Op.MIN | Op.MAX as op, operands):
                sums, join = (
                    list(map(self.number, operands)),
                    self.circuit.all_of if op is Op.MIN else self.circuit.any_of,
                )
                values = sorted({value for one in sums for value in _values(one)})
                return _staircase(values, lambda value: join([self._at_least(one, value) for one in sums]))
            case Apply(op, operands) if op in _BY_VALUES:
                return self._by_values(_BY_VALUES[op], list(map(self.number, operands)))
        raise IrreducibleError

    def where(
        self, signal: Signal, number: WeightedSum, factor: Fraction | int = 1
    ) -> list[tuple[Signal, Fraction]]:
        """The terms of a sum that is 0 unless the signal is true."""
        return [(self.circuit.all_of([signal, term]), weight) for term, weight in number.terms(factor)]

    def _is_integer(self, node: Expression) -> bool:
        return type_of(node, self._types) is Type.INT

    def _grouped(self, node: Expression, op: Op) -> list[Expression]:
        """The operands, with those of one part taken together, so that it shows as little as possible."""
        groups: dict[object, list[Expression]] = defaultdict(list)
        for position, operand in enumerate(operands_of(node, op)):
            owner = self.owners.of(operand)
            joins = owner not in (None, SEVERAL) and (op is not Op.ADD or self._is_integer(operand))
            groups[owner if joins else (position,)].append(operand)
        return [group[0] if len(group) == 1 else Apply(op, tuple(group)) for group in groups.values()]

    def _observation(self, owner: int, node: Expression) -> WeightedSum:
        local = self._parts[owner].local(node)

        def reaches(value: int) -> Signal:
            if (owner, local, value) not in self.inputs:
                self.inputs[owner, local, value] = self.circuit.input()
            return self.inputs[owner, local, value]

        return _staircase(self._parts[owner].values(local), reaches)

    def _at_least(self, number: WeightedSum, bound: Fraction | int) -> Signal:
        return self.circuit.at_least(number.weights, bound - number.constant)

    def _product(self, left: WeightedSum, right: WeightedSum) -> WeightedSum:
        if len(left.weights) * len(right.weights) > _MOST_TERMS:
            raise IrreducibleError
        return WeightedSum.of(
            term for signal, weight in left.terms() for term in self.where(signal, right, weight)
        )

    def _by_values(self, function: Callable[..., Any], operands: list[WeightedSum]) -> WeightedSum:
        tables = []
        for operand in operands:
            values = _values(operand)
            reached = [*(self._at_least(operand, value) for value in values), NEVER]
            tables.append(
                [
                    (v, self.circuit.all_of([a, b ^ 1]))
                    for v, (a, b) in zip(values, pairwise(reached), strict=True)
                ]
            )
        if math.prod(map(len, tables)) > _MOST_TERMS:
            raise IrreducibleError
        cases = defaultdict(list)
        for row in product(*tables):
            try:
                cases[Fraction(function(*(value for value, _ in row)))].append(
                    self.circuit.all_of(s for _, s in row)
                )
            except (ZeroDivisionError, TypeError):
                raise IrreducibleError from None
        values, above = sorted(cases), {}
        signal = NEVER
        for value in reversed(values):
            above[value] = signal = self.circuit.any_of([signal, *cases[value]])
        return _staircase(values, above.__getitem__)


def _values(number: WeightedSum) -> list[Fraction]:
    """All that it can take, and perhaps more."""
    values = {number.constant}
    for weight in number.weights.values():
        values |= {value + weight for value in values}
        if len(values) * len(number.weights) > 10 * _MOST_TERMS:
            raise IrreducibleError
    return sorted(values)


def _staircase(values: Sequence[Any], reaches: Callable[[Any], Signal]) -> WeightedSum:
    """A number that takes only these rising values, from the signals that it is at least each."""
    steps = [(reaches(value), Fraction(value - below)) for below, value in pairwise(values)]
    return WeightedSum.of([(ALWAYS, Fraction(values[0])), *steps])
