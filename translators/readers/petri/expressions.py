"""Expressions in GreatSPN's and PIPE's files.

    expression := unary { operator unary }
    unary      := ("-" | "+" | "!" | "~") unary | atom
    atom       := number | "#" name | "#(" place [ ("," | "@") colour ] ")" | "(" expression ")"
                | name [ "[" arguments "]" | "(" arguments ")" ]
                | { "when" expression ":" expression ";" } "ever" expression [ ";" ]

GreatSPN's `.def` files write `=`, `/=`, `&`, `o` and `~` for `==`, `!=`, `&&`, `||` and `!`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import pyparsing as pp

from ctmc.control.frozen import frozen
from translators.expressions.building import as_double
from translators.expressions.nodes import Apply, Expression, Literal, Name, Op, Type
from translators.expressions.operators import ROUNDINGS
from translators.expressions.typecheck import require_type, type_of
from translators.net.nodes import Delay, Distribution
from translators.syntax.embedded import NUMBER, Phrase, decimal_comma_hint, infix, number, phrase, unread
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.limits import too_deep
from translators.text.source import Span

_LEVELS = (
    {"<->": Op.IFF},
    {"->": Op.IMPLIES},
    {"||": Op.OR, "o": Op.OR},
    {"&&": Op.AND, "&": Op.AND},
    {"==": Op.EQUAL, "=": Op.EQUAL, "!=": Op.UNEQUAL, "/=": Op.UNEQUAL}
    | {"<": Op.LESS, "<=": Op.AT_MOST, ">": Op.GREATER, ">=": Op.AT_LEAST},
    {"+": Op.ADD, "-": Op.SUBTRACT},
    {"*": Op.MULTIPLY, "/": Op.DIVIDE},
)
_COMPARISONS = _LEVELS[4]
_OPERATORS = {name: op for level in _LEVELS for name, op in level.items()} | {"negate": Op.NEGATE}
_FUNCTIONS = {
    **{
        op.value: (op, 1)
        for op in (Op.ABS, Op.CEIL, Op.FLOOR, Op.ROUND, Op.SQRT, Op.EXP, Op.SIN, Op.COS, Op.TAN)
    },
    **{op.value: (op, 2) for op in (Op.MIN, Op.MAX, Op.MOD, Op.POW)},
    "log": (Op.LN, 1),
    "fract": (Op.DIVIDE, 2),
    "if": (Op.IF, 3),
}
_KEEPS_INTEGERS = (Op.ABS, Op.MIN, Op.MAX, Op.MOD, Op.POW, "if", "fract")
_DELAYS = {
    ("I", 1): Distribution.DETERMINISTIC,
    ("Uniform", 2): Distribution.UNIFORM,
    ("Erlang", 2): Distribution.ERLANG,
}


@cache
def _grammar() -> pp.ParserElement:
    skip, name = pp.Suppress, pp.Regex(r"[^\W\d]\w*")
    expression, unary, cases = pp.Forward(), pp.Forward(), pp.Forward()
    arguments = pp.DelimitedList(expression)
    when = skip(pp.Keyword("when")) - expression + skip(":") + expression + skip(";") + cases
    cases <<= when.add_parse_action(lambda parts: Phrase("call", ("If", *parts))) | (
        skip(pp.Keyword("ever")) - expression + pp.Opt(skip(";"))
    )
    bracketed = skip("(") - pp.Regex(r"[^,()]+") + pp.Opt(skip(",") + pp.Regex(r"[^()]*")) + skip(")")
    unary <<= (
        phrase("number", pp.Regex(NUMBER))
        | phrase("place", skip("#") - (name | bracketed))
        | skip("(") - expression + skip(")")
        | phrase("negate", skip("-") - unary)
        | skip("+") - unary
        | phrase("not", skip(pp.one_of("! ~")) - unary)
        | cases
        | phrase("call", name + (skip("[") - arguments + skip("]") | skip("(") - arguments + skip(")")))
        | phrase("name", name)
    )
    expression <<= infix(unary, [list(level) for level in _LEVELS], r"<->|->|\|\||&&?|[=!/<>]=|[-+*/<>=]|o\b")
    return expression


def _parse(text: str, role: str, span: Span) -> Phrase:
    if re.fullmatch(NUMBER, text):
        return Phrase("number", (text,))
    if external := re.search(r'\bFN(?=:)|\b\w++(?=\[\s*")', text):
        cause = f"{role} uses {external[0]}, which takes code or data from another file and is not supported"
        raise UnsupportedError(cause, span, "write the value or the formula in its place")
    try:
        return _grammar().parse_string(text, parse_all=True)[0]
    except (UnsupportedError, RecursionError):
        raise too_deep(span) from None
    except pp.ParseBaseException as error:
        raise InputError(f"cannot read {role} {unread(error)}", span, decimal_comma_hint(text)) from None


@dataclass
class Vocabulary:
    """Our name for each place and constant of a file, and the types by our names."""

    places: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    types: dict[str, Type] = field(default_factory=dict)
    capacities: dict[str, Expression] = field(default_factory=dict)
    """By our names, for PIPE's `cap(place)`."""
    colours: dict[str, Span] = field(default_factory=dict)
    """Those that expressions have named, and where."""

    def add_place(self, theirs: str, ours: str) -> None:
        self.places[theirs], self.types[ours] = ours, Type.INT

    def add_constant(self, theirs: str, ours: str, kind: Type) -> None:
        self.constants[theirs], self.types[ours] = ours, kind

    def expression(self, text: str, wanted: Type, role: str, span: Span) -> Expression:
        value = _Translation(self, span).of(_parse(text, role, span), wanted is Type.INT)
        require_type(value, type_of(value, self.types), wanted, role)
        return value

    def delay(self, text: str, role: str, span: Span) -> Delay:
        """GreatSPN gives a general delay by its density, such as `I[d]` or `Erlang[rate, phases]`."""
        density = _parse(text, role, span)
        name, *arguments = density.parts
        if density.kind != "call" or (name, len(arguments)) not in _DELAYS:
            hint = "I[delay], Uniform[low, high] and Erlang[rate, phases] are"
            raise UnsupportedError(f"{role}, {text!r}, is not supported", span, hint)
        distribution, translation = _DELAYS[name, len(arguments)], _Translation(self, span)
        parameters = tuple(translation.of(argument, False) for argument in arguments)
        return Delay(distribution, parameters[::-1] if name == "Erlang" else parameters, span=span)


@frozen
class _Translation:
    vocabulary: Vocabulary
    span: Span

    def of(self, node: Phrase, integer: bool) -> Expression:
        """As in GreatSPN, `/` divides integers where an integer is wanted, and where two are compared."""
        match node.kind, node.parts:
            case "number", (text,):
                return Literal(number(text, self.span), span=self.span)
            case "name", (name,) if (
                name.lower() in ("true", "false") and name not in self.vocabulary.constants
            ):
                return Literal(name.lower() == "true", span=self.span)
            case "name", (name,):
                return self._name(name, "constant", self.vocabulary.constants)
            case "place", (name, *colours):
                if name.strip() not in self.vocabulary.places:
                    name, *after = name.split("@", 1)
                    colours += after
                self.vocabulary.colours |= {colour.strip(): self.span for colour in colours}
                return self._name(name.strip(), "place", self.vocabulary.places)
            case "call", ("cap", Phrase("name", (name,))) if self.vocabulary.capacities:
                return self.vocabulary.capacities[self._name(name, "place", self.vocabulary.places).name]
            case "call", (name, *arguments) if name.lower() == "fract" and len(arguments) == 2:
                return self.of(Phrase("/", tuple(arguments)), integer)
            case "not", (operand,):
                return Apply(Op.NOT, (self.of(operand, False),), span=self.span)
            case "call", (name, *arguments):
                return self._call(name, arguments, integer)
        op = _OPERATORS[node.kind]
        if node.kind in _COMPARISONS:
            integer = all(self._is_integer(part) for part in node.parts)
        operands = tuple([self.of(part, integer) for part in node.parts])
        if op is Op.DIVIDE and integer and self._is_integer(node):
            op = Op.QUOTIENT
        return Apply(op, operands, span=self.span)

    def _is_integer(self, node: Phrase) -> bool:
        match node.kind, node.parts:
            case "number", (text,):
                return text.isdigit()
            case "name", (name,):
                return self.vocabulary.types.get(self.vocabulary.constants.get(name, "")) is Type.INT
            case "call", (name, *arguments):
                op = name.lower()
                return op in ROUNDINGS or (
                    op in _KEEPS_INTEGERS and all(map(self._is_integer, arguments[-2:]))
                )
        return node.kind == "place" or all(map(self._is_integer, node.parts))

    def _name(self, name: str, kind: str, known: Mapping[str, str]) -> Name:
        if name not in known:
            hint = (
                f"the tokens in a place are #{name}"
                if name in self.vocabulary.places
                else did_you_mean(name, known)
            )
            raise InputError(f"unknown {kind} {name!r}", self.span, hint)
        return Name(known[name], span=self.span)

    def _call(self, name: str, arguments: list[Phrase], integer: bool) -> Expression:
        if name.lower() not in _FUNCTIONS:
            raise UnsupportedError(f"the function {name} is not supported", self.span)
        op, count = _FUNCTIONS[name.lower()]
        if op is Op.LN and len(arguments) == 2:
            op, count = Op.LOG, 2
        if len(arguments) != count:
            raise InputError(
                f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}", self.span
            )
        integer = op is Op.MOD or (integer and op not in ROUNDINGS)
        operands = [self.of(argument, integer) for argument in arguments]
        if op is Op.POW and not integer:
            operands[0] = as_double(operands[0])
        return Apply(op, tuple(operands), span=self.span)
