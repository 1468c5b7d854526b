"""C's arithmetic and conversions, on our expressions."""

import logging
import math
from fractions import Fraction

from ctmc.control.frozen import frozen
from translators.expressions.building import as_double, truncated
from translators.expressions.nodes import ONE, ZERO, Apply, Expression, Literal, Op, Type
from translators.readers.mobius import c_bits
from translators.syntax.embedded import number
from translators.text.errors import InputError, UnsupportedError
from translators.text.notes import remark
from translators.text.source import Span

C_TYPES = {
    **dict.fromkeys(("short", "int", "long", "char"), Type.INT),
    **dict.fromkeys(("float", "double"), Type.DOUBLE),
    "bool": Type.BOOL,
}
_ARITHMETIC = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE}
_COMPARISONS = {
    "==": Op.EQUAL,
    "!=": Op.UNEQUAL,
    "<": Op.LESS,
    "<=": Op.AT_MOST,
    ">": Op.GREATER,
    ">=": Op.AT_LEAST,
}
_ON_BOOLEANS = {"&": Op.AND, "|": Op.OR, "^": Op.UNEQUAL}
_NO_POWER = "in C, ^ is exclusive or; a power is pow(x, y)"
_REAL_FUNCTIONS = {
    **{op.value: (op, 1) for op in (Op.SQRT, Op.EXP, Op.SIN, Op.COS, Op.TAN, Op.FLOOR, Op.CEIL)},
    "fabs": (Op.ABS, 1),
    "log": (Op.LN, 1),
    "pow": (Op.POW, 2),
    "fmin": (Op.MIN, 2),
    "fmax": (Op.MAX, 2),
}
_GENERIC_FUNCTIONS = {"abs": (Op.ABS, 1), "min": (Op.MIN, 2), "max": (Op.MAX, 2)}


@frozen
class Value:
    expression: Expression
    type: Type

    def to(self, wanted: Type) -> Expression:
        """Converted as by a cast."""
        own, span = self.expression, self.expression.span
        if wanted is self.type:
            return own
        if wanted is Type.BOOL:
            return Apply(Op.UNEQUAL, (own, ZERO), span=span)
        if self.type is Type.BOOL:
            return Value(Apply(Op.IF, (own, ONE, ZERO), span=span), Type.INT).to(wanted)
        return as_double(own) if wanted is Type.DOUBLE else truncated(own)

    @property
    def number(self) -> Expression:
        """A Boolean counts as 0 or 1."""
        return self.to(Type.INT) if self.type is Type.BOOL else self.expression


BUILT_IN_NAMES = {
    "true": Value(Literal(True), Type.BOOL),
    "false": Value(Literal(False), Type.BOOL),
    "M_PI": Value(Literal(Fraction(repr(math.pi))), Type.DOUBLE),
    "M_E": Value(Literal(Fraction(repr(math.e))), Type.DOUBLE),
}


def promoted(*values: Value) -> Type:
    return Type.DOUBLE if any(value.type is Type.DOUBLE for value in values) else Type.INT


def literal(text: str, span: Span) -> Value:
    if text[:2].lower() == "0x":
        if int(text, 16) >= 2**31:
            raise UnsupportedError(f"{text} is unsigned or long in C, which is not supported", span)
        return Value(Literal(int(text, 16), span=span), Type.INT)
    value = number(digits := text.rstrip("fFlL"), span)
    if isinstance(value, int) and digits.startswith("0") and value >= 8:
        raise UnsupportedError(f"{digits} is an octal number in C, which is not supported", span)
    return Value(Literal(value, span=span), Type.INT if isinstance(value, int) else Type.DOUBLE)


def unary(symbol: str, operand: Value, span: Span) -> Value:
    if symbol == "!":
        return Value(Apply(Op.NOT, (operand.to(Type.BOOL),), span=span), Type.BOOL)
    if symbol == "~":
        _require_integers(symbol, span, operand)
        return Value(c_bits.complement(operand.number), Type.INT)
    return Value(
        operand.number if symbol == "+" else Apply(Op.NEGATE, (operand.number,), span=span), promoted(operand)
    )


def binary(symbol: str, left: Value, right: Value, span: Span) -> Value:
    operands, kind = (left.number, right.number), promoted(left, right)
    if symbol in _COMPARISONS:
        return Value(Apply(_COMPARISONS[symbol], operands, span=span), Type.BOOL)
    if symbol in ("/", "%") and kind is Type.INT:
        quotient = Apply(Op.QUOTIENT, operands, span=span)
        multiple = Apply(Op.MULTIPLY, (quotient, operands[1]), span=span)
        return Value(
            quotient if symbol == "/" else Apply(Op.SUBTRACT, (operands[0], multiple), span=span), kind
        )
    if symbol in _ARITHMETIC:
        return Value(Apply(_ARITHMETIC[symbol], operands, span=span), kind)
    _require_integers(symbol, span, left, right)
    if symbol in ("<<", ">>"):
        return Value(c_bits.shifted(symbol, *operands, span), Type.INT)
    if left.type is right.type is Type.BOOL:
        return Value(Apply(_ON_BOOLEANS[symbol], (left.expression, right.expression), span=span), Type.BOOL)
    if symbol == "^" and left.expression in (Literal(2), Literal(10)):
        remark(span, "xor", _NO_POWER, logging.WARNING)
    return Value(c_bits.bitwise(symbol, *operands, span), Type.INT)


def _require_integers(symbol: str, span: Span, *operands: Value) -> None:
    if promoted(*operands) is Type.DOUBLE:
        raise InputError(
            f"the operands of {symbol} must be integers", span, _NO_POWER if symbol == "^" else None
        )


def call(name: str, arguments: list[Value], span: Span) -> Value:
    op, count = (_REAL_FUNCTIONS | _GENERIC_FUNCTIONS).get(name, (None, 0))
    if op is None:
        raise UnsupportedError(f"the call of {name}() is not supported", span)
    if len(arguments) != count:
        raise InputError(f"{name}() takes {count} argument{'s' * (count > 1)}, not {len(arguments)}", span)
    kind = Type.DOUBLE if name in _REAL_FUNCTIONS else promoted(*arguments)
    result = Apply(op, tuple(argument.to(kind) for argument in arguments), span=span)
    return Value(as_double(result) if op in (Op.FLOOR, Op.CEIL) else result, kind)
