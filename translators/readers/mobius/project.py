"""The files of a project, and which of them the user means."""

import logging
import os
from pathlib import Path

from ctmc.control.frozen import frozen
from translators.readers.mobius.composed import submodels
from translators.readers.mobius.dump import Field, read_dump
from translators.syntax.xml_tree import Element, parse_xml
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError, did_you_mean

ATOMIC, COMPOSED, REWARD, STUDY = "atomic", "composed", "reward", "study"
_SUFFIXES = {ATOMIC: (".san",), COMPOSED: (".cmp",), REWARD: (".pvm",), STUDY: (".rsd", ".ssd")}
_FORMALISMS = ("SAN Model", "Rep/Join Model")
_INTERFACES = {
    "SanInterface": ATOMIC,
    "RepJoinInterface": COMPOSED,
    "PVInterface": REWARD,
    "RangeStudyInterface": STUDY,
    "SetStudyInterface": STUDY,
}


@frozen
class Selection:
    model: str
    reward_models: list[Field]
    studies: list[Field]
    """In order of preference."""


class Project:
    """Names in files are looked up among the components found, and never become paths."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._dumps: dict[Path, Field] = {}
        self._files: dict[str, dict[str, Path]] = {kind: {} for kind in _SUFFIXES}
        self._unread: dict[str, Element] = {}  # models that the project file lists, but we have no file of
        self._chosen: tuple[str, str] | None = None
        if path.is_dir():
            self._find_components(path, next(iter(_with_suffix(path, ".prj")), None))
        elif path.suffix.lower() == ".prj":
            self._find_components(path.parent, path)
        else:
            self._start_from_component(path)

    def _start_from_component(self, path: Path) -> None:
        dump = self._dumps[path] = read_dump(path)
        if dump.kind not in _INTERFACES:
            raise InputError(f"{path} is not a SAN, Rep/Join model, reward model or study of Möbius")
        kind, name = self._chosen = _INTERFACES[dump.kind], dump["ModelName"].text
        folders = (
            path.parents
            if len(path.parts) > 2 and ".." not in path.parts[-3:]
            else path.absolute().resolve().parents
        )
        if len(folders) > 2 and folders[1].name.lower() == kind:
            self._find_components(folders[2], next(iter(_with_suffix(folders[2], ".prj")), None))
        self._files[kind][name] = path

    def _find_components(self, root: Path, index: Path | None) -> None:
        """A folder that the project file does not list is left over from a deleted component."""
        entries = (
            parse_xml(read_source(_inside(index, root) if index != self._path else index)).children
            if index
            else []
        )
        for folder in _entries(root):
            kind = folder.name.lower()
            listed = {entry.attributes.get("key") for entry in entries if entry.tag == kind}
            for component in _entries(folder) if kind in _SUFFIXES else ():
                for file in _with_suffix(component, *_SUFFIXES[kind]):
                    if file.stem == component.name and (not listed or file.stem in listed):
                        self._files[kind][file.stem] = _inside(file, root)
        for entry in entries:
            name = entry.attributes.get("key", "")
            if entry.tag in (ATOMIC, COMPOSED) and name not in self._files[entry.tag]:
                self._unread[name] = entry

    def dump(self, kind: str, name: str) -> Field:
        path = self._files[kind][name]
        if path not in self._dumps:
            self._dumps[path] = read_dump(path)
        return self._dumps[path]

    def kind_of(self, model: str) -> str:
        return COMPOSED if model in self._files[COMPOSED] else ATOMIC

    def models_in(self, model: str, around: tuple[str, ...] = ()) -> dict[str, Field]:
        """The model and all that it is made of."""
        found = {model: self.dump(self.kind_of(model), model)}
        for name in submodels(found[model]) if self.kind_of(model) == COMPOSED else ():
            if name.text in (*around, model):
                raise InputError(f"the model {name.text} contains itself", name.span)
            if name.text not in found:
                found |= self.models_in(self._existing(name, ATOMIC, COMPOSED), (*around, model))
        return found

    def _existing(self, name: Field, *kinds: str) -> str:
        known = [each for kind in kinds for each in self._files[kind]]
        if name.text not in known:
            if name.text in self._unread and ATOMIC in kinds:
                raise self._refusal(name.text)
            hint = did_you_mean(name.text, known) or "the file must lie in its project's folder"
            raise InputError(f"the project has no {' or '.join(kinds)} model {name.text!r}", name.span, hint)
        return name.text

    def _refusal(self, model: str) -> InputError:
        entry = self._unread[model]
        formalism = (entry.first("value") or entry).attributes.get("type")
        if formalism is None or formalism in _FORMALISMS:
            return InputError(f"the project lists the model {model}, but its file is missing", entry.span)
        cause = f"the model {model} is of the type {formalism!r}; only SANs and Rep/Join models are supported"
        return UnsupportedError(cause, entry.span)

    def selection(self) -> Selection:
        kind, name = self._chosen or (ATOMIC, self._only_top_model())
        studies = [self.dump(STUDY, name)] if kind == STUDY else []
        if kind == STUDY:
            kind, name = REWARD, self._existing(studies[0]["PVModelName"], REWARD)
        model = (
            self._existing(_basis(self.dump(REWARD, name), "TopModelName"), ATOMIC, COMPOSED)
            if kind == REWARD
            else name
        )
        on_model = [each for each, top in self._references(REWARD, "TopModelName").items() if top == model]
        measured = [name] if kind == REWARD else on_model
        subjects = self._references(STUDY, "PVModelName")
        ranked = sorted(
            subjects, key=lambda study: (subjects[study] not in measured, subjects[study] not in on_model)
        )
        studies += [self.dump(STUDY, study) for study in ranked]
        return Selection(model, [self.dump(REWARD, each) for each in measured], studies)

    def _references(self, kind: str, key: str) -> dict[str, str]:
        """What each component of a kind is built on. One that is damaged need not stop the others."""
        references = {}
        for name in list(self._files[kind]):
            try:
                references[name] = _basis(self.dump(kind, name), key).text
            except InputError as error:
                logging.getLogger("cslcheck").warning(
                    "leaving out %s: %s", self._files[kind].pop(name), error.cause
                )
        return references

    def _only_top_model(self) -> str:
        files = self._files[ATOMIC] | self._files[COMPOSED]
        models = files.keys() | self._unread.keys()
        if not models:
            raise InputError(f"{self._path} is not a Möbius project: there is no Atomic/NAME/NAME.san")
        measured = set(self._references(REWARD, "TopModelName").values()) & models
        used = {name.text for each in self._files[COMPOSED] for name in submodels(self.dump(COMPOSED, each))}
        candidates = sorted(measured - used or measured or models - used or models)
        readable = [name for name in candidates if name in files]
        if not readable:
            raise self._refusal(candidates[0])
        if len(candidates) > 1:
            raise InputError(
                f"the project {self._path} has several models: {', '.join(candidates)}",
                hint=f"name the file of a model, a reward model or a study, such as {files[readable[0]]}",
            )
        return readable[0]


def _basis(component: Field, key: str) -> Field:
    """Where a reward model's `TopModelName` is empty, the `ModelName` after its own names the model."""
    if component[key].text or key != "TopModelName":
        return component[key]
    return next(iter(list(component.every("ModelName"))[1:]), component[key])


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def _with_suffix(folder: Path, *suffixes: str) -> list[Path]:
    return [entry for entry in _entries(folder) if entry.suffix.lower() in suffixes]


def _inside(file: Path, root: Path) -> Path:
    if not Path(os.path.realpath(file)).is_relative_to(os.path.realpath(root)):
        raise InputError(f"{file} is a link that leads outside the project")
    return file
