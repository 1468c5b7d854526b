"""A Rep/Join model as a tree."""

import logging

from ctmc.control.frozen import frozen
from translators.readers.mobius.dump import Field, panel_nodes
from translators.text.errors import InputError, UnsupportedError, did_you_mean


@frozen
class Leaf:
    name: str
    model: Field
    """The name of an atomic or a composed model."""


@frozen
class Rep:
    name: str
    count: Field
    shared: tuple[Field, ...]
    child: "Node"


@frozen
class Join:
    name: str
    shared: dict[str, list[Field]]
    """The members of each shared place, written `child->place`."""
    children: tuple["Node", ...]


Node = Leaf | Rep | Join

_SUBMODEL, _REP, _JOIN = "AtomicPanelObject", "RepPanelObject", "JoinPanelObject"


def submodels(dump: Field) -> list[Field]:
    return [node["Model Name"] for node in dump.objects(_SUBMODEL)]


def member(path: Field) -> tuple[str, str]:
    """The child and the place."""
    child, _, place = path.text.partition("->")
    return child.strip(), place.strip()


def tree_of(dump: Field) -> Node:
    return _Graph(dump).tree()


class _Graph:
    """Edges are drawn in either direction, so the root is the node from which the drawing makes sense."""

    def __init__(self, dump: Field) -> None:
        self._panel = dump.first("BasePanelClass")
        kinds = _SUBMODEL, _REP, _JOIN
        self._nodes = panel_nodes(self._panel, kinds, "is not supported, only Rep and Join are")
        self._drawn = {self._ends(edge) for edge in self._panel.objects("BaseEdgeClass")}
        self._neighbours: dict[str, list[str]] = {name: [] for name in self._nodes}
        for start, finish in sorted({tuple(sorted(ends)) for ends in self._drawn}):
            self._neighbours[start].append(finish)
            self._neighbours[finish].append(start)
        self._shared = {
            name: _shared_places(node) for name, node in self._nodes.items() if node.kind == _JOIN
        }

    def _ends(self, edge: Field) -> tuple[str, str]:
        start, finish = edge["StartVertex"].text, edge["FinishVertex"].text
        for name in (start, finish):
            if name not in self._nodes:
                raise InputError(f"there is no node {name!r}", edge.span, did_you_mean(name, self._nodes))
        return start, finish

    def tree(self) -> Node:
        fitting = {
            root: parents
            for root, node in self._nodes.items()
            if (node.kind != _SUBMODEL or len(self._nodes) == 1) and (parents := self._parents(root))
        }
        if not fitting:
            raise InputError(
                "this Rep/Join model is not one tree with a child under each Rep", self._panel.span
            )

        def plausibility(root: str) -> tuple[int, int]:
            downwards = sum((parent, child) in self._drawn for child, parent in fitting[root].items())
            return downwards, -self._nodes[root]["CenterPoint"]["y"].integer

        root = max(fitting, key=plausibility)
        if len(fitting) > 1 and any(node.kind == _REP for node in self._nodes.values()):
            logging.getLogger("cslcheck").info("taking %s as the root of the Rep/Join model", root)
        return self._node(root, None)

    def _parents(self, root: str) -> dict[str, str | None] | None:
        """Each node's parent, if the drawing is a proper tree from this root."""
        parents: dict[str, str | None] = {root: None}
        pending = [root]
        while pending:
            name = pending.pop()
            children = [each for each in self._neighbours[name] if each != parents[name]]
            if not self._fits(name, parents[name], len(children)) or any(
                child in parents for child in children
            ):
                return None
            parents |= dict.fromkeys(children, name)
            pending += children
        return parents if len(parents) == len(self._nodes) else None

    def _fits(self, name: str, parent: str | None, children: int) -> bool:
        if name in self._shared:
            return children > 0 and all(
                member(path)[0] != parent for paths in self._shared[name].values() for path in paths
            )
        return children == (self._nodes[name].kind == _REP)

    def _node(self, name: str, parent: str | None) -> Node:
        node = self._nodes[name]
        children = tuple([self._node(each, name) for each in self._neighbours[name] if each != parent])
        if node.kind == _REP:
            return Rep(name, node["RepCount"], tuple(node.every("RepSharingInfoElement")), children[0])
        return (
            Join(name, self._shared[name], children) if node.kind == _JOIN else Leaf(name, node["Model Name"])
        )


def _shared_places(join: Field) -> dict[str, list[Field]]:
    shared: dict[str, list[Field]] = {}
    name = ""
    for item in join.items:
        if item.key == "NewSharedObjName":
            name = item.text
        elif item.key == "FullAccessPathStrings":
            shared.setdefault(name, []).extend(item.items)
        elif (item.key == "Function" and item.text) or (item.key == "actionFlag" and item.text == "true"):
            raise UnsupportedError(
                f"{name} is shared as an action or through a function, which is not supported", item.span
            )
    return shared
