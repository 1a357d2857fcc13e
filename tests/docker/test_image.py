"""The Dockerfile's own steps, followed without a container engine: see tests/support/image.py.

Compiling every kernel takes minutes, so this build compiles one. test_kernels.py checks the real list.
"""

import os
import shutil
import stat
import tempfile
import tomllib
from pathlib import Path

import pytest

from tests.support.image import Image
from tests.support.receiver import Receiver
from tests.support.servers import DOCKER

pytestmark = pytest.mark.install

SMALL_KERNEL = """
from explainer.kernels.compiled import kernel
first = kernel(lambda x: x[0])
"""
USE_THE_KERNEL = """
from explainer.kernels import compiled, small

with compiled.watching_compilation(lambda: print("compiled"), lambda: None):
    small.first((1.0, 2.0))
"""
ON_ANOTHER_PROCESSOR = """
import llvmlite.binding as llvm
llvm.get_host_cpu_name = lambda: "no-such-processor"
llvm.get_host_cpu_features = llvm.FeatureMap
"""


def copy_context(folder):
    """What Dockerfile.dockerignore admits."""
    everything, *admitted, caches = (DOCKER / "Dockerfile.dockerignore").read_text().split()
    assert (everything, caches) == ("*", "**/__pycache__")
    folder.mkdir()
    for name in (line.removeprefix("!") for line in admitted):
        source = DOCKER.parent / name
        if source.is_dir():
            shutil.copytree(source, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(source, folder)
    return folder


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to the image's user
        folder = Path(name)
        folder.chmod(0o755)
        context = copy_context(folder / "context")
        (context / "explainer/kernels/small.py").write_text(SMALL_KERNEL)
        (context / "docker/compile_kernels.py").write_text(USE_THE_KERNEL)
        project = tomllib.loads((context / "pyproject.toml").read_text())
        requirements = project["project"]["dependencies"] + project["build-system"]["requires"]
        for extra in "avro", "aws":
            requirements += project["project"]["optional-dependencies"][extra]
        image = Image(folder, context, requirements)
        image.build((DOCKER / "Dockerfile").read_text())
        yield image


def test_a_container_starts_as_the_image_s_user_and_needs_to_compile_nothing_on_another_processor(image):
    started = image.start("--help")
    assert (started.returncode, started.stderr) == (0, "")
    assert "replay" in started.stdout
    if os.geteuid() == 0:
        assert Path(image.variables["NUMBA_CACHE_DIR"]).stat().st_uid == 10001
    used = image.execute(["python", "-c", ON_ANOTHER_PROCESSOR + USE_THE_KERNEL])
    assert (used.returncode, used.stdout, used.stderr) == (0, "", "")


def test_any_user_can_read_the_image(image):
    assert [path for path in (image.root / "opt").rglob("*") if not path.stat().st_mode & stat.S_IROTH] == []


def test_the_image_s_health_check_runs(image):
    with Receiver(otherwise=200) as monitor:
        checked = image.check_health(INLIER_METRICS_PORT=monitor.origin.rpartition(":")[2])
    assert (checked.returncode, checked.stderr) == (0, "")
    assert [call.path for call in monitor.calls] == ["/healthz"]
