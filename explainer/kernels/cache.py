"""The files in which compiled kernels are kept."""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile

from explainer.kernels.stamps import source_stamp


class KernelFiles(IndexDataCacheFile):
    """One file for each compiled version of a function, named after all that went into it.

    Numba's own files are stamped with the function's module alone, and so would keep the old code of a
    kernel that it calls in another. They are also found through an index, which can point to the wrong
    code if two processes compile at once or one is killed.
    """

    def __init__(self, usual: IndexDataCacheFile, function: Callable[..., Any]) -> None:
        self.__dict__.update(vars(usual))
        self._function = function

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def load(self, key: Any) -> Any:
        try:
            return self._load_data(self._name(key))
        except (OSError, EOFError, pickle.UnpicklingError):  # missing, or cut short by a power cut
            return None

    def _name(self, key: Any) -> str:
        """The key holds the types of the arguments, and the processor's model."""
        signature, *rest = key
        arguments = [str(each) for each in getattr(signature, "args", signature)]
        stamp = source_stamp(self._function.__module__, self._function.__code__.co_filename)
        digest = hashlib.sha256(repr((numba.__version__, stamp, arguments, rest)).encode()).hexdigest()
        return self._data_name(int(digest[:16], 16))
