"""Nested JSON values and numpy arrays as bytes. Decoding runs no code.

The layout: the length of a JSON document as four big-endian bytes, the document, then the arrays'
data, little-endian and row by row. The document is {"value": ..., "arrays": [[path, dtype, shape]]},
with null in `value` wherever an array belongs. Floats, NaN and infinities come back exactly.
"""

import json
import math
import re
from typing import Any

import numpy as np

_NUMERIC_TYPE = re.compile(r"[<>|][biuf][1248]")
_SCALARS = (str, int, float, bool, type(None))
_Path = list[str | int]


def pack(value: dict[str, Any]) -> bytes:
    arrays: list[tuple[_Path, np.ndarray]] = []
    plain = _lift_arrays(value, [], arrays)
    index = [(path, array.dtype.str, array.shape) for path, array in arrays]
    document = json.dumps({"value": plain, "arrays": index}, separators=(",", ":")).encode()
    return b"".join([len(document).to_bytes(4, "big"), document, *(array.tobytes() for _, array in arrays)])


def unpack(data: bytes) -> dict[str, Any]:
    """Decode what `pack` wrote. Raise ValueError for anything else."""
    try:
        position = 4 + int.from_bytes(data[:4], "big")
        document = json.loads(data[4:position])
        for path, dtype, shape in document["arrays"]:
            if not _NUMERIC_TYPE.fullmatch(dtype):
                raise ValueError(f"an array has the type {dtype}")
            array = np.frombuffer(data, dtype, math.prod(shape), position)
            position += array.nbytes
            parent = document["value"]
            for step in path[:-1]:
                parent = parent[step]
            parent[path[-1]] = array.reshape(shape).astype(array.dtype.newbyteorder("="))
        if position != len(data):
            raise ValueError("its length is wrong")
        return dict(document["value"])
    except (LookupError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"its structure is wrong ({type(error).__name__})") from None


def _lift_arrays(value: Any, path: _Path, arrays: list[tuple[_Path, np.ndarray]]) -> Any:
    """Return the value with None for each array, and add the arrays with their paths to `arrays`.

    Paths, unlike markers within the value, cannot be mistaken for a user's data.
    """
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, dict) and all(type(name) is str for name in value):
        return {
            name: item if type(item) in _SCALARS else _lift_arrays(item, [*path, name], arrays)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [
            item if type(item) in _SCALARS else _lift_arrays(item, [*path, number], arrays)
            for number, item in enumerate(value)
        ]
    if isinstance(value, np.ndarray) and _NUMERIC_TYPE.fullmatch(value.dtype.str):
        arrays.append((path, value.astype(value.dtype.newbyteorder("<"), copy=False)))
        return None
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot store the {type(value).__name__} at {path}")
