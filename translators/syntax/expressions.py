"""PRISM's expressions. Operators are read as a flat sequence, and then folded by precedence.

expression ::= operand { (binary | "?" expression ":") operand }
arithmetic ::= operand { ("+" | "-" | "*" | "/" | "^") operand }
operand    ::= { "-" | "!" } primary
primary    ::= NUMBER | "true" | "false" | NAME { "." NAME } | "(" expression ")"
             | FUNCTION "(" expression { "," expression } ")"
             | "func" "(" FUNCTION { "," expression } ")"
             | ("count" | "sum" | "any" | "all") "(" NAME { "." NAME } "," expression ")"
             | the primaries of `arrays`
"""

import logging
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import pyparsing as pp

from translators.expressions.nodes import Aggregate, Apply, Expression, Literal, Name, Op, Reduction
from translators.expressions.operations import fits_64_bits
from translators.expressions.operators import FUNCTIONS, PRECEDENCE, RIGHT_ASSOCIATIVE, VARIADIC
from translators.syntax.arrays import array_primaries
from translators.syntax.elements import (
    DOTTED,
    Node,
    Recursive,
    Terminal,
    bracketed,
    name,
    one_of,
    separated,
    symbol,
)
from translators.syntax.matching import Matcher, attempt_of
from translators.syntax.precedence import Fixity, Operator, fold
from translators.syntax.scan import ScannedText
from translators.text.errors import InputError
from translators.text.limits import MAX_DIGITS
from translators.text.notes import remark
from translators.text.source import Span

SPELLINGS = {
    **{op.value: op for op in PRECEDENCE},
    **{"^": Op.POW, "==": Op.EQUAL, "&&": Op.AND, "||": Op.OR, "≤": Op.AT_MOST, "≥": Op.AT_LEAST},
    **{"≠": Op.UNEQUAL, "⇒": Op.IMPLIES, "→": Op.IMPLIES, "⇔": Op.IFF},
}

_NUMBER = r"-?(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_ARITHMETIC = r"[+*/^]|-(?!>)"
_BINARY = rf"{_ARITHMETIC}|<=>|=>|[<>!=]=|&&|\|\||[<>=&|≤≥≠⇒⇔]"
_CALLABLE = (*FUNCTIONS, *Reduction, "func")
_CLOSER = re.compile(r"[]);:,{]|->")
_OPERAND = "an expression"
_FIXITIES = {
    **dict.fromkeys(VARIADIC, Fixity.VARIADIC),
    **dict.fromkeys(RIGHT_ASSOCIATIVE, Fixity.RIGHT),
    **dict.fromkeys((Op.NOT, Op.NEGATE), Fixity.PREFIX),
}
_OPERATORS = {op: (op, level, _FIXITIES.get(op, Fixity.LEFT)) for op, level in PRECEDENCE.items()}


class _Infix(Matcher):
    """Operands with operators between them, folded into one tree.

    `shortcut` matches an atom, and the binary operator or the closer after it. It saves calls and no more.
    """

    def __init__(
        self, operand: pp.ParserElement, operator: pp.ParserElement, powers: Fixity, shortcut: str | None
    ) -> None:
        super().__init__()
        self._operand, self._operator = attempt_of(operand), attempt_of(operator)
        self._powers, self._shortcut = powers, re.compile(shortcut or "(?!)").match

    def attempt(self, scan: ScannedText, start: Any, results: list[Any]) -> int | None:
        sequence: list[Any] = []
        end = None
        while True:
            if found := self._shortcut(scan, start):
                (atom, sign), stop, end = found.groups(), found.end(1), found.start(2)
                sequence.append(_atom(atom, Span(scan.source, start, stop)))
                if stop < end:
                    scan.token_ends[end] = stop
                if not sign:
                    break
                stop, start = end + len(sign), found.end()
                sequence.append(_binary(self._powers, sign, Span(scan.source, end, stop)))
                if stop < start:
                    scan.token_ends[start] = stop
            elif (following := self._operand(scan, start, sequence)) is None:
                del sequence[-1:]
                break
            # One match spares most expressions the search for each kind of operator at their end.
            elif (
                _CLOSER.match(scan, end := following)
                or (start := self._operator(scan, end, sequence)) is None
            ):
                break
        if len(sequence) == 1:
            results.append(sequence[0])
        elif len(sequence) == 3 and not isinstance(sequence[0], Operator):
            results.append(_application(sequence[1], sequence[::2]))
        elif sequence:
            _warn_of_chained_powers(sequence)
            results.append(fold(sequence, _application))
        return end


def _warn_of_chained_powers(sequence: list[Any]) -> None:
    operators = (item for item in sequence if isinstance(item, Operator) and item.name is not Op.NEGATE)
    for first, second in pairwise(operators):
        if first.name is second.name is Op.POW:
            reading = "a^(b^c), as in PRISM" if first.fixity is Fixity.RIGHT else "(a^b)^c"
            text = f"a^b^c is read here as {reading}. Tools differ in this, so add parentheses"
            remark(first.detail[0], "powers", text, logging.WARNING)


class ExpressionGrammar:
    """`extension` adds primaries, which may contain `expression`; `reserved` words are no names."""

    def __init__(
        self,
        *,
        extension: pp.ParserElement | None = None,
        reserved: Iterable[str] = (),
        arrow_implies: bool = True,
        arrays: bool = True,
        powers: Fixity = Fixity.LEFT,
    ) -> None:
        binary = partial(_binary, powers)
        self.expression = expression = Recursive()
        taken = "".join(rf"(?!{word}\b)" for word in reserved)
        atom = Terminal(rf"{_NUMBER}|{taken}(?!(?:{'|'.join(_CALLABLE)})\s*\(){DOTTED}", _OPERAND, _atom)
        group = Node(symbol("(", optional=True) + expression + symbol(")"), _group)
        plain = atom | group | _calls(expression)
        primary = array_primaries(expression) | plain if arrays else plain
        if extension is not None:
            plain, primary = extension | plain, extension | primary
        self.prefix = Terminal(r"-(?!>)|!", build=_prefix)
        signs = _BINARY + ("|→" if arrow_implies else "")
        self.binary = Terminal(signs, build=binary)
        self.operand = operand = primary | pp.OneOrMore(self.prefix) + primary
        branch = Node(symbol("?", optional=True) + expression + symbol(":"), _branch)
        shortcut = rf"((?>{_NUMBER}|{taken}{DOTTED}))\s*+((?={_CLOSER.pattern})|{signs})\s*"
        expression.define(
            _Infix(operand, self.binary | branch, powers, shortcut if extension is None else None)
        )
        self.arithmetic = Recursive()
        """For bounds. It has no subscripts outside parentheses, since `S>p[up=1]` compares with `p`."""
        operand = plain | pp.OneOrMore(self.prefix) + plain
        self.arithmetic.define(_Infix(operand, Terminal(_ARITHMETIC, build=binary), powers, None))


def _calls(expression: pp.ParserElement) -> pp.ParserElement:
    function = Terminal(rf"(?:{'|'.join(FUNCTIONS)})\b", build=lambda word, _: Op(word))
    reduction = Terminal(rf"(?:{'|'.join(Reduction)})\b", build=lambda word, _: Reduction(word))
    old_style = one_of(FUNCTIONS, "the name of a function", Op) + symbol(",") + separated(expression)
    return (
        Node(function + bracketed("()", separated(expression)), _call)
        | Node(Terminal(r"func\b") + bracketed("()", old_style), _call)
        | Node(
            reduction + bracketed("()", name("the name of a rep", DOTTED) + symbol(",") + expression),
            _aggregate,
        )
        | Terminal(rf"(?:{'|'.join(Reduction)})\b", build=_atom)  # as in `F<=count (a & b)`
    )


def _atom(text: str, span: Span) -> Expression:
    if text.isdecimal() and len(text) < 19:
        return Literal(int(text), span=span)
    if text in ("true", "false"):
        return Literal(text == "true", span=span)
    if text[0] in "-.0123456789":
        return Literal(numeral_value(text, span), span=span)
    return Name(text, span=span)


def numeral_value(text: str, span: Span | None) -> int | Fraction:
    """The exact value of a decimal numeral, if a 64-bit integer or a double can hold it."""
    if len(text) > MAX_DIGITS:
        raise InputError(f"this number exceeds the limit of {MAX_DIGITS:,} digits", span)
    if text.removeprefix("-").isdigit():
        if not fits_64_bits(int(text)):
            raise InputError("this integer does not fit in 64 bits", span, "add '.0' to make it a double")
        return int(text)
    if (value := _decimal(text)) is None:
        raise InputError("this number is outside the range of doubles, 5e-324 to 1.8e308", span)
    return value


@lru_cache(maxsize=1024)  # A generated file repeats its rates.
def _decimal(text: str) -> Fraction | None:
    # float() answers at once for any exponent; Fraction() would work out the power.
    if not re.match(r"[-.0]*[1-9]", text):
        return Fraction(0)
    return Fraction(text) if 0 < abs(float(text)) < math.inf else None


def _group(span: Span, inner: Expression) -> Expression:
    return replace(inner, span=span)


def _call(span: Span, op: Op, arguments: tuple[Expression, ...]) -> Expression:
    wanted = FUNCTIONS[op]
    if len(arguments) < wanted or (len(arguments) > wanted and op not in VARIADIC):
        count = f"{wanted} or more" if op in VARIADIC else wanted
        hint = "write log(x, base), or ln(x)" if op is Op.LOG else None
        if len(arguments) > wanted and re.search(r"[0-9],[0-9]", span.text):
            hint = "numbers take a decimal point, not a decimal comma"
        raise InputError(f"{op} takes {count} argument{'s' * (wanted > 1)}, not {len(arguments)}", span, hint)
    return Apply(op, arguments, span=span)


def _aggregate(span: Span, reduction: Reduction, replica: Name, body: Expression) -> Aggregate:
    return Aggregate(reduction, replica.name, body, relative=True, span=span)


def _prefix(text: str, span: Span) -> Operator:
    return Operator(*_OPERATORS[Op.NOT if text == "!" else Op.NEGATE], (span,))


def _binary(powers: Fixity, text: str, span: Span) -> Operator:
    op, level, fixity = _OPERATORS[SPELLINGS[text]]
    return Operator(op, level, powers if op is Op.POW else fixity, (span,))


def _branch(span: Span, then: Expression) -> Operator:
    return Operator(*_OPERATORS[Op.IF], (span, then))


def _application(operator: Operator, operands: list[Expression]) -> Expression:
    span, *then = operator.detail
    operands[1:1] = then
    first, last = operands[0].span or span, operands[-1].span or span
    whole = Span(span.source, min(span.start, first.start), last.end)
    return Apply(operator.name, tuple(operands), span=whole)
