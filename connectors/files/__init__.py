"""From a file, as people save it, to records."""

from connectors.files.reading import read_records

__all__ = ["read_records"]
