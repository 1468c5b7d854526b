"""Walks that work on any tree of frozen dataclasses and tuples: expressions, formulas and nets."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar

from translators.expressions.nodes import Apply, Expression, Literal, Located, Name

Tree = TypeVar("Tree")

_BRANCHING = (Located, tuple)


@cache
def _branch_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.name != "span")


class _BranchGetters(dict[type, Callable[[Any], tuple[Any, ...]]]):
    """By class of node. `vars` would do, but it slows every later reading of the node's fields."""

    def __missing__(self, kind: type) -> Callable[[Any], tuple[Any, ...]]:
        names = _branch_names(kind)
        get = attrgetter(*names) if names else None
        self[kind] = get if get and len(names) > 1 else lambda node: (get(node),) if get else ()
        return self[kind]


_GETTERS = _BranchGetters()


def branches_of(tree: object) -> Sequence[Any]:
    """What a node or a tuple holds, operators and names included."""
    if isinstance(tree, Located):
        return _GETTERS[type(tree)](tree)
    return tree if isinstance(tree, tuple) else ()


def with_branches(tree: Any, branches: Sequence[Any]) -> Any:
    if isinstance(tree, tuple):
        return tuple(branches)
    kind: type = type(tree)
    return kind(**dict(zip(_branch_names(kind), branches, strict=True)), span=tree.span)


def walk(tree: object) -> Iterator[Located]:
    """Every node of the tree, parents first. A node that is shared comes once."""
    seen: set[int] = set()
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, tuple):
            pending += node[::-1]
        elif isinstance(node, Located) and id(node) not in seen:
            seen.add(id(node))
            yield node
            if type(node) is Apply:
                pending += node.operands[::-1]
            elif type(node) is not Name and type(node) is not Literal:
                pending += _GETTERS[type(node)](node)[::-1]


def names_in(tree: object) -> set[str]:
    """As by `walk`, without its order, since whole nets go through here several times."""
    names, seen = set(), set()
    pending: list[Any] = [tree]
    while pending:
        kind = type(node := pending.pop())
        if kind is Name:
            names.add(node.name)
        elif kind is tuple or isinstance(node, tuple):
            pending += node
        elif kind is not Literal and isinstance(node, Located) and id(node) not in seen:
            seen.add(id(node))
            pending += node.operands if type(node) is Apply else _GETTERS[kind](node)
    return names


def map_expressions(tree: Tree, change: Callable[[Expression], Expression]) -> Tree:
    """A copy of the tree with `change` applied to the outermost expressions below its root."""

    def branch(value: Any) -> Any:
        return change(value) if isinstance(value, Expression) else map_expressions(value, change)

    if isinstance(tree, _BRANCHING):
        return with_branches(tree, [branch(value) for value in branches_of(tree)])
    return tree


def substitute(tree: Tree, meanings: Mapping[str, Expression]) -> Tree:
    """Replace names by expressions, all at once."""

    def change(node: Any) -> Any:
        return meanings.get(node.name, node) if isinstance(node, Name) else map_expressions(node, change)

    return change(tree)
