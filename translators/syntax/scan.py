"""A source as the grammars see it, with what one run of a parser has learnt about it."""

from typing import Any, NamedTuple, Self

from translators.text.decoding import QUOTES, STRING_OR_COMMENT, comments_blanked
from translators.text.errors import InputError, UnsupportedError
from translators.text.limits import MAX_TEXT_CHARACTERS
from translators.text.source import Source, Span

# One character for one, so that offsets into the scan are offsets into the source.
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys(QUOTES, '"'),
        **dict.fromkeys("‘’′´", "'"),
        **dict.fromkeys("−–‐‑", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("÷∕", "/"),
        **dict.fromkeys("⩽≦", "≤"),
        **dict.fromkeys("⩾≧", "≥"),
        **{"¬": "!", "∧": "&", "∨": "|", "↔": "⇔"},
    }
)


class Expectation(NamedTuple):
    description: str
    words: tuple[str, ...] = ()
    """The keywords that would do, to compare a misspelt word with."""


class ScannedText(str):
    """The text with comments blanked and typographic signs made plain.

    pyparsing hands this object to every element, so the state of a run needs no global.
    """

    source: Source
    depth: int
    token_ends: dict[int, int]
    """Where a token ends, by where the next one starts."""
    expected: dict[int, list[Expectation]]
    """What was looked for in vain, by offset. The largest offset is where the syntax error is."""
    parsed: dict[tuple[int, int], tuple[int | None, list[Any]]]
    """What each recursive rule made of each offset, which keeps backtracking linear."""

    @classmethod
    def of(cls, source: Source) -> Self:
        if len(source.text) > MAX_TEXT_CHARACTERS:
            raise UnsupportedError(f"{source.name} exceeds the limit of {MAX_TEXT_CHARACTERS:,} characters")
        for found in STRING_OR_COMMENT.finditer(source.text):
            if found[0].startswith("/*") and not found[0].endswith("*/", 2):
                raise InputError(
                    "this comment is never closed", Span(source, found.start(), found.start() + 2)
                )
        scan = cls(without_comments(source.text))
        scan.source, scan.depth = source, 0
        scan.token_ends, scan.expected, scan.parsed = {}, {}, {}
        return scan


def without_comments(text: str) -> str:
    """With typographic signs made plain."""
    return comments_blanked(text).translate(_TYPOGRAPHY)
