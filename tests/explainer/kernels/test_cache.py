"""Each run is a process of its own, with a cache that the runs before it have left."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]

KERNELS = """
from explainer.kernels.compiled import inline_kernel, kernel

@kernel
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
from monitor.compilation import announcing_compilation
from plant import outer

with announcing_compilation(lambda _: print("compiling")):
    print(outer(3))
    try:
        outer(-1)
    except ValueError as error:
        print(error)
"""

CACHED = ["100", "negative"]
COMPILED = ["compiling", *CACHED]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "plant.py").write_text(KERNELS)
    usual = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def output(script, **variables):
        command = [sys.executable, "-B", "-c", script]
        environment = usual | variables
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    return output


def test_kernels_call_each_other_when_new_when_cached_and_when_a_file_is_gone(run, tmp_path):
    assert run(CALL) == COMPILED
    assert run(CALL) == CACHED
    (code,) = tmp_path.glob("cache/**/*outer*.nbc")
    code.unlink()
    assert run(CALL) == COMPILED


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:100]),
        ("nbc", lambda data: data[:-1]),
        ("nbc", lambda data: bytes(len(data))),
    ],
    ids=["empty index", "short index", "short code", "zeroed code"],
)
def test_a_damaged_cache_is_replaced(run, tmp_path, suffix, damage):
    run(CALL)
    (file,) = tmp_path.glob(f"cache/**/*outer*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert run(CALL) == COMPILED
    assert run(CALL) == CACHED


def test_kernels_are_kept_in_the_next_place_that_can_be_written_or_else_run_without_a_cache(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    nowhere = {"NUMBA_CACHE_DIR": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert run(CALL, **nowhere) == COMPILED
    at_home = nowhere | {"XDG_CACHE_HOME": str(tmp_path / "home")}
    assert run(CALL, **at_home) == COMPILED
    assert run(CALL, **at_home) == CACHED
    assert list(tmp_path.glob("home/inlier/plant-*/*/*outer*.nbc"))


def test_the_programs_own_functions_keep_their_cache_folder(run, tmp_path):
    assert run("import numba, plant; print(numba.config.CACHE_DIR)") == [str(tmp_path / "cache")]


def test_the_packages_can_be_imported_where_numba_is_switched_off(run):
    run("import os; os.environ['NUMBA_DISABLE_JIT'] = '1'; from monitor import Monitor, WindowLOF")
