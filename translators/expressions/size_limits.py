"""Holding trees to the limits on depth and size."""

from translators.expressions.nodes import Apply, Literal, Located, Name
from translators.expressions.traversal import branches_of
from translators.text.limits import MAX_DEPTH, MAX_NODES, too_deep, too_large

_LEAVES = frozenset([Name, Literal])
_SHALLOW = 12
"""Trees as low as this are measured by recursion, which is several times as fast as a stack."""
_SMALL = 50
"""To measure a tree of so few nodes again costs less than to remember it."""


class SizeLimits:
    """Measures trees as if their shared parts were written out, in time linear in the distinct nodes."""

    def __init__(self) -> None:
        # Holding each node keeps its id from being reused.
        self._measured: dict[int, tuple[int, int, Located]] = {}
        self._total = 0

    def add(self, tree: Located) -> None:
        """As `check`, and also refuses the tree with which all those added become too large."""
        self._total += self.check(tree)
        if self._total > MAX_NODES:
            raise too_large(tree.span)

    def check(self, tree: Located) -> int:
        """The number of nodes. Refuses a tree that is too deep or too large."""
        pending = [tree]
        while True:
            count = len(pending)
            depth, size = self._measure(pending[-1], _SHALLOW, pending)
            if len(pending) == count:
                node = pending.pop()
                if not pending:
                    return size
                self._measured[id(node)] = depth, size, node

    def _measure(self, node: Located, levels: int, pending: list[Located]) -> tuple[int, int]:
        """Depth and size, which are void if parts too far down had to be left in `pending`."""
        if known := self._measured.get(id(node)):
            return known[0], known[1]
        depth, size, count = 0, 1, len(pending)
        if not levels:
            pending.append(node)
            return depth, size
        for child in node.operands if type(node) is Apply else _children(node):
            if type(child) in _LEAVES:
                depth, size = depth or 1, size + 1
                continue
            below, nodes = self._measure(child, levels - 1, pending)
            depth, size = depth if depth > below else below + 1, size + nodes
            if len(pending) > count and levels < _SHALLOW:
                # It gets a turn of its own, in which each child is tried once, however many are deep.
                pending[count:] = [node]
                break
        if len(pending) == count:
            if depth > MAX_DEPTH:
                raise too_deep(node.span)
            if size > MAX_NODES:
                raise too_large(node.span)
            if size > _SMALL:
                self._measured[id(node)] = depth, size, node
        return depth, size


def _children(node: Located) -> list[Located]:
    found = []
    for value in branches_of(node):
        if type(value) is tuple:
            for item in value:
                if isinstance(item, Located):
                    found.append(item)
        elif isinstance(value, Located):
            found.append(value)
    return found
