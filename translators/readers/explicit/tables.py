"""Columns of numbers. numpy's compiled reader takes a block; what it rejects is read line by line."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices
from translators.readers.explicit.lines import Lines
from translators.readers.explicit.numerals import parse_integer, parse_real
from translators.text.errors import InputError

_DTYPES = {"i": "i8", "f": "f8", "w": "U2"}

NO_WORD = "_"


@frozen
class LineForm:
    kinds: str
    """A letter for each column: `i` for an integer, `f` for a real number, `w` for a word's beginning."""
    expected: str
    """The form of a line, for messages."""
    separator: str | None = None
    open_ended: bool = False
    """Whether the last column, a word, may be missing and then reads as NO_WORD."""


@frozen
class Numbering:
    """How a file numbers its states."""

    first: int
    size: int

    def rows(self, numbers: NDArray, lines: Lines) -> Indices:
        """The row of the state that each line names."""
        last = self.first + self.size - 1
        lines.refuse(
            (numbers < self.first) | (numbers > last),
            lambda line: f"there is no state {numbers[line]}: the states are numbered {self.first} to {last}",
        )
        return (numbers - self.first).astype(np.int32)

    def read(self, lines: Lines) -> Indices:
        """The rows for lines that hold just a state's number."""
        return self.rows(read_columns(lines, LineForm("i", "a state's number"))[0], lines)


def read_columns(lines: Lines, form: LineForm, named: Mapping[str, float] | None = None) -> list[NDArray]:
    """An array for each column. Real numbers are finite, and may be fractions or among the `named`."""
    if form.open_ended:
        lines = lines.rewritten(lines.texts + f" {NO_WORD}")
    try:
        return _read_at_once(lines, form, named or {})
    except (ValueError, OverflowError, InputError):
        return _read_one_by_one(lines, form, named or {})


def refuse_negative_rates(rates: NDArray, lines: Lines) -> None:
    lines.refuse(
        rates < 0,
        lambda line: f"the rate {rates[line]} is negative",
        "a generator's diagonal is left out of these files",
    )


def _read_at_once(lines: Lines, form: LineForm, named: Mapping[str, float]) -> list[NDArray]:
    dtypes = _DTYPES | {"f": "O"}
    table = _load(
        lines.texts.tolist(),
        [(f"c{at}", dtypes[kind]) for at, kind in enumerate(form.kinds)],
        delimiter=form.separator,
        usecols=range(len(form.kinds)) if form.open_ended else None,
    )
    columns = [table[name] for name in table.dtype.names or ()]
    return [_reals(column.tolist(), named) if column.dtype == object else column for column in columns]


def _load(texts: list[str], dtype: Any, **options: Any) -> NDArray:
    """A row for each text. numpy would skip the empty ones."""
    if any(texts):
        # Older numpy reads 2.5 as the integer 2 unless its warning is an error.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            table = np.loadtxt(texts, dtype, comments=None, ndmin=1, **options)
        if len(table) == len(texts):
            return table
    raise ValueError("a text is empty")


def _reals(texts: list[str], named: Mapping[str, float]) -> NDArray:
    """Rounding a decimal is slow, and most chains have few different ones, so each is read once."""
    distinct = list(dict.fromkeys(texts))
    try:
        values = _load(distinct, [("value", "f8")], delimiter=";")["value"]
    except ValueError:
        values = np.zeros(len(distinct))
    # numpy takes infinities and rounds tiny numbers to 0 without a word.
    for at in np.flatnonzero(~np.isfinite(values) | (values == 0)):
        values[at] = _real(distinct[at].strip(), named)
    if len(distinct) == len(texts):
        return values
    by_text = dict(zip(distinct, values.tolist(), strict=True))
    return np.fromiter(map(by_text.__getitem__, texts), np.float64, len(texts))


def _real(text: str, named: Mapping[str, float]) -> float:
    return named[text] if text in named else parse_real(text)


def _read_one_by_one(lines: Lines, form: LineForm, named: Mapping[str, float]) -> list[NDArray]:
    parsers: dict[str, Callable[[str], Any]] = {
        "i": parse_integer,
        "f": partial(_real, named=named),
        "w": str,
    }
    rows, width = [], len(form.kinds)
    for line, text in enumerate(lines.texts):
        fields = text.split(form.separator)
        try:
            if len(fields) < width or (len(fields) > width and not form.open_ended):
                raise InputError(f"expected {form.expected}")
            rows.append([parsers[kind](fields[at].strip()) for at, kind in enumerate(form.kinds)])
        except InputError as error:
            raise InputError(error.cause, lines.span(line), error.hint) from None
    return [np.array([row[at] for row in rows], _DTYPES[kind]) for at, kind in enumerate(form.kinds)]


def joined(parts: list[list[NDArray]], kinds: str) -> list[NDArray]:
    """The columns of several blocks, end to end."""
    if not parts:
        return [np.empty(0, _DTYPES[kind]) for kind in kinds]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]
