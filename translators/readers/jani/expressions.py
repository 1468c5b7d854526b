"""JANI expressions. Calls are inlined and derived operators written out."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from fractions import Fraction
from typing import Any

from ctmc.control.frozen import frozen
from translators.expressions.building import apply, as_double, choose, truncated
from translators.expressions.nodes import ONE, ZERO, Apply, Expression, Literal, Name, Op, Value
from translators.expressions.size_limits import SizeLimits
from translators.readers.jani.arrays import ArrayValue, array_at, conditional, element
from translators.readers.jani.document import JsonObject
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.limits import MAX_BRANCHES
from translators.text.source import Span

_CHAINS = {"∧": Op.AND, "∨": Op.OR, "+": Op.ADD, "*": Op.MULTIPLY, "min": Op.MIN, "max": Op.MAX}
_BINARY = {
    "-": Op.SUBTRACT,
    "/": Op.DIVIDE,
    "%": Op.MOD,
    "pow": Op.POW,
    "log": Op.LOG,
    "⇒": Op.IMPLIES,
    "=": Op.EQUAL,
    "≠": Op.UNEQUAL,
    "<": Op.LESS,
    "≤": Op.AT_MOST,
    ">": Op.GREATER,
    "≥": Op.AT_LEAST,
}
_UNARY = {
    "¬": Op.NOT,
    "floor": Op.FLOOR,
    "ceil": Op.CEIL,
    "abs": Op.ABS,
    "sin": Op.SIN,
    "cos": Op.COS,
    "tan": Op.TAN,
}
_DERIVED: dict[str, Callable[[Expression], Expression]] = {
    "trc": truncated,
    "sgn": lambda x: choose(
        apply(Op.GREATER, x, ZERO), ONE, choose(apply(Op.LESS, x, ZERO), Literal(-1), ZERO)
    ),
    "cot": lambda x: apply(Op.DIVIDE, ONE, apply(Op.TAN, x)),
    "sec": lambda x: apply(Op.DIVIDE, ONE, apply(Op.COS, x)),
    "csc": lambda x: apply(Op.DIVIDE, ONE, apply(Op.SIN, x)),
}
_KEEPS_INTEGERS = {"+", "*", "min", "max", "-", "pow", "abs", "ite", "aa", "av", "ac"}
_MATHEMATICAL = {
    "e": Apply(Op.EXP, (Literal(1),)),
    "π": Literal(Fraction("3.14159265358979323846264338327950288419716939937511")),  # No operator gives it.
}
_FEATURES = {
    **dict.fromkeys(("da", "dv", "oa", "ov", "empty"), "datatypes"),
    "nondet": "nondeterministic selections",
    "der": "derivatives",
}


@frozen
class Function:
    declaration: JsonObject
    home: "JaniScope"
    """Where it was declared, which is where the names in its body are looked up."""


@frozen
class JaniScope:
    """What JANI's names mean at one place in the model."""

    bindings: Mapping[str, Expression]
    functions: dict[str, Function] = field(default_factory=dict)
    callers: tuple[str, ...] = ()
    inlined: dict[tuple[int, ...], tuple[object, Expression]] = field(default_factory=dict)
    """Calls by the identity of function and arguments, so that nested calls share their results."""
    sizes: SizeLimits = field(default_factory=SizeLimits)
    fixed: Callable[[Expression], Value | None] | None = None
    """The value of an expression over constants, which then decide the shape of the net."""

    def extended(
        self, bindings: Mapping[str, Expression], functions: Mapping[str, JsonObject]
    ) -> "JaniScope":
        inner = JaniScope({**self.bindings, **bindings}, dict(self.functions), fixed=self.fixed)
        inner.functions.update({name: Function(node, inner) for name, node in functions.items()})
        return inner

    def member(self, holder: JsonObject, key: str, *, integer: bool = False) -> Expression:
        """Translate `holder[key]`.

        JANI's `pow` is real and JSON has one kind of number, yet converted models use `pow` and `2.0`
        where only an integer will do. There, which is what `integer` says, both are taken as integers.
        """
        value = self._translate(holder[key], holder.span, integer)
        if isinstance(value, ArrayValue):
            raise InputError(f'"{key}" must be a single value, but is an array', holder.span)
        return value

    def value(self, holder: JsonObject, key: str, *, integer: bool = False) -> Expression:
        """As `member`, where an array may stand."""
        return self._translate(holder[key], holder.span, integer)

    def index(self, holder: JsonObject, key: str) -> Expression:
        index = self.member(holder, key, integer=True)
        known = self.fixed(index) if self.fixed and not isinstance(index, Literal) else None
        return Literal(known, span=index.span) if type(known) is int else index

    def _array(self, node: JsonObject, op: str, integer: bool) -> Expression:
        if op == "aa":
            array = array_at(self.value(node, "exp", integer=integer), node.span)
            return self._measured(element(array, self.index(node, "index"), node.span))
        if op == "av":
            return ArrayValue(
                tuple(self._translate(each, node.span, integer) for each in node.required("elements", list))
            )
        length, variable = self.index(node, "length"), node.required("var", str)
        if not (
            isinstance(length, Literal) and type(length.value) is int and 0 <= length.value <= MAX_BRANCHES
        ):
            cause = f"the length of an array must be a constant integer from 0 to {MAX_BRANCHES:,}"
            raise UnsupportedError(cause, node.span)
        scopes = (
            replace(self, bindings={**self.bindings, variable: Literal(n)}) for n in range(length.value)
        )
        return self._measured(
            ArrayValue(tuple(scope.value(node, "exp", integer=integer) for scope in scopes))
        )

    def wrapped(self, holder: JsonObject, key: str, default: Expression) -> Expression:
        """Translate an optional member of the form `{"exp": ...}`."""
        return self.member(holder.required(key, JsonObject), "exp") if key in holder else default

    def _translate(self, value: Any, span: Span, integer: bool) -> Expression:
        if isinstance(value, str):
            return self._named(value, span)
        if isinstance(value, bool | int | Fraction):
            whole = integer and isinstance(value, Fraction) and value.denominator == 1
            return Literal(int(value) if whole else value, span=span)
        if not isinstance(value, JsonObject):
            raise InputError("expected an expression in this object", span)
        if "distribution" in value:
            raise UnsupportedError("sampling from a distribution is not part of a CTMC", value.span)
        if "constant" in value and value.required("constant", str) in _MATHEMATICAL:
            return replace(_MATHEMATICAL[value["constant"]], span=value.span)
        return self.operation(value, integer)

    def _named(self, name: str, span: Span) -> Expression:
        if name not in self.bindings:
            raise InputError(f"unknown name {name!r} in this object", span, did_you_mean(name, self.bindings))
        binding = self.bindings[name]
        return Name(binding.name, span=span) if isinstance(binding, Name) else binding

    def operation(self, node: JsonObject, integer: bool) -> Expression:
        op = node.required("op", str)
        integer = op == "%" or (integer and op in _KEEPS_INTEGERS)
        if op in _CHAINS:
            return self._chain(node, op, integer)
        if op in _BINARY:
            left, right = (self.member(node, side, integer=integer) for side in ("left", "right"))
            left = as_double(left) if op == "pow" and not integer else left
            return Apply(_BINARY[op], (left, right), span=node.span)
        if op in _UNARY:
            return Apply(_UNARY[op], (self.member(node, "exp", integer=integer),), span=node.span)
        if op in _DERIVED:
            return self._measured(_DERIVED[op](self.member(node, "exp")))
        if op == "ite":
            then, otherwise = (self.value(node, branch, integer=integer) for branch in ("then", "else"))
            return replace(conditional(self.member(node, "if"), then, otherwise), span=node.span)
        if op in ("aa", "av", "ac"):
            return self._array(node, op, integer)
        if op == "call":
            return self._call(node)
        if op in _FEATURES:
            raise UnsupportedError(f"JANI's {_FEATURES[op]} are not supported", node.span)
        raise UnsupportedError(f"the operator {op!r} is not supported here", node.span)

    def _measured(self, expression: Expression) -> Expression:
        """For expressions that repeat a part, and so can double in size at each level."""
        self.sizes.check(expression)
        return expression

    def _chain(self, node: JsonObject, op: str, integer: bool) -> Expression:
        """JSON nests `a & b & c ...` once per operand. Flatten it, wherever the order stays the same."""
        any_order = op not in ("+", "*")
        operands = []
        pending = [(node, "right"), (node, "left")]
        while pending:
            holder, side = pending.pop()
            child = holder[side]
            if (
                (any_order or side == "left")
                and isinstance(child, JsonObject)
                and child.members.get("op") == op
            ):
                pending += [(child, "right"), (child, "left")]
            else:
                operands.append(self.member(holder, side, integer=integer))
        return Apply(_CHAINS[op], tuple(operands), span=node.span)

    def _call(self, node: JsonObject) -> Expression:
        name = node.required("function", str)
        if name not in self.functions:
            raise InputError(f"unknown function {name!r}", node.span, did_you_mean(name, self.functions))
        parameters = self.functions[name].declaration.by_name("parameters")
        given = node.required("args", list)
        if len(given) != len(parameters):
            raise InputError(f"{name!r} takes {len(parameters)} arguments, not {len(given)}", node.span)
        arguments = {
            key: self._translate(value, node.span, _is_integer_type(parameter["type"]))
            for (key, parameter), value in zip(parameters.items(), given, strict=True)
        }
        return self.inline(name, arguments)

    def inline(self, name: str, arguments: Mapping[str, Expression]) -> Expression:
        declaration, home = self.functions[name].declaration, self.functions[name].home
        if name in self.callers:
            raise UnsupportedError(
                f"the function {name!r} is recursive, which is not supported", declaration.span
            )
        key = (id(declaration), *map(id, arguments.values()))
        if key not in home.inlined:
            inner = replace(home, bindings={**home.bindings, **arguments}, callers=(*self.callers, name))
            body = inner.value(declaration, "body", integer=_is_integer_type(declaration["type"]))
            home.inlined[key] = (arguments, home._measured(body))
        return home.inlined[key][1]


def _is_integer_type(declared: object) -> bool:
    return (
        _is_integer_type(declared.members.get("base"))
        if isinstance(declared, JsonObject)
        else declared == "int"
    )
