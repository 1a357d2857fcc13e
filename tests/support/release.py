"""The source of an earlier release, from this repository's history, so that tests can run it."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest

from tests.support.broker import cache_folder
from tests.support.programs import require_program

FIRST_RELEASE = "4bf1b1c5e06890ef59ccb21f025df174516451f3"


def release_folder(commit: str = FIRST_RELEASE) -> Path:
    """It is kept in the cache with its compiled kernels. A clone that lacks the commit skips the test."""
    folder = cache_folder() / f"release-{commit[:12]}"
    if folder.exists():
        return folder
    command = [require_program("git", "git"), "archive", commit, "connectors", "explainer", "monitor"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone's history lacks the release {commit[:7]}: git fetch --unshallow")
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(Path(scratch, "release"))
        Path(scratch, "release").rename(folder)
    return folder
