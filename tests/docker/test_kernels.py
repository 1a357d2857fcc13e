"""The kernels that the image compiles ahead of time. test_image.py follows the rest of the build."""

import os
import subprocess
import sys

import pytest

from tests.support.servers import DOCKER

UNSEEN_KERNELS = """
import gc, runpy, sys, threading
from numba.extending import is_jitted
from monitor.engine.engine import Engine
from monitor.service.preload import preload_kernels
from tests.support.fleet import SETTINGS, readings

gc.freeze = lambda: None  # which would hide the kernels from get_objects
runpy.run_path(sys.argv[1], run_name="__main__")
kernels = [each for each in gc.get_objects() if is_jitted(each)]
ahead = {kernel: len(kernel.signatures) for kernel in kernels}
fleet = {"key": None, "categorical": ["sensor"]}
methods = {"method": "closest"}, {"method": "dcfo", "fixed": ["a"]}
for settings in {}, {"plain": True}, {"fixed": ["a"]}, {"frozen": True}, fleet, *methods:
    monitor = Engine(**SETTINGS | settings)
    preload_kernels(monitor.settings, threading.Event())
    for row in readings(300, sensors=3):
        monitor.process(row)
assert any(ahead.values())
print([kernel.__name__ for kernel in kernels if len(kernel.signatures) > ahead[kernel]])
"""


AFTER_PRELOAD = """
import gc, sys, threading
from numba.extending import is_jitted
from monitor.engine.engine import Engine
from monitor.service.preload import preload_kernels
from tests.support.fleet import SETTINGS, readings

gc.freeze = lambda: None
monitor = Engine(**SETTINGS, method=sys.argv[1], fixed=["c"], feature={"b": {"step": 0.5}})
preload_kernels(monitor.settings, threading.Event())
ahead = {each: len(each.signatures) for each in gc.get_objects() if is_jitted(each)}
assert any(monitor.process(row).alert for row in readings(150, sensors=1))
for row in readings(300, sensors=3):
    monitor.process(row)
searches = [kernel for kernel in ahead if kernel.__module__.startswith("explainer.search")]
print([kernel.__name__ for kernel in searches if len(kernel.signatures) > ahead[kernel]])
"""


def output(*command):
    result = subprocess.run(command, capture_output=True, text=True, cwd=DOCKER.parent)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_a_cache_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file/kernels")}
    result = subprocess.run(["sh", DOCKER / "entrypoint.sh"], env=environment, capture_output=True, text=True)
    assert (result.returncode, "mount a tmpfs on /tmp" in result.stderr) == (2, True)


def test_the_build_runs_every_kernel_that_the_service_needs():
    assert output(sys.executable, "-c", UNSEEN_KERNELS, str(DOCKER / "compile_kernels.py")) == "[]"


@pytest.mark.parametrize("method", ["closest", "dcfo"])
def test_a_worker_loads_its_methods_kernels_before_it_takes_partitions(method):
    assert output(sys.executable, "-c", AFTER_PRELOAD, method) == "[]"
