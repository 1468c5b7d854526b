"""Galileo files, with the additions of Storm and DFTCalc.

file      ::= { statement ";" }
statement ::= "toplevel" NAME | "param" IDENTIFIER [ "=" arithmetic ]
            | NAME TYPE { NAME } | NAME attribute { attribute }
attribute ::= WORD "=" arithmetic
"""

import logging
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pyparsing as pp

from ctmc.control.frozen import frozen
from translators.expressions.building import is_number
from translators.expressions.nodes import ONE, Expression, Literal, Located, Name, Type
from translators.net.fault_tree import (
    BasicEvent,
    Dependency,
    FaultTree,
    Gate,
    GateKind,
    Inspection,
    Lifetime,
    Restriction,
)
from translators.net.nodes import Constant, Distribution, Net
from translators.syntax.elements import Node, Terminal, many, maybe, name, parse, quoted, symbol, whole
from translators.syntax.embedded import NUMBER, number
from translators.syntax.expressions import ExpressionGrammar
from translators.syntax.naming import abridged
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.source import Source, Span
from translators.trees.checks import TreeDeclaration, assemble
from translators.trees.structure import TreeStructure
from translators.trees.translation import to_net

_SPARES = ("csp", "wsp", "hsp", "spare")
_PLAIN = {"and": GateKind.AND, "or": GateKind.OR, **dict.fromkeys(_SPARES, GateKind.SPARE)}
_TYPES = (*_PLAIN, "pand", "por", "fdep", "pdep", "seq", "mutex")
_OTHER_TOOLS = {
    "rdep": "rate dependencies",
    **dict.fromkeys(("ru", "ru_f", "ru_p", "ru_nd"), "shared repair units"),
    "aph": "phase-type distributions in other files",
}
_DISTRIBUTIONS = {("shape", "rate"): Distribution.WEIBULL, ("mean", "stddev"): Distribution.LOGNORMAL}
_ATTRIBUTES = (
    *("lambda", "prob", "dorm", "phases", "repair", "res", "interval", "cov", "repl"),
    *(word for words in _DISTRIBUTIONS for word in words),
)
_LOG = logging.getLogger("cslcheck")


@frozen
class _GateLine(Located):
    name: str
    type: Name
    inputs: tuple[str, ...]
    probability: Expression | None = None


@frozen
class _EventLine(Located):
    name: str
    attributes: dict[str, Expression]


def read(path: Path) -> Net:
    return read_text(read_source(path))


def read_text(source: Source) -> Net:
    statements = parse(_file(), source)
    tops = [one for one in statements if isinstance(one, Name)]
    if len(tops) != 1:
        cause = "a second top event" if tops else "the tree has no top event"
        raise InputError(
            cause, tops[1].span if tops else Span(source, 0, 1), 'name one, as in: toplevel "System";'
        )
    gates = [one for one in statements if isinstance(one, _GateLine)]
    events = [one for one in statements if isinstance(one, _EventLine)]
    declarations: list[TreeDeclaration] = []
    for line in statements:
        if isinstance(line, _GateLine | _EventLine):
            declarations.append(_gate(line) if isinstance(line, _GateLine) else _event(line))
    tree = assemble(tops[0].name, tops[0].span, _without_dummy_outputs(declarations, tops[0].name))
    _warn(tree, gates, events)
    return to_net(tree, tuple(one for one in statements if isinstance(one, Constant)))


@cache
def _file() -> pp.ParserElement:
    value = symbol("=") + (ExpressionGrammar().arithmetic | quoted(None))  # aph= names a file
    element = quoted("a name") | name("a name", r"\w[\w.'-]*+(?!\s*=)")
    # No input is followed by a type or an attribute, so a missing semicolon is noticed at once.
    next_statement = rf"""(?:"[^"\n]*"|[\w.'-]++)[ \t]++(?:\w+\s*=|(?i:{"|".join(_TYPES)}|\d+of\d+)\s)"""
    inputs = many(Terminal(f"(?!{next_statement})") + element)
    top = Terminal(r"(?i:toplevel)\b", "'toplevel'", words=["toplevel"]) + element
    parameter = Node(
        Terminal(r"(?i:param)\b") + name() + maybe(value),
        lambda span, named, default: Constant(named.name, Type.DOUBLE, default, span=span),
    )
    likely = Node(
        element
        + name("a gate type", r"(?i:pdep)(?=\s*=)")
        + symbol("=")
        + name("a probability", rf"{NUMBER}|\w+")
        + inputs,
        lambda span, named, type, p, inputs: _gate_line(span, named, type, inputs, _operand(p)),
    )
    attribute = Node(name("an attribute", r"\w+(?=\s*=)") + value, lambda _, word, given: (word, given))
    event = Node(element + pp.OneOrMore(attribute), _event_line)
    gate = Node(element + name("a gate type", r"\w[\w.+-]*+(?:<=?)?+(?!\s*=)") + inputs, _gate_line)
    end = symbol(";") + pp.ZeroOrMore(symbol(";", optional=True))
    return whole(pp.ZeroOrMore(top + end | parameter + end | likely + end | event + end | gate + end))


def _operand(word: Name) -> Expression:
    return Literal(number(word.name, word.span), span=word.span) if re.match(NUMBER, word.name) else word


def _gate_line(
    span: Span, named: Name, type: Name, inputs: tuple[Name, ...], probability: Expression | None = None
) -> _GateLine:
    type = replace(type, name=type.name.lower())
    return _GateLine(named.name, type, tuple(one.name for one in inputs), probability, span=span)


def _event_line(span: Span, named: Name, *attributes: tuple[Name, Expression]) -> _EventLine:
    given: dict[str, Expression] = {}
    for word, value in attributes:
        key = word.name.lower()
        _refuse_unknown(key, word.span, "attribute", _ATTRIBUTES)
        if key in given:
            raise InputError(f"'{key}' is given twice", word.span)
        given[key] = value
    return _EventLine(named.name, given, span=span)


def _refuse_unknown(word: str, span: Span | None, what: str, known: tuple[str, ...]) -> None:
    if word in _OTHER_TOOLS:
        raise UnsupportedError(f"{_OTHER_TOOLS[word]} ('{word}') are not supported", span)
    if word not in known:
        raise InputError(
            f"unknown {what} '{word}'", span, did_you_mean(word, known) or f"use {', '.join(known)}"
        )


def _gate(line: _GateLine) -> TreeDeclaration:
    word, inputs, span = line.type.name, line.inputs, line.span
    if found := re.fullmatch(r"(pand|por)(-incl|<=|-excl|<)?", word):
        return Gate(line.name, GateKind(found[1]), inputs, exclusive=found[2] in ("-excl", "<"), span=span)
    if found := re.fullmatch(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", word):
        if found[2] and int(found[2]) != len(inputs):
            raise InputError(f"a {word} gate needs {found[2]} inputs, but this has {len(inputs)}", span)
        return Gate(line.name, GateKind.VOTING, inputs, least=int(found[1] or found[3]), span=span)
    if found := re.fullmatch(rf"(\d{{0,9}})(insp|rep)({NUMBER})", word):
        phases, figure = int(found[1] or 0), Literal(number(found[3], line.type.span), span=line.type.span)
        if not figure.value or not inputs:
            raise InputError("an inspection needs events, and a period or a rate above 0", span)
        inspection = Inspection(line.name, inputs, is_replacement=found[2] == "rep", span=span)
        return (
            replace(inspection, rate=figure, phases=phases) if phases else replace(inspection, period=figure)
        )
    _refuse_unknown(word, line.type.span, "gate type", (*_TYPES, "2of3", "2insp4"))
    if word in _PLAIN:
        return Gate(line.name, _PLAIN[word], inputs, span=span)
    if word in ("seq", "mutex"):
        return Restriction(line.name, inputs, word == "mutex", span=span)
    if word == "pdep" and line.probability is None:
        raise InputError("a pdep needs a probability, as in pdep=0.3", line.type.span)
    if len(inputs) < 2:
        raise InputError("a dependency needs a trigger and at least one dependent event", span)
    return Dependency(line.name, inputs[0], tuple(dict.fromkeys(inputs[1:])), line.probability, span=span)


def _event(line: _EventLine) -> BasicEvent:
    given, span = line.attributes, line.span
    if not is_number(given.get("repl", ONE), 1):
        raise UnsupportedError("replicated events ('repl') are not supported", span, "declare each copy")
    lifetimes = []
    for words, distribution in _DISTRIBUTIONS.items():
        if 0 < (count := len(given.keys() & words)) < len(words):
            raise InputError(f"a {distribution} event needs both {words[0]}= and {words[1]}=", span)
        lifetimes += [Lifetime(distribution, tuple(given[word] for word in words))] if count else []
    ways = len(lifetimes) + ("lambda" in given)
    if ways > 1 or not (ways or "prob" in given):
        raise InputError(
            "an event needs one of lambda=, prob=, shape= with rate=, or mean= with stddev=", span
        )
    phases = _count(given, "phases") or 1
    if is_number(given.get("phases", ONE), 0) or (phases > 1 and "lambda" not in given):
        raise InputError("phases= must be at least 1, and more than one phase needs lambda=", span)
    if (threshold := _count(given, "interval")) > phases:
        raise InputError(f"interval= names phase {threshold}, but the event has only {phases}", span)
    # Files that are generated write 0 for what does not apply.
    repair, restoration = (
        None if is_number(given.get(key, ONE), 0) else given.get(key) for key in ("repair", "res")
    )
    return BasicEvent(
        line.name,
        probability=None if ways else given["prob"],
        rate=given.get("lambda"),
        phases=phases,
        lifetime=lifetimes[0] if lifetimes else None,
        dormancy=given.get("dorm", ONE),
        susceptibility=given.get("prob") if ways else None,
        restoration=restoration,
        repair=repair,
        threshold=threshold or None,
        span=span,
    )


def _count(given: dict[str, Expression], key: str) -> int:
    value = given.get(key, Literal(0))
    if not isinstance(value, Literal) or value.value < 0 or value.value % 1:
        raise InputError(f"{key}= must be a whole number", value.span)
    return int(value.value)


def _without_dummy_outputs(declarations: list[TreeDeclaration], top: str) -> list[TreeDeclaration]:
    """Older tools want everything under the top. There a seq is an and gate, and the rest is no input."""
    sequences = {one.name for one in declarations if isinstance(one, Restriction) and not one.is_mutex}
    dummies = {one.name for one in declarations if not isinstance(one, Gate | BasicEvent)} - sequences
    used = {
        top,
        *(name for one in declarations if isinstance(one, Gate | Restriction) for name in one.inputs),
    }
    used |= {one.trigger for one in declarations if isinstance(one, Dependency)}
    result: list[TreeDeclaration] = []
    for one in declarations:
        if isinstance(one, Gate):
            one = replace(one, inputs=tuple(name for name in one.inputs if name not in dummies))
        if isinstance(one, Restriction) and one.name in sequences & used:
            result.append(Gate(one.name, GateKind.AND, one.inputs, span=one.span))
        result.append(one)
    return result


def _warn(tree: FaultTree, gates: list[_GateLine], events: list[_EventLine]) -> None:
    structure = TreeStructure(tree)
    unstated = {line.name for line in events if "dorm" not in line.attributes}

    def is_hot(spare: str) -> bool:
        ageing = [event for event in structure.events_below(spare) if event.probability is None]
        hot = [event.name for event in ageing if is_number(event.dormancy, 1)]
        return bool(hot) and (len(hot) == len(ageing) or not unstated.isdisjoint(hot))

    cold = (line.name for line in gates if line.type.name == "csp")
    if hot := [
        f"'{spare}' of '{gate}'" for gate in cold for spare in structure.inputs(gate)[1:] if is_hot(spare)
    ]:
        _LOG.warning("a csp has a hot spare, since only dorm=0 makes an event cold: %s", abridged(hot))
    if covered := [f"'{line.name}'" for line in events if not is_number(line.attributes.get("cov", ONE), 1)]:
        _LOG.warning("cov= is ignored, so every failure counts as covered: %s", abridged(covered))
