"""JANI properties, rewritten as text in our property language.

A query becomes a name whose spelling is the query's text, so the expression printer does the rest.
"""

from collections.abc import Callable, Set
from dataclasses import field, replace

from ctmc.control.frozen import frozen
from translators.expressions.building import choose, is_number
from translators.expressions.nodes import ONE, ZERO, Apply, Expression, Literal, Name, Type
from translators.expressions.operators import ORDERINGS
from translators.expressions.printing import to_text
from translators.expressions.traversal import names_in
from translators.expressions.typecheck import type_of
from translators.net.nodes import EmbeddedProperty, Rewards
from translators.readers.jani.activities import Behaviour
from translators.readers.jani.declarations import Declarations
from translators.readers.jani.document import JsonObject
from translators.readers.jani.expressions import JaniScope
from translators.syntax.naming import Names
from translators.text.errors import InputError, UnsupportedError

_FILTERS = {
    **{name: (name, Type.DOUBLE) for name in ("min", "max", "sum", "avg")},
    **{name: (name, Type.BOOL) for name in ("argmin", "argmax")},
    "count": ("count", Type.INT),
    "∀": ("forall", Type.BOOL),
    "∃": ("exists", Type.BOOL),
    "values": ("printall", Type.DOUBLE),
}
_IDENTITY_ON_ONE_STATE = {"min", "max", "sum", "avg", "∀", "∃"}
_BOUNDED = ("P<", "P>", "S<", "S>")
"""How the text of a query with a bound starts."""
_STATE_PREDICATES = {"initial": '"init"', "deadlock": '"deadlock"'}


@frozen
class _PropertyScope(JaniScope):
    query: Callable[[JsonObject], Expression | None] = field(kw_only=True)

    def operation(self, node: JsonObject, integer: bool) -> Expression:
        return self.query(node) or _with_bound_inside(super().operation(node, integer))


def _with_bound_inside(expression: Expression) -> Expression:
    """`P=? [ a ] > 0.5` as people write it: `P>0.5 [ a ]`."""
    match expression:
        case Apply(op, (Name(text), Literal(bound) as level)) if op in ORDERINGS:
            if text.startswith(("P=? ", "S=? ")) and 0 <= bound <= 1:
                return Name(f"{text[0]}{op}{to_text(level)}{text[3:]}")
    return expression


class PropertyWriter:
    """Reward structures that the properties need are added to `rewards`."""

    def __init__(
        self,
        known: Declarations,
        behaviour: Behaviour,
        rewards: list[Rewards],
        aliases: dict[str, Expression],
    ) -> None:
        self._known = known
        self._behaviour = behaviour
        self._rewards = rewards
        self._types = dict(known.types)
        self._in_path = False
        self._scope = _PropertyScope(
            {**aliases, **known.scope.bindings}, known.scope.functions, query=self._query
        )

    def rewritten(self, name: str, node: JsonObject) -> EmbeddedProperty:
        try:
            text = to_text(self._scope.member(*self._without_idle_filter(node)))
        except InputError as error:
            return EmbeddedProperty(name, "", error.cause, span=error.span or node.span)
        return EmbeddedProperty(name, text, span=node.span)

    def _without_idle_filter(self, node: JsonObject) -> tuple[JsonObject, str]:
        """Our results are those of the initial states already."""
        outer = node["expression"]
        if isinstance(outer, JsonObject) and outer.members.get("op") == "filter":
            one_start = all(variable.initial is not None for variable in self._known.variables.values())
            kind = outer.required("fun", str)
            idle = kind == "values" or (one_start and kind in _IDENTITY_ON_ONE_STATE)
            if idle and self._text(outer, "states") == _STATE_PREDICATES["initial"]:
                return outer, "values"
        return node, "expression"

    def _query(self, node: JsonObject) -> Expression | None:
        op = node.required("op", str)
        if op in _STATE_PREDICATES:
            return self._opaque(_STATE_PREDICATES[op], Type.BOOL)
        if op == "filter":
            return self._filter(node)
        if op in ("∀", "∃"):
            raise UnsupportedError(f"the path quantifier {op} is not part of CSL", node.span)
        if op in ("U", "W", "R", "F", "G"):
            if not self._in_path:
                raise UnsupportedError(f"{op} must stand inside a probability operator", node.span)
            return self._opaque(f"({self._path(node)})", Type.BOOL)
        writer = {"P": self._probability, "S": self._long_run, "E": self._expectation}.get(op[:1])
        if writer is None or op[1:] not in ("min", "max"):
            return None
        outer, self._in_path = self._in_path, op[0] == "P"
        try:
            return self._opaque(writer(node), Type.DOUBLE)
        finally:
            self._in_path = outer

    def _opaque(self, text: str, kind: Type) -> Name:
        self._types[text] = kind
        return Name(text)

    def _text(self, holder: JsonObject, key: str) -> str:
        return to_text(self._scope.member(holder, key))

    def _operand(self, holder: JsonObject, key: str) -> str:
        value = self._scope.member(holder, key)
        return f"({to_text(value)})" if isinstance(value, Apply) else to_text(value)

    def _filter(self, node: JsonObject) -> Name:
        if node.required("fun", str) not in _FILTERS:
            raise UnsupportedError(f"the filter {node['fun']!r} is not supported", node.span)
        name, kind = _FILTERS[node["fun"]]
        return self._opaque(
            f"filter({name}, {self._text(node, 'values')}, {self._text(node, 'states')})", kind
        )

    def _probability(self, node: JsonObject) -> str:
        path = node["exp"]
        op = path.members.get("op") if isinstance(path, JsonObject) else None
        temporal = op in ("U", "W", "R", "F", "G")
        return f"P=? [ {self._path(path) if temporal else self._text(node, 'exp')} ]"

    def _path(self, path: JsonObject) -> str:
        op = path["op"]
        _refuse_members(path, "step-bounds", "reward-bounds")
        path.allow_only("op", "exp", "left", "right", "time-bounds", "step-bounds", "reward-bounds")
        bounds = self._interval(path.required("time-bounds", JsonObject)) if "time-bounds" in path else ""
        if op in ("F", "G"):
            return f"{op}{bounds} {self._operand(path, 'exp')}"
        start = "F" if op == "U" and path["left"] is True else f"{self._operand(path, 'left')} {op}"
        return f"{start}{bounds} {self._operand(path, 'right')}"

    def _interval(self, bounds: JsonObject) -> str:
        bounds.allow_only("lower", "upper", "lower-exclusive", "upper-exclusive")
        open_start, open_end = (bounds.optional(f"{end}-exclusive", False) for end in ("lower", "upper"))
        if "lower" not in bounds or ("upper" in bounds and bounds["lower"] == 0 and not open_start):
            return f"{'<' if open_end else '<='}{self._operand(bounds, 'upper')}"
        if "upper" not in bounds:
            return f"{'>' if open_start else '>='}{self._operand(bounds, 'lower')}"
        start, end = self._scope.member(bounds, "lower"), self._scope.member(bounds, "upper")
        return f"{'(' if open_start else '['}{to_text(start)},{to_text(end)}{')' if open_end else ']'}"

    def _long_run(self, node: JsonObject) -> str:
        node.allow_only("op", "exp", "accumulate")
        value = self._scope.member(node, "exp")
        if self._is_condition(value) and set(node.items("accumulate", str)) <= {"time"}:
            return f"S=? [ {to_text(value)} ]"
        accumulate = _accumulation(node) or self._behaviour.usual_accumulation(value)
        return f"{self._structure(node, accumulate)}=? [ S ]"

    def _is_condition(self, value: Expression) -> bool:
        verdicts = {name: Type.BOOL for name in names_in(value) if name.startswith(_BOUNDED)}
        return type_of(value, self._types | verdicts) is Type.BOOL

    def _expectation(self, node: JsonObject) -> str:
        _refuse_members(node, "step-instant", "reward-instants")
        node.allow_only("op", "exp", "accumulate", "reach", "time-instant", "reward-instants")
        accumulate = _accumulation(node)
        if "reach" in node and "time-instant" in node:
            raise UnsupportedError(
                'an expectation with both "reach" and "time-instant" is not supported', node.span
            )
        if not accumulate:
            if "time-instant" not in node:
                raise UnsupportedError('an expectation needs "accumulate" or "time-instant"', node.span)
            return f"{self._structure(node, {'time'})}=? [ I={self._operand(node, 'time-instant')} ]"
        if "reach" in node:
            elapsed = accumulate == {"time"} and is_number(self._scope.member(node, "exp"), 1)
            operator = "T" if elapsed else self._structure(node, accumulate)
            return f"{operator}=? [ F {self._operand(node, 'reach')} ]"
        until = f"<={self._operand(node, 'time-instant')}" if "time-instant" in node else ""
        return f"{self._structure(node, accumulate)}=? [ C{until} ]"

    def _structure(self, node: JsonObject, accumulate: Set[str]) -> str:
        """`R{"name"}` for the node's expression, which keeps the name of a transient variable if it can."""
        value = JaniScope(self._scope.bindings, self._scope.functions).member(node, "exp")
        if self._is_condition(value):
            value = choose(value, ONE, ZERO)
        stem = value.name if isinstance(value, Name) else "reward"
        wanted = self._behaviour.rewards(stem, value, accumulate)
        if wanted not in self._rewards:
            taken = Names(structure.name for structure in self._rewards)
            wanted = replace(wanted, name=taken.invent("_".join([stem, *sorted(accumulate)])))
            self._rewards.append(wanted)
        return f'R{{"{wanted.name}"}}'


def _accumulation(node: JsonObject) -> set[str]:
    kinds = set(node.items("accumulate", str))
    if unknown := sorted(kinds - {"time", "steps", "exit"}):
        raise InputError(f"{unknown[0]!r} is no way to accumulate a reward", node.span)
    return kinds


def _refuse_members(node: JsonObject, *keys: str) -> None:
    for key in keys:
        if key in node and node[key] != []:
            raise UnsupportedError(f'"{key}" is not supported: only time can be bounded', node.span)
