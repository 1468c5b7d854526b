"""Möbius's component files: dumps of Java objects that are almost XML.

Each field is an element with an `id`, and a superclass is a nested `class`.
"""

import re
from collections.abc import Container, Iterator
from pathlib import Path

from ctmc.control.frozen import frozen
from translators.syntax.embedded import number
from translators.syntax.xml_tree import Element, parse_xml
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError
from translators.text.source import Source, Span

_WRAPPED_STRING = re.compile(r'(<string id="[^"<]*">)(\n[^<]*)</string>')
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


@frozen
class Field:
    element: Element

    @property
    def key(self) -> str:
        return self.element.attributes.get("id", "")

    @property
    def kind(self) -> str:
        """The name of a class without its package; empty for any other field."""
        return self.key.rpartition(".")[2] if self.element.tag == "class" else ""

    @property
    def span(self) -> Span:
        return self.element.span

    @property
    def text(self) -> str:
        return re.sub(r"\\([ntr\\])", lambda escape: _ESCAPES.get(escape[1], "\\"), self.element.text).strip()

    @property
    def integer(self) -> int:
        return int(number(self.text, self.span))

    @property
    def items(self) -> list["Field"]:
        return [Field(child) for child in self.element.children]

    def every(self, key: str) -> Iterator["Field"]:
        """The fields of this name at any depth, those of superclasses included."""
        return (Field(each) for each in self.element.descendants() if each.attributes.get("id") == key)

    def get(self, key: str) -> "Field | None":
        return next(self.every(key), None)

    def __getitem__(self, key: str) -> "Field":
        if found := self.get(key):
            return found
        raise InputError(f"this {self.kind or self.element.tag} has no field {key!r}", self.span)

    def listed(self, key: str) -> list["Field"]:
        """The items of a vector; one that is left out has none."""
        vector = self.get(key)
        return vector.items if vector else []

    def objects(self, kind: str) -> list["Field"]:
        return [each for each in map(Field, self.element.descendants()) if each.kind == kind]

    def first(self, kind: str) -> "Field":
        if found := self.objects(kind):
            return found[0]
        raise InputError(f"this {self.kind or self.element.tag} holds no {kind}", self.span)

    def pairs(self, first: str, second: str) -> list[tuple["Field", "Field"]]:
        """The items of two parallel vectors."""
        firsts, seconds = self.listed(first), self.listed(second)
        if len(seconds) < len(firsts):
            raise InputError(f"{second} has fewer entries than {first}", self.span)
        return list(zip(firsts, seconds, strict=False))


def panel_nodes(panel: Field, kinds: Container[str], refusal: str) -> dict[str, Field]:
    """The nodes of a drawing, by name. `refusal` ends the message about one of another kind."""
    nodes: dict[str, Field] = {}
    for item in panel.items:
        if item.kind in kinds:
            if nodes.setdefault(item["Name"].text, item) is not item:
                raise InputError(f"the name {item['Name'].text!r} is declared twice", item.span)
        elif item.kind.endswith("PanelObject"):
            raise UnsupportedError(f"a {item.kind} {refusal}", item.span)
    return nodes


def read_dump(path: Path) -> Field:
    source = read_source(path)
    return Field(parse_xml(Source(source.name, _WRAPPED_STRING.sub(_unwrapped, source.text))))


def _unwrapped(string: re.Match[str]) -> str:
    """Möbius breaks long strings anywhere, even inside `&gt;`. The breaks move out, to keep line numbers."""
    joined, breaks = re.subn(r"\n\t*", "", string[2])
    return f"{string[1]}{joined}</string>" + "\n" * breaks
