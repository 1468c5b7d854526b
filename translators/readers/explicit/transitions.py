"""The `.tra` file in its four dialects.

ETMCC   STATES n / TRANSITIONS m / r source target rate M      from 1
MRMC    STATES n / TRANSITIONS m / source target rate          from 1
PRISM   n m / source target rate [action]                      from 0
Storm   ctmc / source target rate                              from 0
"""

import logging
import re
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.control.frozen import frozen
from translators.readers.explicit.assembly import checked_size, require_ctmc, summed_rates
from translators.readers.explicit.lines import Lines, blocks, first_line, require_count
from translators.readers.explicit.tables import (
    NO_WORD,
    LineForm,
    Numbering,
    joined,
    read_columns,
    refuse_negative_rates,
)
from translators.text.errors import InputError, UnsupportedError
from translators.text.limits import MAX_INDEX
from translators.text.source import Span

_HEADERS = "`STATES n` (MRMC, ETMCC), the numbers of states and transitions (PRISM) or `ctmc` (Storm)"
_COUNT = r"([0-9]{1,30})"
_STORM_TYPES = ("ctmc", "dtmc", "mdp", "ctmdp", "ma", "pomdp")
_PLAIN = LineForm("iif", "`source target rate`")
_WITH_ACTION = LineForm("iifw", "`source target rate`, and optionally an action", open_ended=True)
_ETMCC = LineForm("wiifw", "`r source target rate M`", open_ended=True)


class Dialect(Enum):
    MRMC = auto()  # and ETMCC, whose sidecars are the same
    PRISM = auto()
    STORM = auto()


@frozen(eq=False)
class Transitions:
    dialect: Dialect
    numbering: Numbering
    rates: sparse.csr_array
    summands: int
    header: Span
    listed: tuple[NDArray, NDArray, NDArray] | None = None
    """The source, target and rate of each line, if PRISM has written parallel transitions apart."""


@frozen
class _Header:
    dialect: Dialect
    line: Span
    body: Span
    states: int = MAX_INDEX
    transitions: int | None = None
    says_ctmc: bool = False


def read_transitions(section: Span) -> Transitions:
    header = _read_header(section)
    numbering = Numbering(int(header.dialect is Dialect.MRMC), header.states)
    parts = [_read_block(lines, header.dialect, numbering) for lines in blocks(header.body)]
    sources, targets, values = joined(parts, "iif")
    size = header.states
    if header.transitions is not None:
        require_count(header.body, len(values), header.transitions, "transitions")
    else:
        size = int(max(sources.max(initial=0), targets.max(initial=0))) + 1
    checked_size(size, len(values), header.line)
    rates, summands = summed_rates(sources, targets, values, size)
    if not header.says_ctmc:
        _warn_of_probabilities(rates, section.source.name)
    listed = (sources, targets, values) if summands > 1 and header.dialect is Dialect.PRISM else None
    return Transitions(header.dialect, Numbering(numbering.first, size), rates, summands, header.line, listed)


def _read_header(section: Span) -> _Header:
    line, body = first_line(section, _HEADERS)
    if line.text.lower() in _STORM_TYPES:
        require_ctmc(line.text, line)
        first_line(body, _PLAIN.expected)
        return _Header(Dialect.STORM, line, body, says_ctmc=True)
    if states := re.fullmatch(rf"STATES\s+{_COUNT}", line.text, re.IGNORECASE):
        second, body = first_line(body, "`TRANSITIONS m`")
        transitions = transition_count(second)
        return _Header(Dialect.MRMC, line, body, checked_size(int(states[1]), transitions, line), transitions)
    return _read_prism_header(section, line, body)


def transition_count(line: Span) -> int:
    if count := re.fullmatch(rf"TRANSITIONS\s+{_COUNT}", line.text, re.IGNORECASE):
        return int(count[1])
    if line.text.upper().startswith("#DECLARATION") or ":" in line.text:
        raise UnsupportedError("this is not a plain CTMC; only CTMCs can be checked", line)
    raise InputError("expected `TRANSITIONS m`", line)


def _read_prism_header(section: Span, line: Span, body: Span) -> _Header:
    kind = re.compile(r"#\s*Transitions\s*\((\w+)\)").search(section.source.text, section.start, line.start)
    if kind:
        require_ctmc(kind[1], Span(section.source, *kind.span(1)))
    if re.fullmatch(r"[1-9][0-9]*(\s+[1-9][0-9]*){2,3}", line.text):
        raise UnsupportedError(
            "a header of states, choices and transitions is that of an MDP; only CTMCs can be checked",
            line,
            f"a CTMC starts with {_HEADERS}",
        )
    counts = re.fullmatch(rf"{_COUNT}\s+{_COUNT}", line.text)
    if not counts:
        raise InputError(f"expected a header: {_HEADERS}", line)
    states, transitions = map(int, counts.groups())
    return _Header(
        Dialect.PRISM, line, body, checked_size(states, transitions, line), transitions, bool(kind)
    )


def _read_block(lines: Lines, dialect: Dialect, numbering: Numbering) -> list[NDArray]:
    if dialect is Dialect.PRISM:
        sources, targets, rates = _prism_columns(lines)
    elif dialect is Dialect.MRMC and lines.texts[0][0] in "rd":
        sources, targets, rates = _etmcc_columns(lines)
    else:
        sources, targets, rates = read_columns(lines, _PLAIN)
    refuse_negative_rates(rates, lines)
    return [numbering.rows(sources, lines), numbering.rows(targets, lines), rates]


def _prism_columns(lines: Lines) -> list[NDArray]:
    if re.match(r"[0-9]+\s+\S+:[0-9]", lines.texts[0]):
        raise UnsupportedError("PRISM's row form is not read", lines.span(0), "export without -exportrows")
    if re.fullmatch(r"[0-9]+\s+0\s+[0-9]+\s+[01](\.[0-9]+)?(\s+[^\W\d]\w*)?\s*", lines.texts[0]):
        cause = "`source choice target probability` is a line of an MDP or its strategy, not of a CTMC"
        raise UnsupportedError(cause, lines.span(0), f"a CTMC has {_WITH_ACTION.expected}")
    *columns, actions = read_columns(lines, _WITH_ACTION)
    # A fourth number is a rate split by a space, or a column of choices.
    lines.refuse(np.isin(actions.astype("U1"), list("0123456789+-.,/")), f"expected {_WITH_ACTION.expected}")
    return columns


def _etmcc_columns(lines: Lines) -> list[NDArray]:
    kinds, *columns, marks = read_columns(lines, _ETMCC)
    discrete = (kinds == "d") | (marks == "I")
    if discrete.any():
        raise UnsupportedError(
            "this is an interactive or discrete transition; only CTMCs can be checked",
            lines.span(int(discrete.argmax())),
        )
    lines.refuse((kinds != "r") | ((marks != "M") & (marks != NO_WORD)), f"expected {_ETMCC.expected}")
    return columns


def _warn_of_probabilities(rates: sparse.csr_array, name: str) -> None:
    """These dialects write a DTMC just as they write a CTMC."""
    if rates.nnz > rates.shape[0] and rates.data.max() <= 1 and np.allclose(rates.sum(axis=1), 1):
        logging.getLogger("cslcheck").warning(
            "every row of %s sums to 1, as in a DTMC; the numbers are taken as rates", name
        )
