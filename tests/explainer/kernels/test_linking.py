"""Each run is a process of its own, with a cache that the runs before it have left."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]

KERNELS = """
from numba import int64
from explainer.kernels.compiled import inline_kernel, kernel, shared_kernel

@shared_kernel(int64(int64))
def checked_square(n):
    if n < 0:
        raise ValueError("negative")
    return n * n

@inline_kernel
def plus_one(n):
    return checked_square(n) + 1

@kernel
def outer(n):
    return 10 * plus_one(n)
"""

CALL = """
from explainer.kernels.compiled import on_first_compile
from plant import outer

with on_first_compile(lambda: print("compiling")):
    print(outer(3))
    try:
        outer(-1)
    except ValueError as error:
        print(error)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "plant.py").write_text(KERNELS)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def output(script):
        command = [sys.executable, "-c", script]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    return output


def test_kernels_call_each_other_when_new_when_cached_and_when_a_callees_file_is_gone(run, tmp_path):
    assert run(CALL) == ["compiling", "100", "negative"]
    assert run(CALL) == ["100", "negative"]
    (callee,) = tmp_path.glob("cache/*/*checked_square*")
    callee.unlink()
    assert run(CALL) == ["compiling", "100", "negative"]


def test_a_kernel_that_was_compiled_before_its_callee_runs_in_another_process(run):
    run(
        "from numba import int64; from explainer.kernels.linking import stop_loading_callees; "
        "from plant import outer; stop_loading_callees(); outer.compile((int64,))"
    )
    assert run(CALL + "print(sum(outer.stats.cache_hits.values()))") == ["compiling", "100", "negative", "1"]


@pytest.mark.parametrize("size", [0, 100])
def test_a_cache_file_that_was_cut_short_is_replaced(run, tmp_path, size):
    run(CALL)
    for file in tmp_path.glob("cache/*/*"):
        file.write_bytes(file.read_bytes()[:size])
    assert run(CALL) == ["compiling", "100", "negative"]


def test_the_packages_can_be_imported_where_numba_is_switched_off(run):
    run("import os; os.environ['NUMBA_DISABLE_JIT'] = '1'; from monitor import Monitor, WindowLOF")
