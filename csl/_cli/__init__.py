"""The `csl` command. Each subcommand is a function in a module of its own.

This module imports next to nothing, so that Ctrl-C is heard from the start.
"""

import gc
import os
import sys

from csl._cli import interrupts

_OBJECTS_BETWEEN_SEARCHES = 100_000


def main() -> None:
    try:
        interrupts.listen()
        status = _start(sys.argv[1:])
    except BaseException:
        if not interrupts.heard():
            raise
        status = interrupts.INTERRUPTED
    finally:
        interrupts.stop_listening()
    sys.exit(status)


def _start(arguments: list[str]) -> int:
    # Imports make many objects and no garbage. Searching them, then and at exit, would slow a small check.
    gc.disable()
    # By default, OpenBLAS's idle threads spin for a tenth of a second, on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    from csl._cli.app import load_command, run
    from csl._cli.output import prepare_streams
    from csl._cli.process import defer_unused_imports, keep_freed_memory

    defer_unused_imports()
    keep_freed_memory()
    prepare_streams()
    if arguments:
        load_command(arguments[0])
    gc.freeze()
    gc.unfreeze()  # They are now in the oldest generation, which is seldom searched.
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    gc.enable()
    status = run(arguments)
    gc.freeze()  # Spares the search at exit.
    return status
