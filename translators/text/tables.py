"""CSV as spreadsheets save it: any separator, decimal commas, empty rows and a title above the header.

What a file leaves ambiguous, such as `4,000` where nothing shows which sign is the decimal one, is an error.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ctmc.control.frozen import frozen
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.limits import MAX_DIGITS, MAX_TEXT_CHARACTERS
from translators.text.source import Source, Span

Datum: TypeAlias = bool | int | Fraction

_SEPARATORS = "\t;,|"
_DECLARED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_COMMENT = re.compile(r"#(?!(?:N/A|NV|[A-Z/0]+[!?])$)")
"""A spreadsheet's error, such as #N/A or #DIV/0!, is none: in a table of one column it would drop a row."""
_TRUTH = {"true": True, "false": False}
_TOTAL = re.compile(r"(?i)(?:grand )?(?:totals?|sum|summe|gesamt|totale|somme|totaal|average)\s*:?")
_NUMERALS = {
    point: re.compile(
        rf"([-+]?)([0-9]*|[1-9][0-9]{{0,2}}([ '’{group}])[0-9]{{3}}(?:\3[0-9]{{3}})*)"
        rf"(?:[{point}]([0-9]*))?([eE][-+]?[0-9]{{1,4}})?( ?%)?"
    )
    for point, group in (".,", ",.")
}


class TableCell(NamedTuple):
    text: str
    span: Span


class TableRow(NamedTuple):
    number: int
    """As a spreadsheet counts, from 1."""
    cells: list[TableCell]
    """Up to the last that is not empty."""
    span: Span


@frozen
class DataTable:
    header: TableRow
    rows: Sequence[TableRow]
    separator: str

    @property
    def names(self) -> list[str]:
        """Of the columns that have one."""
        return [cell.text for cell in self.header.cells if cell.text]

    def column(self, name: str, use: Span | None = None) -> list[Datum]:
        """Exact numbers, of which the whole ones are `int`, or Booleans. `use` is where the name stands."""
        position = self.position(name, use)
        return [self._value(row, position) for row in self.rows]

    def position(self, name: str, use: Span | None = None) -> int:
        """Where no name fits exactly, case is ignored and `_` stands for any spaces and punctuation."""
        for spelt in (str, plain_name):
            found = [n for n, cell in enumerate(self.header.cells) if spelt(cell.text) == spelt(name)]
            if len(found) > 1:
                raise InputError(f"the column '{name}' comes twice", self.header.cells[found[1]].span)
            if found:
                return found[0]
        known = [plain_name(each) for each in self.names]
        listed = f"its header, in row {self.header.number}, has {', '.join(known)}"
        cause = f"{self.header.span.source.name} has no column '{name}'"
        raise InputError(cause, use, did_you_mean(name, known) or listed)

    def cell(self, row: TableRow, position: int) -> TableCell:
        return row.cells[position] if position < len(row.cells) else TableCell("", row.span)

    def _value(self, row: TableRow, position: int) -> Datum:
        text, span = self.cell(row, position)
        where = f"row {row.number}, column '{self.header.cells[position].text}'"
        if text.lower() in _TRUTH:
            return _TRUTH[text.lower()]
        readings = _readings(text)
        if not readings:
            raise InputError(f"{where}: expected a number, found {repr(text) if text else 'nothing'}", span)
        if len(set(readings.values())) > 1:
            if self._decimal_sign is None:
                hint = f"write {re.sub('[.,]', '', text)} or, for a decimal, {text.rstrip('% ')}0"
                raise InputError(f"{where}: {text} may have a decimal or a thousands separator", span, hint)
            readings = {"": readings[self._decimal_sign]}
        value = next(iter(readings.values()))
        if value and not Fraction(math.ulp(0.0)) <= abs(value) < 2**1024 - 2**970:
            raise InputError(f"{where}: {text} is outside the range of doubles, 5e-324 to 1.8e308", span)
        return int(value) if value.denominator == 1 and abs(value) < 2**63 else value

    @cached_property
    def _decimal_sign(self) -> str | None:
        """As the numbers that have only one reading show it."""
        cells = [cell.text for row in self.rows for cell in row.cells]
        shown = {next(iter(found)) for found in map(_readings, cells) if len(found) == 1}
        if not shown and self.separator != ";" and not any("," in text and _readings(text) for text in cells):
            return "."
        return shown.pop() if len(shown) == 1 else None


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def read_table(path: Path) -> DataTable:
    return parse_table(read_source(path))


def table_of(columns: Any, name: str) -> DataTable:
    """From a mapping or a data frame, whose numbers are taken as they print."""
    try:
        cells = [[str(key), *map(str, values)] for key, values in columns.items()]
        lines = [
            "\t".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in zip(*cells, strict=True)
        ]
    except (TypeError, ValueError):
        raise InputError(f"{name}: the columns must be sequences of one length") from None
    source = Source(name, "\n".join(lines))
    rows = list(_rows(source, 0, "\t"))
    if len(rows) < max(2, len(lines)):
        raise InputError(f"{name}: the table is empty, or has an empty row")
    return DataTable(rows[0], rows[1:], "\t")


def parse_table(source: Source) -> DataTable:
    if len(source.text) > MAX_TEXT_CHARACTERS:
        raise UnsupportedError(f"{source.name} exceeds the limit of {MAX_TEXT_CHARACTERS:,} characters")
    declared = _DECLARED_SEPARATOR.match(source.text)
    separators = declared[1] if declared else [sign for sign in _SEPARATORS if sign in source.text]
    start = declared.end() if declared else 0
    # Last comes a separator that no text holds, for a table of one column.
    tables = [table for sign in (*separators, "\0") if (table := _table(source, start, sign))]
    if not tables:
        raise InputError(f"{source.name} has no header: a row of names for its columns")
    table = max(tables, key=_plausibility)
    if not table.rows:
        raise InputError("the table has no row below its header", table.header.span)
    width = len(table.header.cells)
    for row in table.rows:
        if len(row.cells) > width:
            hint = "a decimal comma needs quotes around it, or ; between the cells"
            cause = f"row {row.number} has {len(row.cells)} cells, but the header has {width}"
            raise InputError(cause, row.cells[width].span, hint if table.separator == "," else None)
    last = table.rows[-1]
    if _TOTAL.fullmatch(label := next(cell.text for cell in last.cells if cell.text)):
        raise InputError(
            f"row {last.number}, '{label}', looks like a summary", last.span, "delete or rename it"
        )
    return table


def _plausibility(table: DataTable) -> tuple[bool, bool, int]:
    """Whether the header splits, whether the rows fit it, and how many of their cells are values."""
    width = len(table.header.cells)
    values = sum(_is_value(cell.text) for row in table.rows[:50] for cell in row.cells[:width])
    return width > 1 and values > 0, all(len(row.cells) <= width for row in table.rows), values


def _table(source: Source, start: int, separator: str) -> DataTable | None:
    """The header is the fullest row without numbers above the data. What precedes it is a title."""
    rows = list(_rows(source, start, separator))
    filled = [sum(bool(cell.text) for cell in row.cells) for row in rows]
    usual = Counter(filled).most_common(1)[0][0] if rows else 0
    header, best = None, (0, False)
    for position, row in enumerate(rows):
        texts = [cell.text for cell in row.cells if cell.text]
        if not any(map(_is_value, texts)):
            if (rank := (len(texts), len(set(texts)) == len(texts))) >= best:
                header, best = position, rank
        elif header is not None and best[0] >= max(usual - 1, min(usual, 2)):
            break
    else:  # Nothing marks where the data begin.
        header = None if header is None else next(n for n in range(header + 1) if filled[n] == best[0])
    return None if header is None else DataTable(rows[header], rows[header + 1 :], separator)


def _rows(source: Source, start: int, separator: str) -> Iterator[TableRow]:
    """The csv module tells no offsets, so errors could not point at a cell."""
    sign = re.escape(separator)
    field = re.compile(rf'(?: *=?"((?:[^"]|"")*+)" *|([^{sign}\n]*))({sign}|\n|\Z)')
    cells: list[TableCell] = []
    number = 0
    for found in field.finditer(source.text, start):
        quoted, bare, end = found.groups()
        text = (bare if quoted is None else quoted.replace('""', '"')).strip()
        cells.append(TableCell(text, Span(source, found.start(), found.start(3))))
        if end != separator:
            number += 1
            while cells and not cells[-1].text:
                cells.pop()
            if cells and not (len(cells) == 1 and _COMMENT.match(cells[0].text)):
                yield TableRow(number, cells, Span(source, cells[0].span.start, cells[-1].span.end))
            cells = []


def _is_value(text: str) -> bool:
    return text.lower() in _TRUTH or bool(_readings(text))


def _readings(text: str) -> dict[str, Fraction]:
    """The number with each sign as the decimal one, where that makes sense."""
    readings = {}
    text = text.removeprefix("'").replace("−", "-")
    for point, numeral in _NUMERALS.items():
        if len(text) <= MAX_DIGITS and (found := numeral.fullmatch(text)) and (found[2] or found[4]):
            sign, whole, group, decimals, exponent, percent = found.groups("")
            if not (group in (".", ",") and exponent):
                value = Fraction(f"{sign}0{whole.replace(group, '')}.{decimals}0{exponent}")
                readings[point] = value / 100 if percent else value
    return readings
