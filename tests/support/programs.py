"""Tests that need a program from outside Python."""

import os
import shutil

import pytest


def require_program(program: str, package: str) -> str:
    """The program's path. Without it the test skips, or fails in CI, naming the Debian package."""
    if path := shutil.which(program):
        return path
    message = f"needs {program}: apt-get install {package}"
    if os.environ.get("CI") == "true":
        pytest.fail(message, pytrace=False)
    pytest.skip(message)
