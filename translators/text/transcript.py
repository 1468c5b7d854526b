"""Keeping a record of the files that are read and the warnings that are given, for provenance and reports."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ctmc.control.frozen import frozen

_MOST_CHARACTERS_KEPT = 500_000


@frozen
class InputFile:
    path: str
    sha256: str
    """Of the very bytes that were read, so a file that changes later cannot be mistaken for it."""


@dataclass(eq=False)
class Transcript:
    files: dict[InputFile, str | None] = field(default_factory=dict)
    """Each with its text, unless that is too long to show."""
    messages: dict[str, int] = field(default_factory=dict)
    """Each with its logging level."""

    @contextmanager
    def recording(self) -> Iterator["Transcript"]:
        """Recordings may be nested, and each gets everything."""
        token = _recording.set((*_recording.get(), self))
        try:
            yield self
        finally:
            _recording.reset(token)

    def copy(self) -> "Transcript":
        return Transcript(dict(self.files), dict(self.messages))


_recording: ContextVar[tuple[Transcript, ...]] = ContextVar("recording", default=())


def record_file(path: str, data: bytes, text: str) -> None:
    if transcripts := _recording.get():
        file = InputFile(path, hashlib.sha256(data).hexdigest())
        for transcript in transcripts:
            transcript.files[file] = text if len(text) <= _MOST_CHARACTERS_KEPT else None


def _record_message(record: logging.LogRecord) -> bool:
    for transcript in _recording.get():
        transcript.messages[record.getMessage()] = record.levelno
    return True


# A handler would keep Python from printing the warnings of a program that has set up no logging.
logging.getLogger("cslcheck").addFilter(_record_message)
