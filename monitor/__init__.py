"""The stream: settings, windows, incidents, state, metrics, the service and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.monitor import Monitor
    from monitor.settings import Settings
    from monitor.window_lof import WindowLOF

__all__ = ["Monitor", "Settings", "WindowLOF"]

# Imported on first use, so that `inlier --help` waits for neither numba nor river.
_HOMES = {"Monitor": "monitor", "Settings": "settings", "WindowLOF": "window_lof"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(f"monitor.{_HOMES[name]}"), name)
