"""The `@` sections of a DRN file."""

import re

from ctmc.control.frozen import frozen
from translators.readers.explicit.assembly import require_ctmc
from translators.readers.explicit.lines import blocks, end_of, whole
from translators.readers.explicit.tables import LineForm, read_columns
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.source import Source, Span

_SECTION = re.compile(r"^[^\S\n]*(@\w*):?", re.MULTILINE)
_KNOWN = (
    "@type",
    "@value_type",
    "@parameters",
    "@placeholders",
    "@reward_models",
    "@nr_states",
    "@nr_choices",
    "@model",
)
_PLACEHOLDER = re.compile(r"(\$\w+)\s*:\s*(.*)")
# Our export keeps in comments what the format has no place for.
_UNUSED_LABELS = re.compile(r"^// Labels of no state:(.*)", re.MULTILINE)
_DISTRIBUTION = re.compile(r"^// Initial distribution:(.*)", re.MULTILINE)
_COMMENT = re.compile(r"^[^\S\n]*//.*", re.MULTILINE)
_SHORTEST_STATE = len("state 0 !0")


@frozen
class Header:
    line: Span
    """Where the number of states is given."""
    states: int
    reward_names: str
    """As written: each name is followed by a space, and a name may be empty."""
    placeholders: dict[str, float]
    distributions: list[Span]
    unused_labels: list[str]
    body: Span


def read_header(source: Source) -> Header:
    sections = _sections(source)
    kind = _word(sections, "@type")
    require_ctmc(kind.text, kind)
    if "@value_type" in sections:
        numbers = _word(sections, "@value_type")
        if numbers.text.lower() not in ("double", "rational", "exact"):
            raise UnsupportedError(f"values of type {numbers.text!r} are not supported", numbers)
    if _content(sections, "@parameters").strip():
        raise UnsupportedError(
            "the chain is parametric", _word(sections, "@parameters"), "export it with values for these"
        )
    line, body = _word(sections, "@nr_states"), sections["@model"]
    return Header(
        line,
        _state_count(line, body),
        _content(sections, "@reward_models").strip("\n"),
        _placeholders(sections["@placeholders"]) if "@placeholders" in sections else {},
        [Span(source, *match.span(1)) for match in _DISTRIBUTION.finditer(source.text, 0, body.start)],
        " ".join(_UNUSED_LABELS.findall(source.text, 0, body.start)).split(),
        body,
    )


def _sections(source: Source) -> dict[str, Span]:
    """The text after each keyword."""
    sections: dict[str, Span] = {}
    previous = None
    for match in _SECTION.finditer(source.text):
        name, place = match[1].lower(), Span(source, *match.span(1))
        if name not in _KNOWN:
            raise InputError(f"unknown section {name}", place, did_you_mean(name, _KNOWN))
        if name in sections:
            raise InputError(f"{name} is given twice", place)
        if previous:
            sections[previous] = Span(source, sections[previous].start, match.start())
        sections[name] = Span(source, match.end(), len(source.text))
        if name == "@model":
            return sections
        previous = name
    raise InputError("the file ends before @model", end_of(whole(source)), "is it a whole DRN file?")


def _content(sections: dict[str, Span], name: str) -> str:
    return _COMMENT.sub("", sections[name].text) if name in sections else ""


def _word(sections: dict[str, Span], name: str) -> Span:
    """The first line of a section that must have one."""
    section = sections.get(name, sections["@model"])
    word = re.compile(r"\s*+(?://.*\s*+)*+(.*\S)").match(section.source.text, section.start, section.end)
    if name not in sections or not word:
        place = Span(section.source, section.start - 1, section.start)
        raise InputError(f"the header gives no {name}", place)
    return Span(section.source, *word.span(1))


def _state_count(line: Span, body: Span) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,29}", line.text[:40]) or len(line.text) > 40:
        raise InputError("expected the number of states, at least 1", line)
    states = int(line.text)
    if states > (body.end - body.start) // _SHORTEST_STATE:
        raise InputError(f"the file is too short for {states:,} states", line, "is the file cut short?")
    return states


def _placeholders(section: Span) -> dict[str, float]:
    values: dict[str, float] = {}
    for lines in blocks(section, comment="/"):
        names, numbers = lines.fields(_PLACEHOLDER, "`$name : value`")
        values.update(zip(names.texts, read_columns(numbers, LineForm("f", "a number"))[0], strict=True))
    return values
