"""The declarations that the languages have in common.

constant ::= "const" ["int" | "double" | "bool"] NAME ["=" expression]
           | ["const"] ("rate" | "prob") NAME ["=" expression]
formula  ::= "formula" NAME "=" expression
label    ::= "label" STRING "=" expression
reward   ::= ["[" action "]"] expression ":" expression ";"
"""

import pyparsing as pp

from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression, Name, Type
from translators.net.nodes import BUILT_IN_LABELS, Constant, Definition, ImpulseReward, RateReward, Rewards
from translators.syntax.elements import IDENTIFIER, Node, Terminal, keyword, many, maybe, name, quoted, symbol
from translators.text.errors import InputError, did_you_mean
from translators.text.source import Span

DECLARATION = "a declaration"

_TYPES = {**{kind.value: kind for kind in Type}, "rate": Type.DOUBLE, "prob": Type.DOUBLE}


@frozen
class FormulaDefinition(Definition):
    pass


@frozen
class LabelDefinition(Definition):
    pass


def definition(expression: pp.ParserElement, description: str = DECLARATION) -> pp.ParserElement:
    """Gives a Constant, a FormulaDefinition or a LabelDefinition. The semicolon is left to the caller."""
    value = symbol("=") + expression
    return (
        Node(constant_type(description) + name() + maybe(value), _constant)
        | Node(keyword("formula", description) + name() + value, _formula)
        | Node(keyword("label", description) + quoted("a name in double quotes") + value, label_of)
    )


def constant_type(description: str = DECLARATION) -> pp.ParserElement:
    """The start of a constant's declaration, which gives its Type."""
    # A word is a type if a name follows it, so that a constant may be called `rate`.
    any_type = Terminal(rf"{IDENTIFIER}(?=[ \t]+[^\W\d])|(?:int|double|bool)\b", build=_type)
    old_type = Terminal(r"(?:rate|prob)(?=\s+\w+\s*[=;])", build=_type)
    return keyword("const", description) + maybe(any_type, Type.INT) | old_type


def _type(word: str, span: Span) -> Type:
    if word not in _TYPES:
        hint = did_you_mean(word, Type) or "the types are int, double and bool"
        raise InputError(f"unknown type '{word}'", span, hint)
    return _TYPES[word]


def _constant(_: Span, kind: Type, declared: Name, value: Expression | None) -> Constant:
    return Constant(declared.name, kind, value, span=declared.span)


def _formula(_: Span, declared: Name, value: Expression) -> FormulaDefinition:
    return FormulaDefinition(declared.name, value, span=declared.span)


def label_of(_: Span, declared: Name, value: Expression) -> LabelDefinition:
    if declared.name in BUILT_IN_LABELS:
        raise InputError(f'the label "{declared.name}" is built in', declared.span, "choose another name")
    return LabelDefinition(declared.name, value, span=declared.span)


def reward_items(expression: pp.ParserElement, action: pp.ParserElement) -> pp.ParserElement:
    """Gives a tuple of RateReward and ImpulseReward. `action` gives a Name."""
    amount = expression + symbol(":") + expression + symbol(";")
    impulse = Node(symbol("[", optional=True) + action + symbol("]") + amount, _impulse)
    return many(impulse | Node(amount, lambda span, guard, value: RateReward(guard, value, span=span)))


def reward_structure(
    span: Span, declared: Name | None, items: tuple[RateReward | ImpulseReward, ...]
) -> Rewards:
    return Rewards(
        declared.name if declared else "",
        tuple(item for item in items if isinstance(item, RateReward)),
        tuple(item for item in items if isinstance(item, ImpulseReward)),
        span=declared.span if declared else span,
    )


def _impulse(span: Span, action: Name, guard: Expression, value: Expression) -> ImpulseReward:
    return ImpulseReward(action.name, guard, value, span=action.span or span)
