"""Installed outside the checkout, the package holds everything that the demo needs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.programs import require_program

ROOT = Path(__file__).parent.parent

pytestmark = pytest.mark.install


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree's files, so that uncommitted work is tested too."""
    require_program("git", "git")
    copy = tmp_path_factory.mktemp("source")
    for package in "connectors", "explainer", "monitor":
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, copy)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for words in ["init"], ["add", "."], [*identity, "commit", "-m", "source"]:
        run("git", *words, cwd=copy)
    return copy


def install(requirement, target):
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "--no-build-isolation",
        "--target",
        target,
        requirement,
    )
    return {
        path.relative_to(target): path.read_bytes()
        for path in target.rglob("*")
        if path.is_file() and "dist-info" not in str(path)
    }


def test_a_wheel_and_a_git_url_install_the_same_files_and_the_demo_runs_from_them(source, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", source)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    site = tmp_path / "site"
    assert install(wheel, site) == install(f"git+{source.as_uri()}", tmp_path / "from-git")

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""}}
    assert run(sys.executable, "-c", "import monitor; print(monitor.__file__)", **outside).stdout.startswith(
        str(site)
    )
    first, second = (run(site / "bin/inlier", "demo", **outside) for _ in range(2))
    assert "raise cooling" in first.stdout
    assert first.stdout == second.stdout
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert (tmp_path / "inlier-demo/report.html").exists()
