"""Millions of lines, taken a block at a time so that Ctrl-C is heard and errors keep their place."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices, Mask
from translators.text.errors import InputError
from translators.text.source import Source, Span

_BLOCK_CHARACTERS = 1 << 20
_CONTENT = re.compile(r"^[^\S\n]*([^\s#].*)", re.MULTILINE)


@frozen(eq=False)
class Lines:
    """Some lines of a block, without the space around them."""

    block: Span
    numbers: Indices
    """Of each line, its position in the block."""
    texts: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, chosen: Mask | Indices) -> "Lines":
        return Lines(self.block, self.numbers[chosen], self.texts[chosen])

    def rewritten(self, texts: Sequence[str] | NDArray[np.object_]) -> "Lines":
        """Other text for each line. Errors still show the line as it is in the file."""
        return replace(self, texts=np.array(texts, dtype=object))

    def initials(self) -> NDArray[np.str_]:
        return self.texts.astype("U1")

    def span(self, line: int) -> Span:
        *before, text = self.block.text.split("\n")[: self.numbers[line] + 1]
        start = self.block.start + sum(map(len, before)) + len(before)
        return Span(self.block.source, start + len(text) - len(text.lstrip()), start + len(text))

    def refuse(self, wrong: Mask, cause: str | Callable[[int], str], hint: str | None = None) -> None:
        """Raise at the first wrong line, if there is one."""
        if wrong.any():
            line = int(wrong.argmax())
            raise InputError(cause if isinstance(cause, str) else cause(line), self.span(line), hint)

    def distinct(self) -> tuple["Lines", Indices]:
        """The first line with each text, and for every line which of these it equals."""
        codes = {text: code for code, text in enumerate(dict.fromkeys(self.texts))}
        coded = np.fromiter(map(codes.__getitem__, self.texts), np.int64, len(self))
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(coded), prepend=-1))
        return self.where(firsts), coded

    def fields(self, pattern: re.Pattern[str], expected: str) -> list["Lines"]:
        """The text of each group of a pattern that every line must match."""
        matches: list[Any] = list(map(pattern.fullmatch, self.texts))
        if None in matches:
            raise InputError(f"expected {expected}", self.span(matches.index(None)))
        groups = range(1, pattern.groups + 1)
        return [self.rewritten([match[group] or "" for match in matches]) for group in groups]


def whole(source: Source) -> Span:
    return Span(source, 0, len(source.text))


def blocks(section: Span, comment: str = "#") -> Iterator[Lines]:
    """The lines of a section, apart from blank ones and those that start with the `comment` character."""
    text, start = section.source.text, section.start
    while start < section.end:
        end = text.find("\n", start + _BLOCK_CHARACTERS, section.end)
        block = Span(section.source, start, section.end if end < 0 else end)
        content = block.text
        texts = np.array(list(map(str.strip, content.split("\n"))), dtype=object)
        lines = Lines(block, np.arange(len(texts)), texts).where(texts != "")
        if comment and comment in content:
            lines = lines.where(lines.initials() != comment)
        if len(lines):
            yield lines
        start = block.end + 1


def first_line(section: Span, expected: str) -> tuple[Span, Span]:
    """The first line that is neither blank nor a comment, and all that follows it."""
    match = _CONTENT.search(section.source.text, section.start, section.end)
    if not match:
        raise InputError(f"expected {expected}, but the file ends", end_of(section))
    line = Span(section.source, match.start(1), match.start(1) + len(match[1].rstrip()))
    return line, Span(section.source, match.end(), section.end)


def line_at(section: Span, position: int) -> Span:
    """The line at this position among those that `blocks` gives."""
    for lines in blocks(section):
        if position < len(lines):
            return lines.span(position)
        position -= len(lines)
    return end_of(section)


def end_of(section: Span) -> Span:
    """The end of the last line that holds anything."""
    end = len(section.source.text[: section.end].rstrip())
    return Span(section.source, end, end)


def require_count(body: Span, found: int, declared: int, what: str) -> None:
    """Compare the lines of a body with the number that its header gives."""
    if found != declared:
        raise InputError(
            f"the header declares {declared} {what}, but the file has {found}",
            line_at(body, declared),
            "is the file cut short?" if found < declared else None,
        )
