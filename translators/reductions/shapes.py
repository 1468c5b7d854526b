"""Numbering trees so that those with one number mean the same (hash consing)."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeAlias

from translators.expressions.nodes import Apply, Expression, Literal, Located, Name, Op
from translators.expressions.traversal import branches_of
from translators.net.nodes import Activity, Assign, ImpulseReward, Net, Update, Variable

_ASSOCIATIVE = {Op.ADD, Op.MULTIPLY, Op.AND, Op.OR, Op.MIN, Op.MAX}
_COMMUTATIVE = {*_ASSOCIATIVE, Op.EQUAL, Op.UNEQUAL, Op.IFF}
VARIABLE = "variable"


Shape: TypeAlias = tuple[Hashable, tuple[int, ...], bool]
"""A label, the numbers of the children, and whether their order matters."""


def operands_of(node: Expression, op: Op) -> Iterator[Expression]:
    """Of an associative operation, however it is bracketed. What a sum subtracts comes negated."""
    if isinstance(node, Apply) and node.op is op:
        for operand in node.operands:
            yield from operands_of(operand, op)
    elif isinstance(node, Apply) and (node.op, op) == (Op.SUBTRACT, Op.ADD):
        yield from operands_of(node.operands[0], op)
        yield from (Apply(Op.NEGATE, (one,), span=one.span) for one in operands_of(node.operands[1], op))
    else:
        yield node


class Shapes:
    """Ignores the names of activities and constants, and the order of operands where it has no meaning."""

    def __init__(self, net: Net) -> None:
        self.numbers: dict[Shape, int] = {}
        self._constants = {constant.name: constant for constant in net.constants}
        self._unrenamed: dict[int, tuple[object, int]] = {}

    def of(self, tree: object, renamed: Mapping[str, Hashable] | None = None) -> int:
        """With some variables under other names."""
        return self._number(tree, renamed or {}, {} if renamed else self._unrenamed)

    def _number(
        self, tree: object, renamed: Mapping[str, Hashable], done: dict[int, tuple[object, int]]
    ) -> int:
        if known := done.get(id(tree)):
            return known[1]
        branches: Iterable[object] = ()
        label: Hashable
        children, ordered = [], True
        match tree:
            case Apply():
                label = op = Op.ADD if tree.op is Op.SUBTRACT else tree.op
                branches = operands_of(tree, op) if op in _ASSOCIATIVE else tree.operands
                ordered = op not in _COMMUTATIVE
            case Name() if (constant := self._constants.get(tree.name)) is not None:
                label = constant.type, None if constant.value else tree.name
                children.append(self.of(constant.value))
            case Name():
                label = VARIABLE, renamed.get(tree.name, tree.name)
            case Literal():
                label = tree
            case tuple():
                label, branches = "tuple", tree
            case Assign() | Update():
                label, branches = type(tree).__name__, (Name(tree.variable), tree.value)
            case Variable():
                label, branches = tree.type, (Name(tree.name), tree.initial, tree.lower, tree.upper)
            case Activity():
                label, branches = Activity, (tree.timing, tree.guard, tree.effect, tree.choices)
            case ImpulseReward():
                label, branches = ImpulseReward, (tree.guard, tree.value, tree.case)
            case Located():
                label, branches = type(tree).__name__, branches_of(tree)
            case _:
                label = type(tree), tree
        for branch in branches:
            children.append(self._number(branch, renamed, done))
        shape = label, tuple(children if ordered else sorted(children)), ordered
        number = self.numbers.setdefault(shape, len(self.numbers))
        done[id(tree)] = tree, number  # Holding the tree keeps its id from being reused.
        return number
