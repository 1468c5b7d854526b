"""Constants, variables and the instances of automata."""

from collections import Counter
from dataclasses import dataclass, field

from ctmc.control.frozen import frozen
from translators.expressions.building import any_of, apply, choose, select
from translators.expressions.nodes import TRUE, Expression, Literal, Name, Op, Type, Value
from translators.expressions.size_limits import SizeLimits
from translators.expressions.traversal import names_in, substitute
from translators.net.nodes import Constant, Variable
from translators.net.templates import ShapeConstants
from translators.readers.jani.arrays import ArrayValue, array_at, named_like, scalars, targets
from translators.readers.jani.document import JsonObject
from translators.readers.jani.expressions import JaniScope
from translators.syntax.naming import Names
from translators.text.errors import InputError, UnsupportedError, did_you_mean

_TYPES = {"bool": Type.BOOL, "int": Type.INT, "real": Type.DOUBLE}


@frozen
class AutomatonInstance:
    """One element of the system. An automaton with a single location needs no variable for it."""

    name: str
    automaton: JsonObject
    scope: JaniScope
    locations: dict[str, int]
    location: Name | None
    input_enabled: list[str]

    def number_of(self, location: str, holder: JsonObject) -> int:
        if location not in self.locations:
            raise InputError(
                f"unknown location {location!r}", holder.span, did_you_mean(location, self.locations)
            )
        return self.locations[location]

    def is_at(self, location: str, holder: JsonObject) -> Expression:
        number = Literal(self.number_of(location, holder))
        return apply(Op.EQUAL, self.location, number) if self.location else TRUE


@dataclass
class Declarations:
    """Everything that has a name, by our names. Expressions still mention transient variables by name."""

    names: Names
    scope: JaniScope
    constants: dict[str, Constant]
    types: dict[str, Type] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    instances: list[AutomatonInstance] = field(default_factory=list)
    restrictions: list[Expression] = field(default_factory=list)
    on_step: dict[str, Expression] = field(default_factory=dict)
    """Each transient variable's value at the start of a step."""
    in_state: dict[str, Expression] = field(default_factory=dict)
    """Each transient variable's value in a state."""

    def for_state(self, expression: Expression) -> Expression:
        return replaced(expression, self.in_state)

    def targets(self, assignment: JsonObject, scope: JaniScope) -> list[tuple[str, Expression, Expression]]:
        """Each variable that an assignment may change, its value, and the condition on which it does."""
        found = []
        values: dict[bool, Expression] = {}
        for target, condition in _referred(assignment, "ref", scope):
            if (integer := any(self.types.get(name) is Type.INT for name in names_in(target))) not in values:
                values[integer] = scope.value(assignment, "value", integer=integer)
            for variable, value in scalars(target, values[integer], assignment.span):
                if not isinstance(variable, Name) or not (
                    variable.name in self.variables or variable.name in self.on_step
                ):
                    raise InputError("only a variable can be assigned to", assignment.span)
                found.append((variable.name, value, condition))
        return found


def _referred(holder: JsonObject, key: str, scope: JaniScope) -> list[tuple[Expression, Expression]]:
    node = holder[key]
    if not (isinstance(node, JsonObject) and node.members.get("op") == "aa"):
        return [(scope.value(holder, key), TRUE)]
    index = scope.index(node, "index")
    return [
        target
        for array, around in _referred(node, "exp", scope)
        for target in targets(array_at(array, node.span), index, around, node.span)
    ]


def replaced(expression: Expression, bindings: dict[str, Expression]) -> Expression:
    """`substitute`, without copying the many expressions that it would not change."""
    if not bindings or names_in(expression).isdisjoint(bindings):
        return expression
    SizeLimits().check(expression)  # the copy shares nothing
    return substitute(expression, bindings)


def declare(model: JsonObject, constants_so_far: dict[str, Constant], shape: ShapeConstants) -> Declarations:
    constants, variables = model.by_name("constants"), model.by_name("variables")
    if twice := sorted(constants.keys() & variables.keys()):
        raise InputError(f"{twice[0]!r} is both a constant and a variable", variables[twice[0]].span)
    names = Names([*constants, *variables])
    ours = {name: names.claim(name) for name in [*constants, *variables]}

    def fixed(value: Expression) -> Value | None:
        return shape.value(value) if names_in(value) <= constants_so_far.keys() else None

    bindings = {name: Name(own) for name, own in ours.items()}
    scope = JaniScope({}, fixed=fixed).extended(bindings, model.by_name("functions"))
    known = Declarations(names, scope, constants_so_far)
    # Arrays come last, so that a constant which is declared later can be set even if they fail.
    for name in sorted(constants, key=lambda name: _is_array(constants[name]["type"])):
        constants[name].allow_only("name", "type", "value")
        for each, value in _elements(known, name, ours[name], constants[name], "value", scope):
            known.constants[each] = Constant(each, known.types[each], value, span=constants[name].span)
    for name, node in variables.items():
        _declare_variable(known, name, ours[name], node, scope)
    known.restrictions.append(known.scope.wrapped(model, "restrict-initial", TRUE))
    _instantiate_all(known, model)
    _define_state_values(known)
    return known


def _is_array(declared: object) -> bool:
    return isinstance(declared, JsonObject) and declared.members.get("kind") == "array"


def _base(declaration: JsonObject) -> object:
    """The type, or that of the elements."""
    declared = declaration["type"]
    while _is_array(declared):
        declared = declared["base"]
    return declared


def _type_of(declaration: JsonObject) -> Type:
    declared = _base(declaration)
    if isinstance(declared, JsonObject):
        kind = declared.required("kind", str)
        declared = declared["base"] if kind == "bounded" else kind
    if not isinstance(declared, str):
        raise InputError('"type" is not a JANI type', declaration.span)
    if declared not in _TYPES:
        cause = f"{declaration['name']!r} has the type {declared!r}, which is not supported"
        raise UnsupportedError(cause, declaration.span)
    return _TYPES[declared]


def _elements(
    known: Declarations, theirs: str, ours: str, node: JsonObject, key: str, scope: JaniScope
) -> list[tuple[str, Expression | None]]:
    """The name and the first value of what is declared, or of each element of an array."""
    if _is_array(node["type"]) and key not in node:
        raise UnsupportedError(f'the array {theirs!r} needs its "{key}", which gives its length', node.span)
    kind = known.types[ours] = _type_of(node)
    if not _is_array(node["type"]):
        return [(ours, scope.member(node, key, integer=kind is Type.INT) if key in node else None)]
    value = scope.value(node, key, integer=kind is Type.INT)
    if not isinstance(value, ArrayValue):
        raise InputError(f'the "{key}" of the array {theirs!r} must be an array', node.span)
    assert isinstance(scope.bindings, dict)
    array = scope.bindings[theirs] = named_like(value, ours, Name)
    elements = {
        each.name: first for each, first in scalars(array, value, node.span) if isinstance(each, Name)
    }
    known.types.update(dict.fromkeys(elements, kind))
    return list(elements.items())


def _declare_variable(
    known: Declarations, theirs: str, ours: str, node: JsonObject, scope: JaniScope
) -> None:
    node.allow_only("name", "type", "transient", "initial-value")
    elements, kind = _elements(known, theirs, ours, node, "initial-value", scope), _type_of(node)

    def bound(key: str) -> Expression | None:
        holder = _base(node)
        if isinstance(holder, JsonObject) and key in holder:
            return scope.member(holder, key, integer=kind is Type.INT)
        return None

    if node.optional("transient", False):
        known.on_step.update((name, value or node["initial-value"]) for name, value in elements)
    elif kind is Type.DOUBLE:
        raise UnsupportedError(
            f"{node['name']!r} is a real state variable, which is not supported",
            node.span,
            "a state consists of integers and booleans; only transient variables can be real",
        )
    else:
        lower, upper = bound("lower-bound"), bound("upper-bound")
        for name, initial in elements:
            known.variables[name] = Variable(name, initial, lower, upper, kind, span=node.span)


def _instantiate_all(known: Declarations, model: JsonObject) -> None:
    automata = model.by_name("automata")
    system = model.required("system", JsonObject)
    system.allow_only("elements", "syncs")
    elements = system.objects("elements")
    if not elements:
        raise InputError("the system has no elements", system.span)
    copies = Counter(element.required("automaton", str) for element in elements)
    made: Counter[str] = Counter()
    prefixes = Names(name for name in copies if copies[name] == 1)
    for element in elements:
        element.allow_only("automaton", "input-enable")
        name = element["automaton"]
        if name not in automata:
            raise InputError(f"unknown automaton {name!r}", element.span, did_you_mean(name, automata))
        made[name] += 1
        prefix = prefixes.claim(name if copies[name] == 1 else f"{name}_{made[name]}")
        known.instances.append(
            _instantiate(known, prefix, automata[name], element.items("input-enable", str))
        )


def _instantiate(
    known: Declarations, name: str, automaton: JsonObject, input_enabled: list[str]
) -> AutomatonInstance:
    automaton.allow_only(
        "name", "variables", "functions", "restrict-initial", "locations", "initial-locations", "edges"
    )
    variables = automaton.by_name("variables")
    ours = {local: Name(known.names.claim(local, f"{name}.")) for local in variables}
    scope = known.scope.extended(ours, automaton.by_name("functions"))
    for local, node in variables.items():
        _declare_variable(known, local, ours[local].name, node, scope)
    known.restrictions.append(scope.wrapped(automaton, "restrict-initial", TRUE))
    locations = {location: number for number, location in enumerate(automaton.by_name("locations"))}
    location = Name(known.names.invent("location", f"{name}.")) if len(locations) > 1 else None
    instance = AutomatonInstance(name, automaton, scope, locations, location, input_enabled)
    _declare_location(known, instance)
    return instance


def _declare_location(known: Declarations, instance: AutomatonInstance) -> None:
    automaton = instance.automaton
    starts = automaton.items("initial-locations", str)
    numbers = [instance.number_of(start, automaton) for start in starts]
    if not starts:
        raise InputError(f"the automaton {automaton['name']!r} has no initial location", automaton.span)
    if instance.location:
        name, last = instance.location.name, Literal(len(instance.locations) - 1)
        initial = Literal(numbers[0]) if len(starts) == 1 else None
        known.variables[name] = Variable(name, initial, upper=last, span=automaton.span)
        known.types[name] = Type.INT
        if initial is None:
            known.restrictions.append(any_of(instance.is_at(start, automaton) for start in starts))


def _define_state_values(known: Declarations) -> None:
    known.in_state = dict(known.on_step)
    set_somewhere: set[str] = set()
    set_everywhere: set[str] = set()
    for instance in known.instances:
        for name, values in _values_by_location(known, instance).items():
            everywhere = len(values) == len(instance.locations)
            if name in (set_somewhere if everywhere else set_everywhere):
                cause = f"two automata give the transient variable {name} a value in the same state"
                raise InputError(cause, instance.automaton.span)
            set_somewhere.add(name)
            if everywhere:
                set_everywhere.add(name)
            known.in_state[name] = _by_location(instance, values, known.in_state[name])


def _values_by_location(known: Declarations, instance: AutomatonInstance) -> dict[str, dict[int, Expression]]:
    values: dict[str, dict[int, Expression]] = {}
    for number, location in enumerate(instance.automaton.objects("locations")):
        if "time-progress" in location:
            raise UnsupportedError("a time-progress condition is not part of a CTMC", location.span)
        location.allow_only("name", "transient-values")
        settings = [
            (each, *found)
            for each in location.objects("transient-values")
            for found in known.targets(each, instance.scope)
        ]
        for setting, name, value, condition in settings:
            if condition != TRUE:
                raise UnsupportedError("a location can set an element only by a constant index", setting.span)
            if name not in known.on_step or number in values.setdefault(name, {}):
                raise InputError(
                    f"a location can only set a transient variable, and once: {name}", setting.span
                )
            if names_in(value) & known.on_step.keys():
                raise InputError("a location's value must not depend on a transient variable", setting.span)
            values[name][number] = value
    return values


def _by_location(
    instance: AutomatonInstance, values: dict[int, Expression], elsewhere: Expression
) -> Expression:
    if instance.location is None:
        return values[0]
    numbers = range(len(instance.locations))
    own = select(instance.location, [values.get(number, next(iter(values.values()))) for number in numbers])
    return choose(
        select(instance.location, [Literal(number in values) for number in numbers]), own, elsewhere
    )
