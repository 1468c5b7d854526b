"""GreatSPN's .net files, with the marking-dependent rates of the .def file beside them.

After `|0|`, a comment and `|`, a .net file has a line of counts, then one line for each

    marking parameter   name value x y layers
    place               name marking x y x y layers [ x y colours ]
    rate parameter      name value x y layers
    priority group      name x y priority
    transition          name rate servers group inputs rotation x y x y x y layers [ x y guard ]

Each transition is followed by its input arcs, then the number and list of its output arcs, and likewise
its inhibitor arcs. An arc is `multiplicity place points layers [ x y expression ]` and a line per point.
A list of layers ends with 0. A negative marking or rate is the number of a parameter.
"""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

from ctmc.control.frozen import frozen
from translators.expressions.nodes import ONE, TRUE, Expression, Literal, Name, Type
from translators.net.nodes import Constant, Delay, Distribution, Exponential, Instant, Net, Timing
from translators.readers.petri.expressions import Vocabulary
from translators.readers.petri.gspn import Arc, PetriNet, PetriPlace, Transition, as_in_greatspn, to_net
from translators.syntax.embedded import number
from translators.syntax.naming import Names
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError
from translators.text.source import Source, Span

Item = TypeVar("Item")

_OPEN_PARAMETER = -7134
_IN_DEF_FILE = -510
_FIRST_COLOURED_MARKING = -10_000
_FIRST_PARAMETER_MULTIPLICITY = 20_000
_EXPONENTIAL, _GENERAL = 0, 127


@frozen
class _Line:
    words: list[str]
    span: Span

    @property
    def name(self) -> str:
        return self.words[0].partition("|")[0]

    def word(self, position: int) -> str:
        if position >= len(self.words):
            raise InputError(f"this line ends after {len(self.words)} fields", self.span)
        return self.words[position]

    def number(self, position: int) -> int | Fraction:
        return number(self.word(position), self.span)

    def integer(self, position: int) -> int:
        value = self.number(position)
        if not isinstance(value, int):
            raise InputError(f"expected an integer, found {self.word(position)!r}", self.span)
        return value

    def after_layers(self, start: int) -> str:
        """The text that follows the list of layers at `start` and its own two coordinates."""
        while self.integer(start) != 0:
            start += 1
        return " ".join(self.words[start + 3 :])

    def numbered(self, items: Sequence[Item], number: int | Fraction, kind: str) -> Item:
        if number.denominator != 1 or not 1 <= number <= len(items):
            raise InputError(f"there is no {kind} number {number}", self.span)
        return items[int(number) - 1]


def read(path: Path) -> Net:
    if path.suffix.lower() == ".def":
        path = _sidecar(path, ".net")
    return to_net(_NetFileReader(read_source(path), _sidecar(path, ".def")).gspn())


def _sidecar(path: Path, suffix: str) -> Path:
    upper = path.with_suffix(suffix.upper())
    return upper if upper.is_file() else path.with_suffix(suffix)


def _lines(source: Source) -> Iterator[_Line]:
    header = re.search(r"^\|[ \t]*\n\s*(?=f\s)", source.text, re.MULTILINE)
    if not header or not source.text.lstrip().startswith("|0|"):
        raise InputError("a GreatSPN net starts with the lines '|0|', '|' and 'f'", Span(source, 0, 1))
    for line in re.compile(r"\S.*").finditer(source.text, header.end()):
        yield _Line(line[0].split(), Span(source, *line.span()))
    raise InputError(
        "the file ends before the net is complete", Span(source, len(source.text), len(source.text))
    )


class _NetFileReader:
    def __init__(self, source: Source, definitions: Path) -> None:
        self._lines = _lines(source)
        self._definitions = definitions
        self._defined: dict[str, Span] | None = None
        self._counts = next(self._lines)
        self._marking_parameters, self._places, self._rate_parameters, self._groups = (
            self._take(self._counts.integer(position)) for position in (1, 2, 3, 5)
        )
        self._names = Names(
            line.name for line in self._marking_parameters + self._places + self._rate_parameters
        )
        self._vocabulary = Vocabulary()
        for line in self._places:
            self._vocabulary.add_place(line.name, self._new_name(line))
        for lines, kind in ((self._marking_parameters, Type.INT), (self._rate_parameters, Type.DOUBLE)):
            for line in lines:
                self._vocabulary.add_constant(line.name, self._new_name(line), kind)

    def _take(self, count: int) -> list[_Line]:
        return [next(self._lines) for _ in range(count)]

    def _new_name(self, line: _Line) -> str:
        if line.name in self._vocabulary.places or line.name in self._vocabulary.constants:
            raise InputError(f"the name {line.name!r} is declared twice", line.span)
        return self._names.claim(line.name)

    def gspn(self) -> PetriNet:
        places = tuple(self._place(line) for line in self._places)
        transitions = tuple(self._transition(number + 1) for number in range(self._counts.integer(4)))
        constants = tuple(self._constant(line) for line in self._marking_parameters + self._rate_parameters)
        self._names.report()
        return PetriNet(places, transitions, constants, span=self._counts.span)

    def _constant(self, line: _Line) -> Constant:
        name = self._vocabulary.constants[line.name]
        value = None if line.number(1) == _OPEN_PARAMETER else Literal(line.number(1), span=line.span)
        return Constant(name, self._vocabulary.types[name], value, span=line.span)

    def _parameter(self, line: _Line, parameters: list[_Line], position: int | Fraction) -> Name:
        return Name(
            self._vocabulary.constants[line.numbered(parameters, position, "parameter").name], span=line.span
        )

    def _place(self, line: _Line) -> PetriPlace:
        marking = line.integer(1)
        if marking < _FIRST_COLOURED_MARKING or line.after_layers(6):
            raise UnsupportedError(
                f"coloured nets are not supported, and the place {line.name!r} has colours", line.span
            )
        initial = (
            self._parameter(line, self._marking_parameters, -marking) if marking < 0 else Literal(marking)
        )
        return PetriPlace(self._vocabulary.places[line.name], initial, span=line.span)

    def _transition(self, position: int) -> Transition:
        line = next(self._lines)
        if line.integer(2) < 0:
            raise UnsupportedError(f"the load-dependent rates of {line.name!r} are not supported", line.span)
        timing = self._timing(line, position)
        text = line.after_layers(12).removeprefix("[").removesuffix("]")
        guard = self._vocabulary.expression(text, Type.BOOL, "this guard", line.span) if text else TRUE
        inputs = self._arcs(line.integer(4))
        outputs, inhibitors = (self._arcs(next(self._lines).integer(0)) for _ in range(2))
        servers = (
            ONE if line.number(1) == _IN_DEF_FILE else Literal(line.integer(2)) if line.integer(2) else None
        )
        name = self._names.claim(line.name)
        return as_in_greatspn(
            Transition(name, timing, inputs, outputs, inhibitors, guard, servers, span=line.span)
        )

    def _timing(self, line: _Line, position: int) -> Timing:
        written, group = line.number(1), line.integer(3)
        value: Expression = Literal(written, span=line.span)
        if written == _IN_DEF_FILE:
            span, role = self._definition(line, position), f"the definition for {line.name}"
            if group == _GENERAL:
                return self._vocabulary.delay(span.text.strip(), role, span)
            value = self._vocabulary.expression(span.text.strip(), Type.DOUBLE, role, span)
        elif written < 0:
            value = self._parameter(line, self._rate_parameters, -written)
        if group == _EXPONENTIAL:
            return Exponential(value, span=line.span)
        if group == _GENERAL:
            return Delay(Distribution.DETERMINISTIC, (value,), span=line.span)
        return Instant(
            Literal(line.numbered(self._groups, group, "priority group").integer(3)), value, span=line.span
        )

    def _definition(self, line: _Line, position: int) -> Span:
        if self._defined is None:
            source = read_source(self._definitions)
            entries = re.finditer(r"^\|(\d+)\s+((?:.|\n(?!\|(?!\|)))*+)", source.text, re.MULTILINE)
            self._defined = {}
            for entry in entries:
                self._defined.setdefault(entry[1], Span(source, *entry.span(2)))
        if str(position) not in self._defined:
            raise InputError(f"{self._definitions} has no entry |{position} for {line.name!r}", line.span)
        return self._defined[str(position)]

    def _arcs(self, count: int) -> tuple[Arc, ...]:
        return tuple(self._arc(next(self._lines)) for _ in range(count))

    def _arc(self, line: _Line) -> Arc:
        place = self._vocabulary.places[line.numbered(self._places, line.integer(1), "place").name]
        self._take(line.integer(2))
        written = abs(line.integer(0))  # the sign says how the arc is drawn
        count: Expression = Literal(written)
        if text := line.after_layers(3):
            text = text.removeprefix("<").removesuffix(">")
            count = self._vocabulary.expression(text, Type.INT, "this multiplicity", line.span)
        elif written >= _FIRST_PARAMETER_MULTIPLICITY:
            count = self._parameter(
                line, self._marking_parameters, written - _FIRST_PARAMETER_MULTIPLICITY + 1
            )
        return Arc(place, count, span=line.span)
