"""Name resolution: labels, references and names are looked up, and types checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import assert_never

from csl._formulas.kinds import CONDITION_FILTERS, TRANSPARENT_FILTERS, is_propositional
from csl._formulas.nodes import (
    Accumulation,
    BuiltInRewards,
    Conditional,
    Cumulative,
    Deadlock,
    Filter,
    FilterKind,
    Initial,
    Instantaneous,
    Interval,
    LongRun,
    Ltl,
    MeanTime,
    Next,
    Operator,
    Path,
    Probability,
    Property,
    Quantile,
    Quoted,
    Reach,
    Reward,
    Steady,
    Until,
)
from ctmc.control.frozen import frozen
from translators.expressions.nodes import Aggregate, Expression, Literal, Located, Name, Type
from translators.expressions.traversal import map_expressions, walk
from translators.expressions.typecheck import type_of
from translators.net.inspection import declared_types
from translators.net.nodes import Net
from translators.net.resolution import resolve
from translators.text.errors import InputError, UnsupportedError, did_you_mean

_BUILT_IN_LABELS = {"init": Initial, "deadlock": Deadlock}


def resolve_names(formula: Expression, net: Net, properties: Mapping[str, Property]) -> Expression:
    """Constants stay symbolic. A reward structure is given by position, and a quantile's path has no end."""
    result = resolve(_References(net, properties, {}).expand(formula, ()), net)
    _Typing(declared_types(net)).of(result)
    for node in walk(result):
        if isinstance(node, Filter) and node.kind == FilterKind.RANGE and node is not result:
            raise InputError("a range is not a single number, so it cannot be part of a formula", node.span)
        if isinstance(node, Aggregate) and not is_propositional(node):
            raise UnsupportedError(f"'{node.reduction}' can only look at the marking of each copy", node.span)
    return result


@frozen
class _References:
    net: Net
    properties: Mapping[str, Property]
    expanded: dict[str, Expression]

    def expand(self, node: Expression, trail: tuple[str, ...]) -> Expression:
        match node:
            case Quoted(name):
                if name not in self.expanded:
                    self.expanded[name] = self.expand(self._definition(node, trail), (*trail, name))
                return self.expanded[name]
            case Reward(BuiltInRewards(name)):
                node = replace(node, structure=Literal(self._position(name, node) + 1))
            case Reward(str() | None as structure):
                node = replace(node, structure=Literal(self._position(structure, node) + 1))
            case Quantile():
                node = _without_time_bound(node)
        return map_expressions(node, lambda child: self.expand(child, trail))

    def _definition(self, node: Quoted, trail: tuple[str, ...]) -> Expression:
        labels = {label.name: label.value for label in self.net.labels}
        if node.name in trail:
            raise InputError(f'"{node.name}" is defined in terms of itself', node.span)
        if node.name in labels:
            return labels[node.name]
        if node.name in _BUILT_IN_LABELS:
            return _BUILT_IN_LABELS[node.name](span=node.span)
        if node.name not in self.properties:
            known = [*labels, *_BUILT_IN_LABELS, *self.properties]
            hint = did_you_mean(node.name, known) or _listing("labels", [*labels, *_BUILT_IN_LABELS])
            raise InputError(f'unknown label "{node.name}"', node.span, hint)
        formula = self.properties[node.name].formula
        if isinstance(formula, InputError):
            raise formula
        return formula

    def _position(self, name: str | None, node: Reward) -> int:
        names = [structure.name for structure in self.net.rewards]
        declared = [one for one in names if not one.startswith(("time(", "entries(", "start("))]
        if not declared and name not in names:
            hint = "R{time(a)} is the time spent where a holds, and R{entries(a)} counts the changes to it"
            raise InputError("the model has no rewards", node.span, hint)
        if name is not None and name not in names:
            hint = did_you_mean(name, names) or _listing("reward structures", names)
            raise InputError(f'unknown reward structure "{name}"', node.span, hint)
        return 0 if name is None else names.index(name)


def _listing(what: str, names: list[str]) -> str:
    shown = ", ".join(f'"{name}"' for name in names[:12])
    return f"the {what} are {shown}{', ...' if len(names) > 12 else ''}"


def _without_time_bound(node: Quantile) -> Quantile:
    path = node.probability.path
    expected = Interval(end=Name(node.variable))
    if not isinstance(path, Until) or replace(path.interval, open_end=False) != expected:
        raise UnsupportedError(
            f"a quantile needs a path formula bounded by <={node.variable}",
            node.span,
            f"for example: quantile({node.variable}, P>=0.99 [ F<={node.variable} goal ])",
        )
    return replace(node, probability=Probability(replace(path, interval=Interval())))


@frozen
class _Typing:
    declared: Mapping[str, Type]

    def of(self, formula: Expression) -> Type:
        return type_of(formula, self.declared, self._of_operator)

    def _of_operator(self, node: Expression) -> Type:
        assert isinstance(node, Operator)
        match node:
            case Filter():
                return self._of_filter(node)
            case Initial() | Deadlock():
                return Type.BOOL
            case Probability(path):
                self._check_path(path)
            case Conditional(holding, failing):
                self._expect(False, holding, failing)
            case Steady(condition) | MeanTime(condition):
                self._expect(True, condition)
            case Reward(position, accumulation):
                self._check_accumulation(accumulation)
                self._expect(False, position if isinstance(position, Expression) else None)
            case Quantile(probability=probability, level=level):
                self._expect(False, probability, level)
            case _:
                assert_never(node)
        return Type.DOUBLE

    def _check_path(self, path: Path) -> None:
        match path:
            case Until(stay, goal, interval):
                self._expect(True, stay, goal)
                self._expect(False, interval.start, interval.end)
            case Next(goal, interval):
                self._expect(True, goal)
                self._expect(False, interval.start, interval.end)
            case Ltl(_, operands):
                for operand in operands:
                    if isinstance(operand, Ltl):
                        self._check_path(operand)
                    else:
                        self._expect(True, operand)
            case _:
                assert_never(path)

    def _check_accumulation(self, accumulation: Accumulation) -> None:
        match accumulation:
            case Cumulative(time) | Instantaneous(time):
                self._expect(False, time)
            case Reach(goal):
                self._expect(True, goal)
            case Ltl():
                self._check_path(accumulation)
            case LongRun():
                pass
            case _:
                assert_never(accumulation)

    def _of_filter(self, node: Filter) -> Type:
        self._expect(True, node.states)
        if node.kind in TRANSPARENT_FILTERS:
            return self.of(node.operand)
        self._expect(node.kind in (FilterKind.COUNT, FilterKind.FORALL, FilterKind.EXISTS), node.operand)
        if node.kind in CONDITION_FILTERS:
            return Type.BOOL
        return Type.INT if node.kind == FilterKind.COUNT else Type.DOUBLE

    def _expect(self, condition: bool, *formulas: Expression | None) -> None:
        for formula in formulas:
            if formula is not None and (self.of(formula) == Type.BOOL) != condition:
                raise _mismatch(formula, condition)


def _mismatch(formula: Located, wanted_condition: bool) -> InputError:
    if wanted_condition:
        return InputError("expected a condition, not a number", formula.span, "compare it, as in x > 0")
    return InputError("expected a number, not a condition", formula.span)
