"""Which files belong to a file of transitions. The readers and the exporters follow this one rule.

The sidecars of `NAME.tra` are `NAME.lab` and so on; those of any other file carry its whole name.
Reward files may also have a tag, as in `NAME.cost.rew`, `NAME.2.srew` or PRISM's `NAME2.srew`.
PRISM's names can collide with those of another chain. So where `NAME.1.srew` exists, the reward files of
`NAME.tra` are only those with a tag after a dot.
"""

import re
from pathlib import Path

from ctmc.control.frozen import frozen
from translators.text.errors import InputError

STATE_REWARDS = frozenset({"rew", "srew", "rews"})
IMPULSE_REWARDS = frozenset({"rewi", "trew", "rewt"})
EXTENSIONS = STATE_REWARDS | IMPULSE_REWARDS | {"lab", "sta", "init"}

FIRST_DOTTED = ".1.srew"

_STORM_KIND = re.compile(r"\.(state|trans|tra)$", re.IGNORECASE)


@frozen
class Sidecar:
    path: Path
    extension: str
    """In lower case, without the dot."""
    tag: str


def extension_of(path: Path) -> str:
    return path.suffix[1:].lower()


def base_name(transitions: Path) -> str:
    return transitions.stem if extension_of(transitions) == "tra" else transitions.name


def sidecars_of(transitions: Path) -> list[Sidecar]:
    """The sidecars that exist, untagged first, then by number, then by name."""
    base = base_name(transitions)
    files = _files_beside(transitions)
    bases = {base_name(path) for path in files if extension_of(path) not in EXTENSIONS} | {base}
    found = [
        Sidecar(path, extension_of(path), _tag(path, base) or "")
        for path in files
        if extension_of(path) in EXTENSIONS and path.name.startswith(base) and _owner(path, bases) == base
    ]
    # PRISM numbers from 1 without gaps, so `model2024.srew` is no sidecar of `model.tra`.
    tags = {sidecar.tag for sidecar in found}
    gap = next(number for number in range(1, len(tags) + 2) if str(number) not in tags)
    kept = [each for each in found if each.path.name[len(base)] == "." or int(each.tag) < gap]
    return sorted(kept, key=_rank)


def transitions_of(sidecar: Path) -> Path | None:
    """The `.tra` file that a file of this name accompanies."""
    candidates = {path.stem: path for path in _files_beside(sidecar) if extension_of(path) == "tra"}
    return candidates.get(_owner(sidecar, set(candidates)) or "")


def _files_beside(path: Path) -> list[Path]:
    try:
        return [sibling for sibling in path.parent.iterdir() if sibling.name[:1] == path.name[:1]]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"cannot list the folder {path.parent}: {error.strerror}") from None


def _owner(sidecar: Path, bases: set[str]) -> str | None:
    """The longest base that fits: `poll2.srew` belongs to `poll2.tra` before `poll.tra`."""
    fitting = [base for base in bases if _tag(sidecar, base) is not None]
    if len(fitting) > 1:
        fitting = [base for base in fitting if not _is_disowned(sidecar, base)]
    return max(fitting, key=len, default=None)


def _is_disowned(sidecar: Path, base: str) -> bool:
    return not sidecar.stem.startswith(f"{base}.") and sidecar.with_name(base + FIRST_DOTTED).exists()


def _tag(sidecar: Path, base: str) -> str | None:
    """What stands between the base and the extension, or None if the name does not fit the base."""
    if sidecar.stem == base:
        return ""
    if not sidecar.stem.startswith(base) or extension_of(sidecar) not in STATE_REWARDS | IMPULSE_REWARDS:
        return None
    rest = _STORM_KIND.sub("", sidecar.stem[len(base) :])
    return rest.removeprefix(".") if re.fullmatch(r"[0-9]*|\.[^.]+", rest) else None


def _rank(sidecar: Sidecar) -> tuple[bool, int, str]:
    numbered = not sidecar.tag or sidecar.tag.isdecimal()
    return not numbered, int(sidecar.tag or 0) if numbered else 0, sidecar.path.name
