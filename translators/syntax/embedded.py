"""What the small languages inside other tools' files share: their syntax tree, numbers and infix operators.

Such text has been unescaped, so its errors point at the element that holds it, and quote the text.
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import pyparsing as pp

from ctmc.control.frozen import frozen
from translators.syntax.expressions import numeral_value
from translators.syntax.precedence import Operator, fold
from translators.text.errors import InputError
from translators.text.limits import MAX_DEPTH, too_deep
from translators.text.source import Span

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUOTED_LENGTH = 30


@frozen
class Phrase:
    """An operator or construct, and its parts: phrases, words, or None for a part left out."""

    kind: str
    parts: tuple[Any, ...]

    @cached_property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts if isinstance(part, Phrase)), default=0)

    def __post_init__(self) -> None:
        if self.depth > MAX_DEPTH:
            raise too_deep(None)


def phrase(kind: str, element: pp.ParserElement) -> pp.ParserElement:
    return element.copy().add_parse_action(lambda tokens: Phrase(kind, tuple(tokens)))


def infix(operand: pp.ParserElement, levels: Sequence[Sequence[str]], symbol: str) -> pp.ParserElement:
    """Left-associative operators, the loosest level first; the pattern `symbol` matches any of them."""
    operators = {name: Operator(name, level) for level, names in enumerate(levels) for name in names}
    operator = pp.Regex(symbol).add_parse_action(lambda tokens: [operators[tokens[0]]])
    return (operand + pp.ZeroOrMore(operator - operand)).add_parse_action(
        lambda tokens: fold(tokens, lambda applied, parts: Phrase(applied.name, tuple(parts)))
    )


def unread(error: pp.ParseBaseException) -> str:
    """Where parsing stopped."""
    rest = " ".join(error.pstr[error.loc :].split())
    return f"at {rest[:_QUOTED_LENGTH]!r}" if rest else "at its end"


def number(text: str, span: Span | None) -> int | Fraction:
    """A decimal number, exactly. It is an integer if it is written as one and fits in 64 bits."""
    if not re.fullmatch(f"[+-]?{NUMBER}", text, re.ASCII):
        raise InputError(
            f"expected a number, found {text[:_QUOTED_LENGTH]!r}", span, decimal_comma_hint(text)
        )
    too_wide = text.lstrip("+-").isdigit() and abs(float(text)) >= 2**63
    return numeral_value(text.removeprefix("+") + ".0" * too_wide, span)


def decimal_comma_hint(text: str) -> str | None:
    return "if this is a decimal comma, write a point" if re.search(r"\d,\d", text) else None
