"""What every net must satisfy, whichever reader built it, before any constant has a value."""

from collections.abc import Iterable
from typing import Protocol

from translators.expressions.nodes import Aggregate, Expression, Name, Type
from translators.expressions.size_limits import SizeLimits
from translators.expressions.traversal import walk
from translators.expressions.typecheck import require_type, type_of
from translators.net.inspection import declared_types, dependencies_first, variables_of
from translators.net.nodes import (
    Activity,
    Choice,
    Delay,
    Distribution,
    Exponential,
    If,
    Instant,
    Net,
    Part,
    Rewards,
    Statement,
)
from translators.net.visibility import Visibility
from translators.text.errors import InputError, did_you_mean
from translators.text.limits import deep_recursion
from translators.text.source import Span

_PARAMETERS = {
    Distribution.DETERMINISTIC: ("delay",),
    Distribution.UNIFORM: ("low", "high"),
    Distribution.ERLANG: ("phases", "rate"),
    Distribution.WEIBULL: ("shape", "scale"),
    Distribution.LOGNORMAL: ("mu", "sigma"),
    Distribution.NORMAL: ("mu", "sigma"),
}
_OUTSIDE: frozenset[str] = frozenset()


class Declaration(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def span(self) -> Span | None: ...


@deep_recursion()
def validate(net: Net) -> None:
    """Raise an InputError for the first duplicate, unknown name, wrong type or circular definition."""
    SizeLimits().check(net)
    check_unique("the name", [*net.constants, *variables_of(net), *net.formulas])
    check_unique("the rep", [replica for part in net.root.parts() for replica in part.replicas])
    check_unique("the label", net.labels)
    check_unique("the reward structure", [rewards for rewards in net.rewards if rewards.name])
    _Validator(net).check_net()
    dependencies_first(net, [constant.name for constant in net.constants])  # refuses a cycle


def check_unique(kind: str, declarations: Iterable[Declaration]) -> None:
    seen: dict[str, Span | None] = {}
    for declared in declarations:
        if declared.name in seen:
            raise declared_twice(f"{kind} '{declared.name}'", declared.span, seen[declared.name])
        seen[declared.name] = declared.span


def declared_twice(what: str, span: Span | None, other: Span | None) -> InputError:
    return InputError(f"{what} is declared twice", span, f"the other one is at {other}" if other else None)


class _Validator:
    """`inside` always holds the replicas of which one copy is in view."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._types = declared_types(net)
        self._variables = {variable.name for variable in variables_of(net)}
        self._visibility = Visibility(net.root)
        self._inside_of_action: dict[str, frozenset[str]] = {}

    def check_net(self) -> None:
        net = self._net
        for constant in net.constants:
            self._constant(constant.value, constant.type, f"the value of {constant.type} '{constant.name}'")
        for formula in net.formulas:
            type_of(formula.value, self._types)
        self._part(net.root, _OUTSIDE)
        for label in net.labels:
            self._typed(label.value, Type.BOOL, "a label", _OUTSIDE)
        for rewards in net.rewards:
            self._rewards(rewards)
        self._typed(net.initial_condition, Type.BOOL, "the initial condition", _OUTSIDE)

    def _part(self, part: Part, inside: frozenset[str]) -> None:
        for variable in part.variables:
            self._constant(variable.initial, variable.type, f"the initial value of '{variable.name}'")
            if variable.type is Type.INT:
                self._constant(variable.lower, Type.INT, f"the lower bound of '{variable.name}'")
                self._constant(variable.upper, Type.INT, f"the upper bound of '{variable.name}'")
        for activity in part.activities:
            self._activity(activity, inside)
        for replica in part.replicas:
            self._constant(replica.count, Type.INT, "the number of copies")
            self._part(replica.body, inside | {replica.name})

    def _activity(self, activity: Activity, inside: frozenset[str]) -> None:
        self._inside_of_action[activity.action] = self._inside_of_action.get(activity.action, inside) & inside
        self._statements(activity.effect, inside)
        self._typed(activity.guard, Type.BOOL, "a guard", inside)
        match activity.timing:
            case Exponential(rate):
                self._typed(rate, Type.DOUBLE, "a rate", inside)
            case Instant(priority, weight):
                self._constant(priority, Type.INT, "a priority")
                self._typed(weight, Type.DOUBLE, "a weight", inside)
            case Delay() as delay:
                self._delay(delay, inside)
        for choice in activity.choices:
            self._choice(choice, inside)

    def _delay(self, delay: Delay, inside: frozenset[str]) -> None:
        names = _PARAMETERS[delay.distribution]
        if len(delay.parameters) != len(names):
            raise InputError(f"expected {delay.distribution}({', '.join(names)})", delay.span)
        for name, parameter in zip(names, delay.parameters, strict=True):
            if name == "phases":
                self._constant(parameter, Type.INT, "the number of phases")
            else:
                self._typed(parameter, Type.DOUBLE, f"'{name}' of {delay.distribution}", inside)

    def _choice(self, choice: Choice, inside: frozenset[str]) -> None:
        remainders = [case for case in choice.cases if case.weight is None]
        if len(remainders) > 1:
            raise InputError("only one case of an activity can be 'else'", remainders[1].span)
        for case in choice.cases:
            self._typed(case.guard, Type.BOOL, "a guard", inside)
            if case.weight is not None:
                self._typed(
                    case.weight, Type.DOUBLE, "a probability" if choice.probabilistic else "a rate", inside
                )
            self._statements(case.effect, inside)

    def _statements(self, statements: tuple[Statement, ...], inside: frozenset[str]) -> None:
        for statement in statements:
            if isinstance(statement, If):
                self._typed(statement.condition, Type.BOOL, "a condition", inside)
                self._statements(statement.then, inside)
                self._statements(statement.otherwise, inside)
                continue
            name = statement.variable
            if name not in self._variables:
                cause = (
                    f"the constant '{name}' cannot change"
                    if name in self._types
                    else f"unknown name '{name}'"
                )
                raise InputError(cause, statement.span, did_you_mean(name, self._variables))
            self._visibility.check_variable(name, inside, statement.span)
            self._typed(statement.value, self._types[name], f"the new value of '{name}'", inside)

    def _rewards(self, rewards: Rewards) -> None:
        items = [(rate.guard, rate.value, _OUTSIDE) for rate in rewards.rates]
        items += [
            (impulse.guard, impulse.value, self._inside_of_action.get(impulse.action, _OUTSIDE))
            for impulse in rewards.impulses
        ]
        for guard, value, inside in items:
            self._typed(guard, Type.BOOL, "the guard of a reward", inside)
            self._typed(value, Type.DOUBLE, "a reward", inside)

    def _typed(self, expression: Expression, wanted: Type, role: str, inside: frozenset[str]) -> None:
        if (found := type_of(expression, self._types)) is not wanted:
            require_type(expression, found, wanted, role)
        if self._visibility.replicas:
            self._visibility.check(expression, inside)

    def _constant(self, expression: Expression | None, wanted: Type, role: str) -> None:
        if expression is None:
            return
        for node in walk(expression):
            if isinstance(node, Aggregate) or (isinstance(node, Name) and node.name in self._variables):
                raise InputError(f"{role} must be constant, but this depends on the marking", node.span)
        require_type(expression, type_of(expression, self._types), wanted, role)
