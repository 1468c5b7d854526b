"""The cache of compiled kernels, and the private parts of numba that it and the intrinsics rest on."""

import importlib
import operator
import re
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest

import ctmc
from ctmc.kernels import cache, simd, sliced_ellpack
from ctmc.kernels.compiling import kernel

PRIVATE = {
    "numba.core.base": ["BaseContext.make_array", "BaseContext.get_dummy_value", "BaseContext.cast"],
    "numba.core.cgutils": ["unpack_tuple", "for_range", "alloca_once_value"],
    "numba.core.cpu": ["CPUTargetOptions._nrt", "CPUTargetOptions.no_cpython_wrapper"],
    "numba.np.arrayobj": ["populate_array"],
}


@pytest.mark.parametrize(("module", "name"), [(key, name) for key in PRIVATE for name in PRIVATE[key]])
def test_numba_still_has_what_we_use_of_its_private_parts(module, name):
    try:
        operator.attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError):
        pytest.fail(f"numba has dropped {module}.{name}: mend ctmc/kernels/lowering.py or intrinsics.py")


def test_only_one_module_reaches_into_numba_and_none_into_llvmlite():
    root, private = (
        Path(ctmc.__file__).parent.parent,
        re.compile(r"numba\.core|_nrt|llvmlite\S*\.(_[a-z]|ffi)"),
    )
    files = (file for package in ("csl", "ctmc", "translators") for file in (root / package).rglob("*.py"))
    users = {file.name for file in files if private.search(file.read_text(encoding="utf-8"))}
    assert users == {"lowering.py"}


def test_numba_is_imported_just_when_a_helper_or_a_constant_has_changed_or_the_file_is_damaged(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # As under some tools for coverage.
    monkeypatch.setenv("PYTHONPATH", str(Path(ctmc.__file__).parent.parent))
    (tmp_path / "outer.py").write_text(
        "import sys\nfrom ctmc.kernels.compiling import kernel\n"
        "from inner import helper\nfrom numbers_used import OFFSET\n"
        "@kernel\ndef work(x):\n    return helper(x) + OFFSET\nprint(work(10), 'numba' in sys.modules)"
    )

    def run(factor, offset):
        helper = f"from ctmc.kernels.compiling import inlined\n@inlined\ndef helper(x): return {factor} * x\n"
        (tmp_path / "inner.py").write_text(helper)
        (tmp_path / "numbers_used.py").write_text(f"OFFSET = {offset}\n")
        return subprocess.check_output([sys.executable, "-B", "outer.py"], cwd=tmp_path, text=True).strip()

    assert [run(2, 1), run(2, 1), run(3, 1), run(3, 2)] == ["21 True", "21 False", "31 True", "32 True"]
    [file] = (tmp_path / "cache" / "cslcheck").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert run(3, 2) == "32 True"


def test_a_source_that_changes_after_its_import_does_not_get_the_old_code(tmp_path):
    def loaded(factor):
        exec(compile(f"def work(x): return {factor} * x", file, "exec"), scope := {})
        return cache.fingerprint(scope["work"])

    (file := tmp_path / "work.py").write_text("def work(x): return 3 * x")
    assert loaded(2) != loaded(3) == loaded(3)


def _first(pair):
    return pair.first


def test_named_tuples_with_other_fields_are_other_kinds():
    compiled = kernel(_first)
    assert [compiled(namedtuple("Pair", names)(1, 2)) for names in ("first b", "a first")] == [1, 2]


def test_the_fingerprint_covers_the_intrinsics(monkeypatch):
    before = cache.fingerprint(sliced_ellpack._work.function)
    monkeypatch.setattr(simd, "_PREFETCHED_ENTRIES", 1)
    assert cache.fingerprint(sliced_ellpack._work.function) != before


def _last_row(nested, scale, negated):
    table, (offset, nothing) = nested
    total = 0.0 if nothing is None else 1.0
    for entry in table[-1]:
        total += entry
    return total * scale, table.shape[0] + offset, not negated


def test_a_kernel_gets_its_arguments_as_python_would():
    table, compiled = np.arange(24).reshape(4, 6), kernel(_last_row)
    for view in table, table[:3], table.T, table[::-1, ::2], np.broadcast_to(table[1], (7, 6)), table / 4:
        arguments = (view, (np.int32(-9), None)), 0.5, np.True_
        assert compiled(*arguments) == _last_row(*arguments)


def _pair(values):
    first, second = values
    return first + second


def test_an_exception_in_a_kernel_is_not_lost():
    assert kernel(_pair)(np.ones(2)) == 2
    with pytest.raises(AssertionError, match="_pair raised"):
        kernel(_pair)(np.ones(3))
