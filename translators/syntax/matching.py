"""How our elements plug into pyparsing. Only this module relies on what pyparsing does not document.

An element of ours implements `attempt`, which appends to a plain list and returns None on failure. pyparsing
makes a result object for each match and an exception for each miss, which is most of the time of a large
file, so `attempt_of` runs its sequences, alternatives and repetitions in the same way.
"""

from collections.abc import Callable
from typing import Any

import pyparsing as pp

from translators.syntax.scan import ScannedText

Attempt = Callable[[ScannedText, int, list[Any]], int | None]
"""Adds to the results and returns where the next token starts. If it returns None, it has added nothing."""


class Matcher(pp.Token):
    """The base of our elements."""

    def __init__(self) -> None:
        super().__init__()
        self.set_name(type(self).__name__).leave_whitespace()

    def attempt(self, scan: ScannedText, start: int, results: list[Any]) -> int | None:
        raise NotImplementedError

    def parseImpl(self, scan: ScannedText, start: int, do_actions: bool = True) -> tuple[int, list[Any]]:  # noqa: N802
        results: list[Any] = []
        following = self.attempt(scan, start, results)
        if following is None:
            raise pp.ParseException(scan, start, "", self)
        return following, results


def attempt_of(element: pp.ParserElement) -> Attempt:
    kind = type(element)
    if not element.parseAction:
        if isinstance(element, Matcher):
            return element.attempt
        if kind is pp.And or kind is pp.MatchFirst:
            parts = [attempt_of(part) for part in _flattened(element, kind)]
            return _sequence(parts) if kind is pp.And else _first(parts)
        if isinstance(element, pp.ZeroOrMore | pp.OneOrMore) and element.expr and not element.not_ender:
            one = attempt_of(element.expr)
            return _repetition(one) if kind is pp.ZeroOrMore else _sequence([one, _repetition(one)])
    return _by_pyparsing(pp.ParseElementEnhance(element))


def attempts_in_turn(element: pp.ParserElement) -> list[Attempt]:
    """Of the parts of a sequence. Any other element is a sequence of one."""
    return [attempt_of(part) for part in _flattened(element, pp.And)]


def _flattened(element: Any, kind: Any) -> list[pp.ParserElement]:
    if type(element) is not kind or element.parseAction:
        return [element]
    return [leaf for part in element.exprs for leaf in _flattened(part, kind)]


def _sequence(parts: list[Attempt]) -> Attempt:
    def attempt(scan: ScannedText, start: Any, results: list[Any]) -> int | None:
        count = len(results)
        for part in parts:
            if (start := part(scan, start, results)) is None:
                del results[count:]
                break
        return start

    return attempt


def _first(alternatives: list[Attempt]) -> Attempt:
    def attempt(scan: ScannedText, start: int, results: list[Any]) -> int | None:
        for alternative in alternatives:
            if (following := alternative(scan, start, results)) is not None:
                return following
        return None

    return attempt


def _repetition(one: Attempt) -> Attempt:
    def attempt(scan: ScannedText, start: int, results: list[Any]) -> int:
        while (following := one(scan, start, results)) is not None:
            start = following
        return start

    return attempt


def _by_pyparsing(wrapper: pp.ParseElementEnhance) -> Attempt:
    def attempt(scan: ScannedText, start: int, results: list[Any]) -> int | None:
        try:
            following, found = wrapper.parseImpl(scan, wrapper.preParse(scan, start), True)
        except pp.ParseException:
            return None
        results.extend(found)
        return following

    return attempt
