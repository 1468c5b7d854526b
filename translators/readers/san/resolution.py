"""Name resolution: from an expression as written in some scope to one over full names."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from translators.expressions.arrays import ArrayResolver, OutOfRangeError, Size, Subscripted
from translators.expressions.building import as_double
from translators.expressions.expansion import Expansions, Nesting
from translators.expressions.nodes import Aggregate, Apply, Expression, Literal, Located, Name, Type, Value
from translators.expressions.size_limits import SizeLimits
from translators.expressions.traversal import names_in, walk
from translators.expressions.typecheck import require_type, type_of
from translators.net.nodes import Constant
from translators.net.resolution import over_all
from translators.net.templates import Given, ShapeConstants
from translators.readers.san.nodes import (
    Loop,
    Parameter,
    WrittenInstance,
    WrittenPlace,
    WrittenRewards,
    WrittenTable,
)
from translators.readers.san.scopes import VALUE, Named, SanScope, find, home_of, look_up
from translators.readers.san.tables import column_constants
from translators.syntax.declarations import FormulaDefinition, LabelDefinition
from translators.text.errors import InputError, UnsupportedError, did_you_mean

Tree = TypeVar("Tree")


class _View(NamedTuple):
    scope: SanScope
    in_view: list[SanScope]
    over: list[SanScope]
    """The reps of the aggregates around the node, innermost first."""

    @classmethod
    def of(cls, scope: SanScope, fallback: SanScope | None = None) -> "_View":
        return cls(scope, [*scope.outwards(), fallback] if fallback else [*scope.outwards()], [])


class NameResolver(ArrayResolver[_View]):
    def __init__(self, given: Given) -> None:
        self.shape = ShapeConstants(given, self.constant)
        self.declared_constants: dict[str, tuple[Constant, SanScope]] = {}
        self.columns: list[list[str]] = []
        """The constants of each column of a table that has been read."""
        self.integers: set[str] = set()
        """The names in indices, ranges and the arguments for int parameters."""
        self._constants: dict[str, Constant] = {}
        self._expansions = Expansions()
        self._nesting = Nesting()
        self._sizes = SizeLimits()
        self._types: dict[str, Type] = {}
        self._homes: dict[str, SanScope] = {}

    def declare(self, scope: SanScope, declaration: Located) -> None:
        if isinstance(declaration, LabelDefinition | WrittenRewards):
            return
        assert isinstance(declaration, Named)
        scope.declare(declaration)
        name = scope.full_name(declaration.name)
        if isinstance(declaration, Constant):
            self._types[name], self.declared_constants[name] = declaration.type, (declaration, scope)
        elif isinstance(declaration, WrittenPlace):
            self._types[name], self._homes[name] = Type.INT, scope

    def constant(self, name: str) -> Constant:
        """The declaration with this full name, resolved."""
        if name not in self._constants:
            written, scope = self.declared_constants[name]
            self._nesting.enter(name, name, written.span)
            try:
                value = written.value and self.expression(written.value, scope)
            finally:
                self._nesting.leave()
            if value and self.reads_marking(value):
                raise self._not_constant(f"the value of {written.type} '{name}'", value.span)
            self._constants[name] = Constant(name, written.type, value, span=written.span)
        return self._constants[name]

    def expression(self, node: Expression, scope: SanScope, fallback: SanScope | None = None) -> Expression:
        """`fallback` has the names that are not in view from `scope`."""
        if type(node) is Literal:
            return node
        resolved = self.resolved(node, _View.of(scope, fallback))
        if resolved is not node and type(resolved) is not Name:
            self._sizes.check(resolved)
        return resolved

    def iterations(self, loop: Loop, scope: SanScope) -> list[Located]:
        return [item for body in self.unrolled(loop.range, loop.body, _View.of(scope)) for item in body]

    def spelt(self, name: Expression, scope: SanScope) -> Name:
        """With numbers for its indices, whether or not there is such an element."""
        if isinstance(name, Subscripted):
            indices = [self.integer(index, _View.of(scope), "this index") for index in name.indices]
            return Name(name.pattern.replace("[]", "[{}]").format(*indices), span=name.span)
        if not isinstance(name, Name):
            raise InputError("expected a name, but this is the index of a range", name.span)
        return name

    def places(
        self,
        node: Expression,
        scope: SanScope,
        each: Callable[[Name], Tree],
        either: Callable[[Expression, Tree, Tree], Tree],
    ) -> Tree:
        """As `elements`, with the full names of places."""
        if not isinstance(node, Name | Subscripted):
            raise InputError("expected a place, but this is the index of a range", node.span)
        return self.elements(node, _View.of(scope), lambda name: each(self.place(name, scope)), either)

    def indices(self, array: Name, context: _View) -> Sequence[int]:
        *instances, last = array.name.split(".")
        scopes = context.over + context.in_view
        if instances and not any(array.name in scope.arrays for scope in scopes):
            owner, declared = look_up(VALUE, Name(".".join(instances), span=array.span), scopes)
            scopes = [owner.children[declared.name]] if declared.name in owner.children else []
        else:
            last = array.name
        for scope in scopes:
            if scope.table and last not in scope.arrays and "[" not in last:
                self._read_column(scope, last, array)
            if last in scope.arrays:
                return scope.arrays[last]
            if found := find(VALUE, last, [scope]):
                copies = isinstance(found[1], WrittenInstance) and found[1].copies
                hint = "copies have no numbers; read them with count, sum, any or all" if copies else None
                raise InputError(f"'{array.name}' is not an array", array.span, hint)
        hint = did_you_mean(last, [name for scope in scopes for name in scope.arrays])
        raise InputError(f"unknown array '{array.name}'", array.span, hint)

    def known(self, resolved: Expression) -> Value | None:
        return None if self.reads_marking(resolved) else self.shape.value(resolved)

    def require_integer(self, resolved: Expression, role: str) -> None:
        require_type(resolved, type_of(resolved, self._types), Type.INT, role)
        self.integers |= names_in(resolved)

    def _read_column(self, scope: SanScope, column: str, use: Name) -> None:
        assert scope.table is not None
        constants = column_constants(scope.table, column, use.span)
        for constant in constants:
            self.declare(scope, constant)
        self.columns.append([scope.full_name(constant.name) for constant in constants])

    def place(self, node: Expression, scope: SanScope) -> Name:
        if isinstance(node, Subscripted):
            node = self.element(node, _View.of(scope))
        if isinstance(node, Name):
            _, declared = look_up(VALUE, node, scope.outwards())
            if isinstance(declared, WrittenPlace) or (
                isinstance(declared, Parameter) and declared.type is None
            ):
                place = self.expression(node, scope)
                assert isinstance(place, Name)
                return place
            raise InputError(f"'{node.name}' is not a place", node.span)
        raise InputError(
            "expected a place", node.span, "a place parameter takes the name of a place to share"
        )

    def reads_marking(self, resolved: Expression) -> bool:
        return any(
            isinstance(node, Aggregate) or (isinstance(node, Name) and node.name in self._homes)
            for node in walk(resolved)
        )

    def resolved(self, node: Expression, context: _View) -> Expression:
        scope, in_view, over = context
        match node:
            case Name():
                return self._name(node, scope, in_view, over)
            case Literal():
                return node
            case Aggregate(reduction, replica, body):
                owner, declared = look_up(VALUE, Name(replica, span=node.span), over + in_view)
                if not isinstance(declared, WrittenInstance) or declared.copies is None:
                    raise InputError(f"{reduction} needs a rep, and '{replica}' is none", node.span)
                target = owner.children[declared.name]
                around = [outer for outer in owner.replicas() if outer not in over + scope.replicas()]
                body = self.resolved(body, _View(scope, in_view, [target, *around, *over]))
                aggregate = Aggregate(reduction, target.path, body, span=node.span)
                return over_all(aggregate, [outer.path for outer in around])
            case Size(array) if found := find(VALUE, self.element(array, context).name, over + in_view):
                if isinstance(found[1], WrittenTable) and (table := found[0].children[found[1].name].table):
                    return Literal(len(table.rows), span=node.span)
        return self.compound(node, context) or node

    def _expanded(self, name: str, use: Name, expand: Callable[[], Expression]) -> Expression:
        try:
            return self._expansions.get(name, use.span, expand)
        except OutOfRangeError as error:  # No condition around the use can shield the definition.
            raise InputError(error.cause, error.span, error.hint) from None

    def _name(self, node: Name, scope: SanScope, in_view: list[SanScope], over: list[SanScope]) -> Expression:
        owner, declared = look_up(VALUE, node, over + in_view)
        full_name = owner.full_name(declared.name)
        value: Expression
        match declared:
            case FormulaDefinition(_, formula):
                value = self._expanded(full_name, node, partial(self.expression, formula, owner))
            case Parameter() as parameter:
                value = self._expanded(full_name, node, partial(self._argument, parameter, owner))
            case WrittenInstance():
                how = f"count({node.name}, ...)" if declared.copies else f"{node.name}.PLACE"
                raise InputError(f"'{node.name}' is a submodel and has no value", node.span, f"write {how}")
            case WrittenTable():
                hint = f"write {node.name}.COLUMN[ROW], or size({node.name})"
                raise InputError(f"'{node.name}' is a table and has no value", node.span, hint)
            case _:
                value = Name(full_name, span=node.span)
        if over:
            self._refuse_capture(node, value, scope, in_view, over)
        return value

    def _argument(self, parameter: Parameter, scope: SanScope) -> Expression:
        assert scope.instance is not None and scope.caller is not None
        written = scope.instance.arguments[scope.declarations.index(parameter)]
        if parameter.type is None:
            return self.place(written, scope.caller)
        value = self.expression(written, scope.caller)
        found = type_of(value, self._types)
        require_type(value, found, parameter.type, f"the argument for '{parameter.name}'")
        if parameter.type is Type.INT:
            self.integers |= names_in(value)
        return value if found is parameter.type else as_double(value)

    def _refuse_capture(
        self, node: Name, value: Expression, scope: SanScope, in_view: list[SanScope], over: list[SanScope]
    ) -> None:
        """In an aggregate over its own rep, a copy's places would be taken for those of each copy."""
        home = home_of(VALUE, node.name, over + in_view)
        assert home is not None
        depth = (over + in_view).index(home)
        for replica in home.replicas() + (scope.replicas() if depth >= len(over) else []):
            if replica in over[:depth] and self._reads_one_copy(value, replica):
                raise UnsupportedError(
                    f"'{node.name}' depends on one copy of '{replica.path}', inside an aggregate over all",
                    node.span,
                    "move it out of the aggregate",
                )

    def _reads_one_copy(self, node: Expression, replica: SanScope) -> bool:
        match node:
            case Name(name):
                return name in self._homes and replica in self._homes[name].replicas()
            case Apply(_, operands):
                return any(self._reads_one_copy(operand, replica) for operand in operands)
            case Aggregate(_, path, body):
                return path != replica.path and self._reads_one_copy(body, replica)
        return False
