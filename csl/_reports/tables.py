"""Tables for people, in a terminal or a notebook. A cell is always text, never markup."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import replace

import click

from ctmc.control.frozen import frozen

_COLOURS = {"true": "green", "false": "red", "unknown": "yellow", "error": "red"}
_LONGEST_UNBROKEN = 28


@frozen
class Table:
    headings: Sequence[str]
    """Empty for a plain list of rows."""
    rows: Sequence[Sequence[str]]
    title: str = ""
    notes: Sequence[str] = ()
    asides: int = 0
    """How many of the last columns may become footnotes."""
    spare: Sequence[str] = ()
    """The headings of columns that may be left out."""

    def text(self, width: int | None = None, coloured: bool = False) -> str:
        """Columns that exceed the width are narrowed step by step; failing that, rows become blocks."""
        table = self
        for narrowed in (Table._with_footnotes, Table._without_repeats, Table._without_spare):
            table = table if table._fits(width) else narrowed(table)
        if table._fits(width):
            lines = table._columns(coloured)
        else:
            table, lines = self, self._blocks(coloured)
        title = [_styled(printable(self.title), coloured, bold=True)] if self.title else []
        notes = [printable(note) for note in table.notes]
        if width is not None:
            notes = [textwrap.fill(note, width, subsequent_indent="  ") for note in notes]
        return "\n".join([*title, *lines, *notes])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "".join(
                f'<{tag}{_css_class(cell)} style="text-align:left">{html.escape(cell)}</{tag}>'
                for cell in cells
            )

        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in self.rows)
        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        head = f"<thead><tr>{row(self.headings, 'th')}</tr></thead>"
        return f"<table>{caption}{head}<tbody>{body}</tbody></table>{notes}"

    def _widths(self) -> list[int]:
        grid = [self.headings, *self.rows] if self.headings else self.rows
        return [max(_width(printable(cell)) for cell in column) for column in zip(*grid, strict=True)]

    def _fits(self, width: int | None) -> bool:
        return width is None or not self.headings or sum(one + 2 for one in self._widths()) - 2 <= width

    def _with_footnotes(self) -> "Table":
        if not self.asides:
            return self
        kept = len(self.headings) - self.asides
        texts = dict.fromkeys(cell for row in self.rows for cell in row[kept:] if cell)
        marks = {text: f"({number})" for number, text in enumerate(texts, 1)}
        rows = [[*row[:kept], "".join(marks.get(cell, "") for cell in row[kept:])] for row in self.rows]
        notes = [*(f"{mark} {text}" for text, mark in marks.items()), *self.notes]
        return replace(self, headings=[*self.headings[:kept], ""], rows=rows, notes=notes, asides=0)

    def _without_repeats(self) -> "Table":
        first, *others = self.rows or [()]
        repeats = [at for at, cell in enumerate(first) if others and all(row[at] == cell for row in others)]
        named = [at for at in repeats if self.headings[at]]
        return self._without(named, [f"{self.headings[at]}: {first[at]}" for at in named])

    def _without_spare(self) -> "Table":
        spare = [at for at, heading in enumerate(self.headings) if heading in self.spare]
        return self._without(spare, [f"a wider terminal also shows the {self.headings[at]}" for at in spare])

    def _without(self, columns: Sequence[int], notes: Sequence[str]) -> "Table":
        headings, *rows = (
            [cell for at, cell in enumerate(row) if at not in columns] for row in (self.headings, *self.rows)
        )
        return replace(self, headings=headings, rows=rows, notes=[*self.notes, *notes])

    def _columns(self, coloured: bool) -> list[str]:
        widths = self._widths()
        head = [_aligned(self.headings, widths, coloured, bold=True)] if self.headings else []
        return head + [_aligned(row, widths, coloured) for row in self.rows]

    def _blocks(self, coloured: bool) -> list[str]:
        widths = [max(map(_width, self.headings)), 0]
        lines = []
        for row in self.rows:
            pairs = zip(self.headings, row, strict=True)
            lines += [*(_aligned(pair, widths, coloured) for pair in pairs if pair[1]), ""]
        return lines[:-1]


def _aligned(cells: Sequence[str], widths: Sequence[int], coloured: bool, bold: bool = False) -> str:
    padded = (
        _styled(cell, coloured, bold) + " " * (max(width - _width(cell), 0) + 2)
        for cell, width in zip(map(printable, cells), widths, strict=True)
    )
    return "".join(padded).rstrip()


def _css_class(cell: str) -> str:
    if cell in _COLOURS:
        return f' class="{cell}"'
    return ' class="long"' if max(map(len, cell.split()), default=0) > _LONGEST_UNBROKEN else ""


def _styled(text: str, coloured: bool, bold: bool) -> str:
    plain = not (coloured and text and (bold or text in _COLOURS))
    return text if plain else click.style(text, fg=_COLOURS.get(text), bold=bold or None)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def printable(text: str) -> str:
    """One line, with control characters spelt out so that a name cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in text)


def shown_constant(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
