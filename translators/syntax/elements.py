"""The pyparsing elements from which the grammars are made.

Each token takes the white space after it, and notes in the scan where it was missed. A syntax error is
then reported at the furthest such place, so the grammars can backtrack freely and reserve no words.
"""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import pyparsing as pp

from translators.expressions.nodes import Name
from translators.syntax.diagnosis import syntax_error
from translators.syntax.matching import Attempt, Matcher, attempt_of, attempts_in_turn
from translators.syntax.scan import Expectation, ScannedText
from translators.text.limits import MAX_DEPTH, deep_recursion, too_deep
from translators.text.source import Source, Span

IDENTIFIER = r"[^\W\d]\w*+"
DOTTED = rf"{IDENTIFIER}(?:\.{IDENTIFIER})*+"
NOT_A_KEYWORD = r'(?!\s*(?:[\w"({!]|\Z))'
"""After a name that starts a statement. Without it, the error in `tkae up` would be put on `up`."""


class Terminal(Matcher):
    """Matches a regular expression, and gives `build(text, span)` if there is a `build`."""

    def __init__(
        self,
        pattern: str,
        description: str | None = None,
        build: Callable[[str, Span], Any] | None = None,
        words: Iterable[str] = (),
    ) -> None:
        super().__init__()
        self._pattern = pattern
        self._match: Callable[[str, int], re.Match[str] | None] = self._compile_and_match
        self._expectation = Expectation(description, tuple(words)) if description else None
        self._build = build

    def _compile_and_match(self, scan: str, start: int) -> re.Match[str] | None:
        # Compiling costs more than parsing a small file, and most tokens are never tried.
        self._match = re.compile(rf"({self._pattern})\s*").match
        return self._match(scan, start)

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int | None:
        found = self._match(scan, start)
        if found is None:
            if self._expectation:
                scan.expected.setdefault(start, []).append(self._expectation)
            return None
        end, following = found.end(1), found.end()
        if end < following:
            scan.token_ends[following] = end
        if self._build:
            results.append(self._build(found[1], Span(scan.source, start, end)))
        return following


class Node(Matcher):
    """Gives `build(span, *results)` for what `element` matches."""

    def __init__(self, element: pp.ParserElement, build: Callable[..., Any]) -> None:
        super().__init__()
        self._parts, self._build = attempts_in_turn(element), build

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int | None:
        found: list[Any] = []
        following: Any = start
        for part in self._parts:
            if (following := part(scan, following, found)) is None:
                return None
        if self._build is _as_tuple:
            results.append(tuple(found))
        else:
            end = scan.token_ends.get(following, following)
            results.append(self._build(Span(scan.source, start, end if end > start else start), *found))
        return following


class Recursive(Matcher):
    """A rule that may contain itself, up to MAX_DEPTH times. It is memoised, as in a packrat parser."""

    _inner: Attempt

    def define(self, element: pp.ParserElement) -> None:
        self._inner = attempt_of(element)

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int | None:
        key = id(self), start
        if (parsed := scan.parsed.get(key)) is None:
            if scan.depth > MAX_DEPTH:
                raise too_deep(Span(scan.source, start, start + 1))
            scan.depth += 1
            try:
                found: list[Any] = []
                parsed = scan.parsed[key] = self._inner(scan, start, found), found
            finally:
                scan.depth -= 1
        results += parsed[1]
        return parsed[0]


class Settled(Node):
    """A node that no other reading competes with. Once it is found, the notes on its text can go."""

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int | None:
        if (following := super().attempt(scan, start, results)) is not None:
            scan.expected.clear()
            scan.parsed.clear()
        return following


class _Default(Matcher):
    def __init__(self, value: Any) -> None:
        super().__init__()
        self._value = value

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int:
        results.append(self._value)
        return start


@cache
def symbol(text: str, *, optional: bool = False) -> Terminal:
    """Punctuation, which gives no result. Messages do not ask for an `optional` one."""
    return Terminal(re.escape(text), None if optional else f"'{text}'")


def keyword(word: str, description: str | None = None) -> Terminal:
    """A word that gives no result. Keywords that stand in the same place share a `description`."""
    return Terminal(rf"{word}\b", description or f"'{word}'", words=[word])


def one_of(words: Iterable[str], description: str, build: Callable[[str], Any] = str) -> Terminal:
    """Any of some words, which gives `build(word)`."""
    words = tuple(words)
    return Terminal(rf"(?:{'|'.join(words)})\b", description, lambda word, _: build(word), words)


def name(description: str = "a name", pattern: str = rf"(?!(?:true|false)\b){IDENTIFIER}") -> Terminal:
    """Gives a `Name`."""
    return Terminal(pattern, description, lambda text, span: Name(text, span=span))


def quoted(description: str | None) -> Terminal:
    """Gives the text between double quotes, as in the source, as a `Name`."""
    return Terminal(r'"[^"\n]*"', description, lambda _, span: Name(span.text[1:-1], span=span))


def maybe(element: pp.ParserElement, default: Any = None) -> pp.ParserElement:
    return element | _Default(default)


def many(element: pp.ParserElement) -> Node:
    """Any number of them, as one tuple."""
    return Node(pp.ZeroOrMore(element), _as_tuple)


def separated(element: pp.ParserElement, separator: str = ",") -> Node:
    """One or more of them, as one tuple."""
    return Node(element + pp.ZeroOrMore(symbol(separator, optional=True) + element), _as_tuple)


def bracketed(brackets: str, element: pp.ParserElement) -> pp.ParserElement:
    return symbol(brackets[0]) + element + symbol(brackets[1])


def whole(element: pp.ParserElement, end: str | None = None) -> pp.ParserElement:
    """A grammar for `parse`. `end` describes the end of the text, where a message should offer it."""
    return Node(Terminal("") + element + Terminal(r"\Z", end), _as_tuple).parse_with_tabs()


@deep_recursion()
def parse(grammar: pp.ParserElement, source: Source) -> list[Any]:
    scan = ScannedText.of(source)
    try:
        return list(grammar.parse_string(scan)[0])
    except pp.ParseException:
        raise syntax_error(scan) from None


def _as_tuple(_: Span, *results: Any) -> tuple[Any, ...]:
    return results
