"""The machine code of kernels: kept in files, and loaded by LLVM."""

import hashlib
import logging
import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

_log = logging.getLogger("cslcheck")
_ONCE = "this happens once and takes some seconds"
_EVERY_RUN = "this takes some seconds in every run, unless NUMBA_CACHE_DIR names a writable folder"
_HERE = Path(__file__).parent
_ENTRY = "cslcheck_kernel"


class MachineCode(NamedTuple):
    results: str
    """A character of the module `struct` for each."""
    object_file: bytes

    @classmethod
    def of(cls, assembly: str, entry: str, results: str) -> "MachineCode":
        module = llvm.parse_assembly(assembly)
        module.get_function(entry).name = _ENTRY
        for function in module.functions:
            if function.is_declaration and function.name.startswith(("numba_", "NRT_", "Py", "_Py")):
                raise TypeError(f"a kernel cannot call {function.name}, which is a part of numba's runtime")
        return cls(results, _machine().emit_object(module))

    def load(self) -> tuple[Any, int]:
        """What keeps the code in memory, and its address."""
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.object_file))
        engine.finalize_object()
        return engine, engine.get_function_address(_ENTRY)


def machine_code(function: Callable[..., Any], arguments: tuple[Any, ...], kinds: str) -> MachineCode:
    """A file holds a checksum, the results and the code. The checksum covers the sources too."""
    variant = repr((kinds, _processor(), sys.implementation.cache_tag, object.__basicsize__))
    name = f"{function.__module__}.{function.__name__}-{_digest(variant.encode())[:16].decode()}.o"
    sources = fingerprint(function)
    for folder in _folders(function):
        with suppress(OSError, ValueError):
            checksum, content = (folder / name).read_bytes().split(b"\n", 1)
            if checksum == _digest(sources + content):
                results, object_file = content.split(b"\n", 1)
                return MachineCode(results.decode(), object_file)
    from ctmc.kernels.lowering import lowered

    writable = next(filter(_is_writable, _folders(function)), None)
    _announce(_ONCE if writable else _EVERY_RUN)
    code = MachineCode.of(*lowered(function, arguments))
    if writable:
        content = code.results.encode() + b"\n" + code.object_file
        with suppress(OSError):  # The checksum also tells a file that is written in part.
            (writable / name).write_bytes(_digest(sources + content) + b"\n" + content)
    return code


def fingerprint(function: Callable[..., Any]) -> bytes:
    """Changes with all that is compiled into a kernel: its helpers' files, and the constants they read."""
    files = {_HERE / f"{name}.py" for name in ("cache", "compiling", "lowering")}
    constants, waiting, seen = {llvmlite.__version__}, [function], set()
    while waiting:
        if (current := waiting.pop()) in seen:
            continue
        seen.add(current)
        files.add(Path(current.__code__.co_filename))
        codes = list(_codes(current.__code__))
        for code in codes:  # The file may have changed since it was imported.
            literals = [each for each in code.co_consts if not isinstance(each, CodeType)]
            constants.add(repr((code.co_name, code.co_code, code.co_names, literals)))
        for name in current.__globals__.keys() & {name for code in codes for name in code.co_names}:
            if isinstance(value := current.__globals__[name], int | float | str | tuple):
                constants.add(f"{current.__name__} {name} {value!r}")
            elif isinstance(value, FunctionType):
                waiting.append(value)
    return _digest(repr((sorted(_digest(file.read_bytes()) for file in files), sorted(constants))).encode())


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _folders(function: Callable[..., Any]) -> Iterator[Path]:
    """The folder that the user names, the one beside the source, and the user's cache."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named) / "cslcheck"
    yield Path(function.__code__.co_filename).parent / "__pycache__"
    with suppress(RuntimeError):  # There is no home folder.
        usual = Path.home() / ("Library/Caches" if platform.system() == "Darwin" else ".cache")
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual) / "cslcheck"


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


@cache
def _announce(how_often: str) -> None:
    _log.info("compiling numerical kernels; %s", how_often)


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    """Set up as numba's own. An engine takes its machine over, so each needs a new one."""
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=3, reloc=relocation, jit=True)
