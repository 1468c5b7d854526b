"""What can be read off a net before its constants have values."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from translators.expressions.building import all_of, any_of
from translators.expressions.nodes import TRUE, Expression, Type
from translators.expressions.traversal import names_in, walk
from translators.net.nodes import Activity, Assign, Constant, Delay, Instant, Net, Update, Variable
from translators.text.errors import InputError

_WRITES = frozenset([Assign, Update])


def variables_of(net: Net) -> list[Variable]:
    return [variable for part in net.root.parts() for variable in part.variables]


def activities_of(net: Net) -> list[Activity]:
    return [activity for part in net.root.parts() for activity in part.activities]


def has_delays(net: Net) -> bool:
    """Whether some delay is not exponential."""
    return any(isinstance(activity.timing, Delay) for activity in activities_of(net))


def variable_types(net: Net) -> dict[str, Type]:
    return {variable.name: variable.type for variable in variables_of(net)}


def declared_types(net: Net) -> dict[str, Type]:
    """The type of each variable and constant."""
    declarations: list[Constant | Variable] = [*net.constants, *variables_of(net)]
    return {declared.name: declared.type for declared in declarations}


def dependencies_first(net: Net, names: Iterable[str]) -> list[Constant]:
    """The constants among the names and all they are defined by, each after those it uses."""
    declared = {constant.name: constant for constant in net.constants}
    uses: dict[str, list[str]] = {}
    pending = [name for name in names if name in declared]
    while pending:
        if (name := pending.pop()) not in uses:
            uses[name] = sorted(used for used in names_in(declared[name].value) if used in declared)
            pending.extend(uses[name])
    try:
        return [declared[name] for name in TopologicalSorter(uses).static_order()]
    except CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"'{cycle[0]}' is defined by itself: {' -> '.join(cycle)}"
        raise InputError(cause, declared[cycle[0]].span) from None


def enabling_of(activity: Activity) -> Expression:
    """Its guard holds, and in each of its choices the guard of some case does."""
    if not activity.choices:
        return activity.guard
    choices = ([case.guard for case in choice.cases] for choice in activity.choices)
    return all_of([activity.guard, *(any_of(guards) for guards in choices if TRUE not in guards)])


def writes_in(tree: object) -> dict[str, Assign | Update]:
    """The last statement that writes each variable."""
    if isinstance(tree, tuple) and _WRITES.issuperset(map(type, tree)):
        return {node.variable: node for node in tree}
    return {node.variable: node for node in walk(tree) if isinstance(node, Assign | Update)}


def structural_names(net: Net) -> set[str]:
    """The names in all that decides which markings there are, apart from whether a rate is 0."""
    trees: list[object] = [net.initial_condition]
    for part in net.root.parts():
        trees += [part.variables, *(replica.count for replica in part.replicas)]
        for activity in part.activities:
            trees += [activity.guard, activity.effect]
            trees += [(case.guard, case.effect) for choice in activity.choices for case in choice.cases]
            trees += [activity.timing.priority] if isinstance(activity.timing, Instant) else []
    return names_in(tuple(trees)).union(net.template.values if net.template else ())
