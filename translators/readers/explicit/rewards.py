"""Files of rewards: `state value` or `source target value`, after a header that depends on the dialect."""

import logging
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Vector
from translators.readers.explicit.lines import blocks, first_line, line_at, require_count
from translators.readers.explicit.states import refuse_repeats
from translators.readers.explicit.tables import LineForm, joined, read_columns
from translators.readers.explicit.transitions import Dialect, Transitions, transition_count
from translators.statespace.explicit import RewardArrays
from translators.text.errors import InputError
from translators.text.source import Span

_NAME = re.compile(r'#[^\S\n]*Reward structure:?[^\S\n]*["“”]([^"“”\n]*)["“”]')
_OF_STATES = LineForm("if", "`state reward`")
_OF_TRANSITIONS = LineForm("iif", "`source target reward`")


@frozen
class RewardSection:
    text: Span
    impulses: bool
    tag: str
    """Pairs state and impulse rewards that have no name. Unless it is a number, it is their name."""

    @property
    def name(self) -> str:
        stated = _NAME.search(self.text.source.text, self.text.start, self.text.end)
        return stated[1] if stated else "" if self.tag.isdecimal() else self.tag


def read_rewards(sections: Iterable[RewardSection], transitions: Transitions) -> list[RewardArrays]:
    structures: dict[tuple[str, str], RewardArrays] = {}
    seen: dict[tuple[tuple[str, str], bool], str] = {}
    for section in sections:
        name, file = section.name, section.text.source.name
        key = (name, "" if name else section.tag)
        if earlier := seen.get((key, section.impulses)):
            raise InputError(f"{earlier} and {file} both give the same rewards", hint="keep only one of them")
        seen[key, section.impulses] = file
        structure = structures.get(key, RewardArrays(name))
        if section.impulses and transitions.listed is not None:
            structures[key] = replace(structure, listed=_paired_impulses(section, transitions))
        elif section.impulses:
            structures[key] = replace(structure, transitions=_impulses(section, transitions))
        else:
            structures[key] = replace(structure, states=_state_rewards(section, transitions))
    return list(structures.values())


def _state_rewards(section: RewardSection, transitions: Transitions) -> Vector:
    (rows, values), body = _entries(section, transitions)
    refuse_repeats(rows, body, "this state has a reward already")
    rewards = np.zeros(transitions.numbering.size)
    rewards[rows] = values
    return rewards


def _impulses(section: RewardSection, transitions: Transitions) -> sparse.csr_array | None:
    (sources, targets, values), body = _entries(section, transitions)
    if not values.any():
        return None
    keys = sources.astype(np.int64) * transitions.numbering.size + targets
    refuse_repeats(keys, body, "this transition has a reward already")
    missing = (transitions.rates[sources, targets] == 0) & (values != 0)
    if missing.any():
        raise InputError("the chain has no such transition", line_at(body, int(missing.argmax())))
    return sparse.csr_array((values, (sources, targets)), shape=transitions.rates.shape)


def _paired_impulses(
    section: RewardSection, transitions: Transitions
) -> tuple[NDArray, NDArray, NDArray] | None:
    """PRISM lists parallel transitions and their rewards in the same order, but leaves out rewards of 0."""
    assert transitions.listed is not None
    (sources, targets, values), body = _entries(section, transitions)
    size, (line_sources, line_targets, rates) = transitions.numbering.size, transitions.listed
    keys, line_keys = (
        sources.astype(np.int64) * size + targets,
        line_sources.astype(np.int64) * size + line_targets,
    )
    lines, order = np.argsort(line_keys, kind="stable"), np.argsort(keys, kind="stable")
    first, available = _runs(line_keys[lines], keys)
    first_reward, given = _runs(keys[order], keys)
    rank = np.argsort(order) - first_reward
    earning = values != 0
    if (extra := earning & (rank >= available)).any():
        line = int(extra.argmax())
        cause = (
            "this transition has a reward already" if available[line] else "the chain has no such transition"
        )
        raise InputError(cause, line_at(body, line))
    if (unclear := earning & (given < available)).any():
        line = int(unclear.argmax())
        logging.getLogger("cslcheck").warning(
            "%s: %d transitions lead from %d to %d, and the file does not say which earn nothing. "
            "Here and in all such cases the rewards go to the first ones. "
            "To be sure, give each of the others a line with the reward 0",
            *(line_at(body, line), available[line], sources[line], targets[line]),
        )
    return (
        (sources[earning], rates[lines[(first + rank)[earning]]], values[earning]) if earning.any() else None
    )


def _runs(ascending: NDArray, keys: NDArray) -> tuple[NDArray, NDArray]:
    """Where each key first occurs, and how often."""
    first = np.searchsorted(ascending, keys)
    return first, np.searchsorted(ascending, keys, "right") - first


def _entries(section: RewardSection, transitions: Transitions) -> tuple[list[NDArray], Span]:
    """The columns, with states as rows, and the text below the header."""
    declared, body = _read_header(section, transitions)
    form = _OF_TRANSITIONS if section.impulses else _OF_STATES
    parts = []
    for lines in blocks(body):
        *states, values = read_columns(lines, form)
        parts.append([*(transitions.numbering.rows(column, lines) for column in states), values])
    columns = joined(parts, form.kinds)
    if declared is not None:
        require_count(body, len(columns[0]), declared, "rewards")
    return columns, body


def _read_header(section: RewardSection, transitions: Transitions) -> tuple[int | None, Span]:
    if transitions.dialect is Dialect.MRMC and section.impulses:
        line, body = first_line(section.text, "`TRANSITIONS m`")
        return transition_count(line), body
    if transitions.dialect is not Dialect.PRISM:
        return None, section.text
    expected = "the numbers of states and of rewards"
    line, body = first_line(section.text, expected)
    counts = re.fullmatch(r"([0-9]{1,30})\s+([0-9]{1,30})", line.text)
    if not counts:
        raise InputError(f"expected {expected}", line)
    if int(counts[1]) != transitions.numbering.size:
        raise InputError(
            f"these rewards are for {counts[1]} states, but the chain has {transitions.numbering.size}", line
        )
    return int(counts[2]), body
