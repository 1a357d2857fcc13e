"""The builds that a benchmark compares: this checkout, and a release in an environment of its own."""

import argparse
import subprocess
import sys
import venv
from pathlib import Path
from typing import NamedTuple

RELEASE = "4bf1b1c"
"""The commit of 0.1.0."""


class Build(NamedTuple):
    """An installed Inlier."""

    name: str
    python: Path

    @property
    def inlier(self) -> Path:
        return self.python.with_name("inlier")


CURRENT = Build("this version", Path(sys.executable))


def add_release_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--release",
        type=Path,
        metavar="DIR",
        help="take turns with 0.1.0, which is installed into this virtual environment if it is not there",
    )


def builds_to_compare(environment: Path | None) -> list[Build]:
    """The release comes first."""
    if environment is None:
        return [CURRENT]
    release = Build("0.1.0", environment.absolute() / "bin/python")
    if not release.inlier.exists():
        venv.create(environment, with_pip=True)
        source = f"git+{Path(__file__).parents[1].as_uri()}@{RELEASE}"
        subprocess.run([release.python, "-m", "pip", "install", "--quiet", source], check=True)
    return [release, CURRENT]
