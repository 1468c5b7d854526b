"""The grammar of PRISM models.

file        ::= { declaration }
declaration ::= "ctmc" | "stochastic" | (constant | formula | label) ";" | "global" variable
              | "module" NAME { variable | command } "endmodule"
              | "module" NAME "=" NAME "[" NAME "=" NAME { "," NAME "=" NAME } "]" "endmodule"
              | "rewards" [STRING] { reward } "endrewards"
              | "init" expression "endinit" | "system" [STRING] process "endsystem"
variable    ::= NAME ":" ("[" expression ".." expression "]" | "bool" | "int") ["init" expression] ";"
command     ::= ("[" [NAME] "]" | "<" [NAME] ">") expression "->" case { "+" case } ";"
case        ::= [expression ":"] ("true" | update { "&" update })
update      ::= "(" NAME "'" "=" expression ")"
process     ::= unit { ("||" | "|||" | "|[" NAME { "," NAME } "]|") unit }
unit        ::= (NAME | "(" process ")") { hiding | renaming }
hiding      ::= "/" "{" NAME { "," NAME } "}"
renaming    ::= "{" NAME "<-" NAME { "," NAME "<-" NAME } "}"
"""

import logging
from functools import cache
from typing import Any, NoReturn

import pyparsing as pp

from translators.expressions.nodes import ONE, Located, Name, Type
from translators.net.nodes import Case, Update, Variable
from translators.readers.prism.nodes import (
    GuardedCommand,
    InitialStates,
    ModelType,
    Module,
    Parallel,
    Process,
    Relabelled,
    RenamedModule,
    Renaming,
    SystemComposition,
)
from translators.syntax.declarations import DECLARATION, definition, reward_items, reward_structure
from translators.syntax.elements import (
    IDENTIFIER,
    NOT_A_KEYWORD,
    Node,
    Recursive,
    Settled,
    Terminal,
    bracketed,
    keyword,
    many,
    maybe,
    name,
    one_of,
    parse,
    quoted,
    separated,
    symbol,
    whole,
)
from translators.syntax.expressions import ExpressionGrammar
from translators.syntax.precedence import Fixity
from translators.text.errors import UnsupportedError
from translators.text.source import Source, Span

_OTHER_TYPES = {
    **{"probabilistic": "DTMC", "nondeterministic": "MDP"},
    **{word: word.upper() for word in ("dtmc", "mdp", "pta", "pomdp", "popta", "ctmdp", "ma", "lts")},
    **{word: word.upper() for word in ("smg", "csg", "tptg", "idtmc", "imdp", "ipomdp", "gsmp", "fdctmc")},
}
# PRISM reserves these too. Were they names, a missing semicolon would be noticed too late.
_RESERVED = ("const", "endinit", "endmodule", "endrewards", "endsystem", "init", "module", "rewards")
_MEMBER = "a variable, a command"
_NO_ACTION = Name("")


def parse_declarations(source: Source) -> list[Located]:
    return parse(_file(), source)


@cache
def _file() -> pp.ParserElement:
    expression = ExpressionGrammar(
        reserved=_RESERVED, arrow_implies=False, arrays=False, powers=Fixity.RIGHT
    ).expression
    variable = _variable(expression)
    copy = symbol("=", optional=True) + name("the name of a module") + bracketed("[]", _renaming(symbol("=")))
    module = keyword("module", DECLARATION) + name() + (copy | many(_command(expression) | variable))
    rewards = maybe(quoted(None)) + reward_items(expression, maybe(name("an action"), _NO_ACTION))
    system = pp.Opt(Terminal(r'"[^"\n]*"')) + _process()
    return whole(
        pp.ZeroOrMore(
            definition(expression) + symbol(";")
            | Node(module + keyword("endmodule"), _module)
            | Node(one_of(("ctmc", "stochastic"), DECLARATION), lambda span, _: ModelType(span=span))
            | keyword("global", DECLARATION) + variable
            | Node(keyword("rewards", DECLARATION) + rewards + keyword("endrewards"), reward_structure)
            | Node(keyword("init", DECLARATION) + expression + keyword("endinit"), _located(InitialStates))
            | Node(
                keyword("system", DECLARATION) + system + keyword("endsystem"), _located(SystemComposition)
            )
            | Terminal(rf"(?:{'|'.join(_OTHER_TYPES)})\b", build=_refuse_type)
            | symbol(";", optional=True)
        )
    )


def _variable(expression: pp.ParserElement) -> pp.ParserElement:
    bounded = Node(
        bracketed("[]", expression + symbol("..") + expression), lambda _, *bounds: (*bounds, Type.INT)
    )
    unbounded = one_of(("bool", "int"), "'bool' or 'int'", lambda word: (None, None, Type(word)))
    declaration = name(_MEMBER, IDENTIFIER + NOT_A_KEYWORD) + symbol(":") + (bounded | unbounded)
    return Node(
        declaration + maybe(keyword("init") + expression) + symbol(";"),
        lambda _, declared, domain, initial: Variable(declared.name, initial, *domain, span=declared.span),
    )


def _command(expression: pp.ParserElement) -> pp.ParserElement:
    target = Terminal(
        rf"\(\s*{IDENTIFIER}\s*'", "an update such as (x'=1)", lambda text, _: text[1:-1].strip()
    )
    update = Node(
        target + symbol("=") + expression + symbol(")"),
        lambda span, variable, value: Update(variable, value, span=span),
    )
    updates = separated(update, "&") | Terminal(r"true(?=\s*[;+])|true\b(?!\s*[?&|=!<])", build=lambda *_: ())
    case = Node(updates, lambda span, effect: Case(ONE, effect, span=span)) | Node(
        expression + symbol(":") + updates, lambda span, weight, effect: Case(weight, effect, span=span)
    )
    label = maybe(name("an action"), _NO_ACTION)
    action = Terminal(r"\[", _MEMBER) + label + symbol("]") | Terminal("<") + label + symbol(">")
    return Settled(
        action + expression + Terminal("->|→", "'->'") + separated(case, "+") + symbol(";"),
        lambda span, action, guard, cases: GuardedCommand(action.name, guard, cases, span=span),
    )


def _process() -> pp.ParserElement:
    process = Recursive()
    actions = maybe(separated(name("an action")), ())
    hiding = Node(
        symbol("/", optional=True) + bracketed("{}", actions),
        lambda _, hidden: tuple((action, _NO_ACTION) for action in hidden),
    )
    renaming = symbol("{", optional=True) + _renaming(Terminal("<-|←", "'<-'")) + symbol("}")
    operand = name("the name of a module", rf"(?!endsystem\b){IDENTIFIER}") | bracketed("()", process)
    unit = Node(operand + pp.ZeroOrMore(hiding | renaming), _relabelled)
    restricted = Terminal(r"\|\s*\[") + actions + Terminal(r"\]\s*\|", "']|'")
    operator = restricted | Terminal(r"\|\|\|?", "'||'", lambda bars, _: () if len(bars) == 3 else None)
    process.define(Node(unit + pp.ZeroOrMore(operator + unit), _parallel))
    return process


def _renaming(sign: pp.ParserElement) -> pp.ParserElement:
    return separated(Node(name() + sign + name(), lambda _, old, new: (old, new)))


def _located(kind: type) -> Any:
    return lambda span, *fields: kind(*fields, span=span)


def _module(_: Span, declared: Name, *parts: Any) -> Module | RenamedModule:
    if isinstance(parts[0], Name):
        return RenamedModule(declared.name, *parts, span=declared.span)
    variables = tuple(member for member in parts[0] if isinstance(member, Variable))
    commands = tuple(member for member in parts[0] if isinstance(member, GuardedCommand))
    return Module(declared.name, variables, commands, span=declared.span)


def _relabelled(span: Span, process: Process, *renamings: Renaming) -> Process:
    for renaming in renamings:
        process = Relabelled(process, renaming, span=span)
    return process


def _parallel(span: Span, process: Process, *rest: Any) -> Process:
    if len(set(rest[::2])) > 1:
        logging.getLogger("cslcheck").warning(
            "%s: PRISM's manual gives these parallel operators no precedence, so they are taken from left "
            "to right; add parentheses",
            span,
        )
    for actions, right in zip(rest[::2], rest[1::2], strict=True):
        process = Parallel(process, right, actions, span=span)
    return process


def _refuse_type(word: str, span: Span) -> NoReturn:
    raise UnsupportedError(f"this model is of type {_OTHER_TYPES[word]}; cslcheck checks only CTMCs", span)
