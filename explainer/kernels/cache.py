"""The folders in which numba keeps compiled kernels.

Numba notices a change to a kernel's own file, but not to a kernel that it calls in another. So each module's
kernels get a folder that is named after all the source that they can reach.
"""

import hashlib
import io
import os
import pickletools
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from explainer.kernels.stamps import source_stamp


@cache
def cache_folder(module: str, path: str) -> Path | None:
    """Return a folder for a module's kernels, with no stale or damaged file. None if none can be written."""
    digest = hashlib.sha256(f"{numba.__version__} {source_stamp(module, path)}".encode()).hexdigest()
    for parent in _parents(Path(path)):
        folder = parent / f"{Path(path).stem}-{digest[:16]}"
        with suppress(OSError):
            # All goes, since an index that is begun afresh could point to a file that is left over.
            if not all(map(_is_whole, folder.glob("*/*.nb[ci]"))):
                shutil.rmtree(folder)
            folder.mkdir(parents=True, exist_ok=True)
            for each in folder, *folder.glob("*/"):
                tempfile.TemporaryFile(dir=each).close()
            return folder
    return None


def _parents(source: Path) -> Iterator[Path]:
    """Yield the places for a cache, in numba's own order of preference."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield source.parent / "__pycache__"
    users_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if users_cache.is_absolute():  # a user may have no home
        yield users_cache / "inlier"


def _is_whole(file: Path) -> bool:
    """Tell whether a file holds only complete pickles. Numba fails on one that a power cut has left short."""
    stream = io.BytesIO(file.read_bytes())
    try:
        for _ in range(2 if file.suffix == ".nbi" else 1):  # an index begins with numba's version
            list(pickletools.genops(stream))
    except ValueError:
        return False
    return True
