"""Measure cslcheck, and Storm beside it. Run nothing else on the machine meanwhile."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import kinds
import ladder
import sizes

_HERE = Path(__file__).parent


def _script(name: str, *arguments: str) -> bool:
    """In a process of its own, since a child's peak memory starts from that of its parent."""
    print(flush=True)
    return subprocess.run([sys.executable, str(_HERE / name), *arguments], check=False).returncode == 0


def main() -> int:
    parts: dict[str, Callable[[], bool]] = {
        "ladder": lambda: ladder.compare(
            given.models, given.only, given.limit, not given.no_storm, given.before
        ),
        "kinds": kinds.compare,
        "growth": lambda: sizes.scaling(given.models),
        "wireless": sizes.wireless,
        "bandwidth": lambda: _script("bandwidth.py", str(given.models / "kanban" / "kanban.prism"), "t=5"),
        "sweeps": lambda: _script("sweeps.py"),
        "simulation": lambda: _script("simulation.py"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models", type=Path, help="the benchmark set's CTMC folder, with cluster/, fms/ and so on"
    )
    parser.add_argument("--part", action="append", choices=list(parts), help="by default, all of them")
    parser.add_argument("--only", default="", help="the ladder's instances whose name holds this text")
    parser.add_argument("--limit", type=float, default=120, help="seconds for one process of the ladder")
    parser.add_argument("--no-storm", action="store_true", help="run the ladder without the peer")
    parser.add_argument(
        "--before", type=shlex.split, default=[], help="the command of release 1.0, to scale PRISM's times"
    )
    given = parser.parse_args()
    if not (given.models / "kanban" / "kanban.prism").is_file():
        parser.error(f"{given.models} has no kanban/kanban.prism")
    outcomes = [parts[name]() for name in given.part or parts]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
