"""The numeric arrays in a MATLAB file of level 4, as `save -v4` and many instruments write it."""

import struct
from collections.abc import Iterator

import numpy as np

from ident.logs.table import Cells

# The format has no signature. A matrix begins with its type, rows, columns, complex flag, name length and name.
MAT4_MARK = (
    rb"[\x00-\x33]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]"
    rb"|\0\0[\x03\x04].{9}\0\0\0[\0\1]\0\0\0[\x02-\x40][A-Za-z]"
)
_HEADER_BYTES = 20
_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")  # By the tens of the type. Its units are 0 for plain numbers.


def numeric_arrays(data: bytes) -> Iterator[tuple[str, str, Cells]]:
    """Each real array with its name, after an empty path, since the format has no structs."""
    order, position = ">" if data[2] else "<", 0
    while position + _HEADER_BYTES <= len(data):
        kind, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", data, position)
        start = position + _HEADER_BYTES + name_bytes
        name = data[position + _HEADER_BYTES : start].rstrip(b"\0").decode("latin-1")
        dtype = np.dtype(order + _TYPES[kind // 10 % 10])
        position = start + rows * columns * dtype.itemsize * (1 + bool(is_complex))
        if position > len(data):
            raise ValueError("it is cut short")
        if kind % 10 == 0 and not is_complex:
            yield "", name, np.frombuffer(data, dtype, rows * columns, start).reshape((rows, columns), order="F")
