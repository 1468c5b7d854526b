"""Text as read from a file, and places in it."""

from dataclasses import dataclass, field

from ctmc.control.frozen import frozen


@frozen
class Source:
    name: str
    """The file as the user named it, or a description such as `<formula>`."""
    text: str = field(repr=False)


@dataclass(slots=True, unsafe_hash=True)
class Span:
    """The characters of a source from `start` up to `end`.

    It is never changed. A frozen class would take three times as long to make, once for each token of a file.
    """

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


@dataclass(slots=True, unsafe_hash=True)
class Complaint(Span):
    """The place of an operation that a reader planted to fail, and what its failure means."""

    cause: str


def cause_at(span: Span | None, error: Exception) -> str:
    return span.cause if isinstance(span, Complaint) else str(error)
