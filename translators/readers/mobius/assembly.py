"""Instances of atomic models, put together into the parts of a net.

A place is named by the Join children and Reps that lead to it, and a shared one by the outermost node
that shares it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression, Name, Type
from translators.net.nodes import Activity, Definition, Part, Replica, Variable
from translators.readers.mobius.atomic import Atomic
from translators.readers.mobius.c_code import final_values, statements_of
from translators.readers.mobius.c_expressions import CScope, CVariable
from translators.readers.mobius.c_values import C_TYPES
from translators.readers.mobius.composed import Join, Node, Rep, member
from translators.readers.mobius.dump import Field
from translators.readers.mobius.parameters import GlobalVariables
from translators.syntax.naming import Names, spellable
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.limits import MAX_INSTANCES
from translators.text.source import Span


@frozen
class AtomicInstance:
    model: str
    scope: CScope
    activities: dict[str, Activity]
    replicas: tuple[str, ...]
    """Those around it, outermost first."""


@dataclass
class _Level:
    """A part in the making."""

    replicas: tuple[str, ...] = ()
    variables: dict[str, Span] = field(default_factory=dict)
    activities: list[Activity] = field(default_factory=list)
    inner: list[tuple[str, Expression, "_Level"]] = field(default_factory=list)


@dataclass
class _Slot:
    """A place, shared or not. Its first member decides its shape."""

    name: str
    level: _Level
    storage: CVariable | None = None


_Sharing = Mapping[str, tuple[_Slot, Field]]
"""The places of a node that the nodes above it share, and where they say so."""


class Assembly:
    def __init__(
        self, model_named: Callable[[str], Atomic | Node], parameters: GlobalVariables, names: Names
    ) -> None:
        self.instances: list[AtomicInstance] = []
        self.elements: list[Definition] = []
        """`V[2]` for the variable `V_2`, so that properties can index an extended place."""
        self._model_named = model_named
        self._parameters = parameters
        self._names = names
        self._initial: dict[str, Expression] = {}
        self._customised: dict[str, Expression] = {}

    def part(self, model: str) -> Part:
        level = _Level()
        self._add(self._model_named(model), "", level, {})
        return self._finished(level)

    def _finished(self, level: _Level) -> Part:
        initial = self._initial | self._customised
        return Part(
            tuple(
                Variable(name, initial[name], None, None, span=span) for name, span in level.variables.items()
            ),
            tuple(level.activities),
            tuple(
                Replica(name, count, self._finished(body), span=count.span)
                for name, count, body in level.inner
            ),
        )

    def _add(self, node: Atomic | Node, prefix: str, level: _Level, sharing: _Sharing) -> None:
        if isinstance(node, Atomic):
            self._add_atomic(node, prefix, level, sharing)
        elif isinstance(node, Rep):
            self._add_rep(node, prefix, level, sharing)
        elif isinstance(node, Join):
            self._add_join(node, prefix, level, sharing)
        else:
            self._add(self._model_named(node.model.text), prefix, level, sharing)

    def _slots(
        self, owner: str, places: list[str], prefix: str, level: _Level, sharing: _Sharing
    ) -> dict[str, _Slot]:
        for place, (_, where) in sharing.items():
            if place not in places:
                raise InputError(
                    f"{owner} has no place {place!r} to share", where.span, did_you_mean(place, places)
                )
        return {
            place: sharing[place][0] if place in sharing else _Slot(self._names.claim(place, prefix), level)
            for place in places
        }

    def _add_rep(self, rep: Rep, prefix: str, level: _Level, sharing: _Sharing) -> None:
        slots = self._slots(rep.name, [place.text for place in rep.shared], prefix, level, sharing)
        name = self._names.claim(rep.name, prefix)
        body = _Level((*level.replicas, name))
        level.inner.append(
            (name, self._parameters.value(rep.count, Type.INT, f"the count of {rep.name}"), body)
        )
        self._add(
            rep.child, f"{name}.", body, {place.text: (slots[place.text], place) for place in rep.shared}
        )

    def _add_join(self, join: Join, prefix: str, level: _Level, sharing: _Sharing) -> None:
        slots = self._slots(join.name, list(join.shared), prefix, level, sharing)
        of_child: dict[str, dict[str, tuple[_Slot, Field]]] = {child.name: {} for child in join.children}
        for name, paths in join.shared.items():
            for path in paths:
                child, place = member(path)
                if child not in of_child:
                    raise InputError(
                        f"{join.name} has no child {child!r}", path.span, did_you_mean(child, of_child)
                    )
                if of_child[child].setdefault(place, (slots[name], path))[0] is not slots[name]:
                    raise InputError(f"{path.text} is shared under two names", path.span)
        for node in join.children:
            inner = prefix if isinstance(node, Rep) else f"{prefix}{spellable(node.name)}."
            self._add(node, inner, level, of_child[node.name])

    def _add_atomic(self, model: Atomic, prefix: str, level: _Level, sharing: _Sharing) -> None:
        if len(self.instances) == MAX_INSTANCES:
            raise UnsupportedError(f"the submodels exceed the limit of {MAX_INSTANCES:,}", model.dump.span)
        slots = self._slots(model.name, list(model.places), prefix, level, sharing)
        places = {name: self._occupy(slots[name], model, node) for name, node in model.places.items()}
        scope = model.scope(places, self._parameters.globals)
        if (code := model.dump.get("CustomInitialization")) and code.text:
            statements = statements_of(code, scope, f"the custom initialization of {model.name}")
            values = final_values(statements, self._initial | self._customised)
            self._customised |= {
                name: value
                for name, value in values.items()
                if name in self._initial and value is not self._initial[name]
            }
        activities = model.activities(scope, prefix)
        level.activities += activities
        by_name = {activity.name.removeprefix(prefix): activity for activity in activities}
        self.instances.append(AtomicInstance(model.name, scope, by_name, level.replicas))

    def _occupy(self, slot: _Slot, model: Atomic, place: Field) -> CVariable:
        values, is_array = self._initial_marking(model, place)
        if slot.storage is None:
            owner, dot, own = slot.name.rpartition(".")
            elements = tuple(
                self._names.invent(f"{own}_{index}", owner + dot) for index in range(len(values) * is_array)
            )
            slot.storage = CVariable(elements or (slot.name,), is_array, name=slot.name)
            self.elements += [Definition(f"{slot.name}[{n}]", Name(each)) for n, each in enumerate(elements)]
            slot.level.variables |= dict.fromkeys(slot.storage.variables, place.span)
            self._initial |= zip(slot.storage.variables, values, strict=True)
        elif (values, is_array) != (
            [self._initial[name] for name in slot.storage.variables],
            slot.storage.is_array,
        ):
            raise InputError(
                f"the members of the shared place {slot.name} differ in their size or initial marking",
                place.span,
                f"another member is at {slot.level.variables[slot.storage.variables[0]]}",
            )
        return slot.storage

    def _initial_marking(self, model: Atomic, place: Field) -> tuple[list[Expression], bool]:
        """The value of each element, and whether the place is an array."""
        name = place["Name"].text

        def value(code: Field) -> Expression:
            return self._parameters.value(code, Type.INT, f"the initial marking of {name}")

        if place.kind != "ExtendedPlacePanelObject":
            return [value(place["InitialState"])], False
        values = [value(item) for item in place.items if item.key.isdigit()] or [
            value(place["initialMarking"])
        ]
        kind = place["type"].text
        array = next(
            (each for each in model.dump.objects("SanArrayTypedefinition") if each["name"].text == kind), None
        )
        base = array["baseType"].text if array else kind
        if C_TYPES.get(base) is not Type.INT:
            hint = "extended places can hold integers and arrays of integers"
            raise UnsupportedError(
                f"the extended place {name} holds the type {base!r}, which is not supported", place.span, hint
            )
        size = self._parameters.size(array["FieldCountStr"], f"the size of {name}") if array else 1
        if len(values) not in (1, size):
            raise InputError(f"{name} has {len(values)} initial values for {size} elements", place.span)
        return values * (size // len(values)), array is not None
