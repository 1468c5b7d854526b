"""Worker processes that take pickled tasks through a pipe.

They are fresh interpreters that never import the user's script. So, unlike those of `multiprocessing`,
they need no `__main__` guard and work in notebooks, and the death of one leaves the others running.
loky will not do: it cannot start inside a Dask worker, and its workers outlive a parent that is killed.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

from csl._guard import guarded
from ctmc.control.frozen import frozen

_ATTEMPTS = 2
_LENGTH_BYTES = 8
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Ctrl-C reaches the whole process group, and is the parent's to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    f"from {__name__} import serve; serve()"
)


@frozen
class Lost:
    """Stands for the outcome of a task under which workers keep dying."""

    reason: str


@dataclass
class Reply:
    outcome: Any = None
    error: Exception | None = None
    notes: list[tuple[int, str]] = field(default_factory=list)
    """What was logged meanwhile, with its level."""


class ProcessPool:
    """A process for each thread that calls at the same time, started when first needed."""

    def __init__(self, work: bytes, threads: int) -> None:
        self._work, self._threads = work, threads
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: dict[int, subprocess.Popen[bytes]] = {}
        self._cancelled: set[int] = set()
        self._closed = False
        weakref.finalize(self, _terminate, self._idle)

    def __reduce__(self) -> tuple[Any, ...]:
        return ProcessPool, (self._work, self._threads)

    def call(self, task: Any) -> Reply:
        caller, status = threading.get_ident(), None
        self._cancelled.discard(caller)
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed or caller in self._cancelled:
                    break
                fresh = not self._idle
                process = self._busy[caller] = self._start() if fresh else self._idle.pop()
            try:
                reply = _exchange(process, [*[self._work] * fresh, pickle.dumps(task)])
            except (OSError, EOFError):
                reply = None
            with self._lock:
                del self._busy[caller]
                if reply is not None and not (self._closed or caller in self._cancelled):
                    self._idle.append(process)
                    return pickle.loads(reply)
            _terminate([process])
            status = process.returncode
        how = f"signal {-status}" if status and status < 0 else f"exit status {status}"
        return Reply(Lost(f"workers keep dying here ({how}), perhaps for want of memory"))

    def cancel(self, caller: int) -> None:
        """End the call that this thread is waiting for."""
        with self._lock:
            if caller in self._busy:
                self._cancelled.add(caller)
                self._busy[caller].kill()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._busy.values():
                process.kill()
            _terminate(self._idle)

    def _start(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self._threads)),
        )


def _exchange(process: "subprocess.Popen[bytes]", messages: list[bytes]) -> bytes:
    assert process.stdin is not None and process.stdout is not None
    for message in messages:
        _send(process.stdin, message)
    return _receive(process.stdout)


def _terminate(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.kill()
    while processes:
        with suppress(OSError), processes.pop():
            pass  # Leaving closes the pipes and reaps the process.


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(head := pipe.read(_LENGTH_BYTES))
    if len(head) < _LENGTH_BYTES or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


class _LogCollector(logging.Handler):
    def __init__(self, reply: Reply) -> None:
        super().__init__()
        self._notes = reply.notes

    def emit(self, record: logging.LogRecord) -> None:
        self._notes.append((record.levelno, record.getMessage()))


def serve() -> None:
    """The life of a worker. The first message is the work, and each later one a task."""
    # The pipes get descriptors of their own, so that a stray print cannot garble them.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, messages), daemon=True).start()
    log = logging.getLogger("cslcheck")
    log.setLevel(logging.INFO)
    pickled, work = messages.get(), None
    while True:
        task, reply = messages.get(), Reply()
        log.handlers = [_LogCollector(reply)]
        try:
            with guarded():
                work = work or pickle.loads(pickled)
                reply.outcome = work(pickle.loads(task))
                answer = pickle.dumps(reply)
        except Exception as error:
            answer = pickle.dumps(Reply(error=error, notes=reply.notes))
        with suppress(OSError):  # The parent has gone, and the listener is about to notice.
            _send(outgoing, answer)


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the parent ends, so no worker outlives it."""
    with suppress(OSError, EOFError):
        while True:
            messages.put(_receive(pipe))
    os._exit(0)
