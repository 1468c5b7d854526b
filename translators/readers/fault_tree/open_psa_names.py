"""The definitions of an Open-PSA model, and how one refers to another."""

from collections.abc import Iterator
from pathlib import Path

from ctmc.control.frozen import frozen
from translators.net.validation import declared_twice
from translators.syntax.xml_tree import Element, parse_xml
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError, did_you_mean

Container = tuple[str, ...]
"""The names of a fault tree and of the components inside it, outermost first."""
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")


@frozen(eq=False)
class Defined:
    name: str
    """With its containers' names before it, if it is private."""
    element: Element
    container: Container


def content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in ("label", "attributes")]


def unsupported(element: Element) -> UnsupportedError:
    hint = "only fault trees are read" if "event-tree" in element.tag or "initiating" in element.tag else None
    return UnsupportedError(f"<{element.tag}> is not supported here", element.span, hint)


class NameTable:
    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.definitions: list[Defined] = []
        self._by_name: dict[str, Defined] = {}

    def define(self, element: Element, container: Container, role: str) -> None:
        name = element.attribute("name")
        path = ".".join((*container, name))
        defined = Defined(path if role == "private" else name, element, container)
        for key in path, defined.name:
            if (other := self._by_name.setdefault(key, defined)) is not defined:
                raise declared_twice(f"the {self._kind} '{name}'", element.span, other.element.span)
        self.definitions.append(defined)

    def find(self, reference: Element, container: Container) -> Defined:
        name = reference.attribute("name")
        for depth in range(len(container), -1, -1):
            if found := self._by_name.get(".".join((*container[:depth], name))):
                return found
        raise InputError(f"unknown {self._kind} '{name}'", reference.span, did_you_mean(name, self._by_name))


class Definitions:
    def __init__(self, root: Element) -> None:
        self.events = NameTable("gate or event")
        self.parameters = NameTable("parameter")
        self.groups = NameTable("common-cause group")
        self._collect(root, (), "public", (Path(root.span.source.name).resolve(),))

    def _collect(self, parent: Element, container: Container, role: str, files: tuple[Path, ...]) -> None:
        for element, within in _with_includes(parent, files):
            own = element.attributes.get("role", role)
            if element.tag in _EVENTS:
                self.events.define(element, container, own)
            elif element.tag == "define-parameter":
                self.parameters.define(element, container, own)
            elif element.tag == "define-CCF-group":
                self.groups.define(element, container, own)
                for member in (one for members in element.all("members") for one in members.children):
                    self.events.define(member, container, own)
            elif element.tag in ("define-fault-tree", "define-component"):
                self._collect(element, (*container, element.attribute("name")), own, within)
            elif element.tag in ("model-data", "opsa-mef"):
                self._collect(element, container, own, within)
            else:
                raise unsupported(element)


def _with_includes(parent: Element, files: tuple[Path, ...]) -> Iterator[tuple[Element, tuple[Path, ...]]]:
    """Its children, each with the files through which it was included."""
    for element in content(parent):
        if element.tag != "include":
            yield element, files
            continue
        path = Path(element.span.source.name).parent / (
            element.attributes.get("href") or element.attribute("file")
        )
        if "xpointer" in element.attributes:
            raise UnsupportedError("only a whole file can be included", element.span, "remove the xpointer")
        if path.resolve() in files:
            raise InputError(f"{path} includes itself", element.span)
        try:
            source = read_source(path)
        except InputError as error:
            raise InputError(error.cause, element.span, error.hint) from None
        yield parse_xml(source), (*files, path.resolve())
