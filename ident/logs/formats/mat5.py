"""The numeric arrays in a MATLAB file of level 5, as `save -v6` and `-v7` write it.

scipy's reader builds an object for each of a cycler's text time stamps, which takes ten times as long as
all the rest, and it unpacks without limit. This one streams past everything but numbers, structs and
the first text of each array.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ident.errors import LogError
from ident.logs.limits import check_unpacked
from ident.logs.table import Cells

LABELS = "_label"  # Mission Planner writes the headings of the matrix NAME in the cell array NAME_label.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _CHAR_CLASS, _LONGEST_TEXT_BYTES = 1, 4, 256
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 17: "u2"}
_CHUNK_BYTES = 2**18
_MOST_DEPTH = 10
_MOST_ARRAYS = 200_000

Found = Iterator[tuple[str, str, Cells]]


class _Stream:
    """The bytes of one variable, unpacked as they are asked for."""

    def __init__(self, data: memoryview, compressed: bool, order: str) -> None:
        self.position, self.order = 0, order
        self._chunks = _unpack(data) if compressed else iter([data])
        self._chunk = memoryview(b"")

    def _take(self, size: int) -> Iterator[memoryview]:
        self.position += size
        while size > 0:
            if not self._chunk:
                if (chunk := next(self._chunks, None)) is None:
                    raise ValueError("it is cut short")
                self._chunk = memoryview(chunk)
            part, self._chunk = self._chunk[:size], self._chunk[size:]
            size -= len(part)
            yield part

    def read(self, size: int) -> bytes:
        return b"".join(self._take(size))

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("an array is longer than it says")
        for _ in self._take(position - self.position):
            pass

    def finish(self) -> None:
        """Reach the end of the packed bytes, where zlib verifies their checksum."""
        next(self._chunks, None)

    def tag(self) -> tuple[int, int]:
        kind, size = struct.unpack(f"{self.order}II", self.read(8))
        return kind, size

    def element(self, end: int) -> Cells:
        """The next run of plain values, which must stop by `end`."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:  # Up to four bytes share the tag's eight.
            kind, content = word & 0xFFFF, self.read(4)[: word >> 16]
        else:
            kind, (size,) = word, struct.unpack(f"{self.order}I", self.read(4))
            if self.position + size > end:
                raise ValueError("an array is longer than it says")
            content = self.read(size)
            self.read(min(-size % 8, end - self.position))
        return np.frombuffer(content, self.order + _TYPES.get(kind, "u1"))


def _unpack(data: memoryview) -> Iterator[bytes | memoryview]:
    unpacker = zlib.decompressobj()
    for start in range(0, len(data), _CHUNK_BYTES // 8):
        pending: bytes | memoryview = data[start : start + _CHUNK_BYTES // 8]
        while not unpacker.eof and ((chunk := unpacker.decompress(pending, _CHUNK_BYTES)) or unpacker.unconsumed_tail):
            pending = unpacker.unconsumed_tail
            yield chunk


def numeric_arrays(data: bytes) -> Found:
    """Each array with its name and the path of its struct, such as `B0005.cycle(2).data`."""
    order = ">" if data[126:128] == b"MI" else "<"
    position, unpacked_bytes, arrays = _HEADER_BYTES, 0, 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start = position + 8 * (kind == _COMPRESSED)
        position += 8 + size
        stream = _Stream(memoryview(data)[start:position], kind == _COMPRESSED, order)
        kind, size = stream.tag()
        check_unpacked(unpacked_bytes := unpacked_bytes + size, len(data))
        for found in _matrix(stream, size, "", None, 0) if kind == _MATRIX else ():
            if (arrays := arrays + 1) > _MOST_ARRAYS:
                raise LogError(f"holds more than the limit of {_MOST_ARRAYS:,} arrays. Save one test to a file.")
            yield found
        stream.finish()


def _matrix(stream: _Stream, size: int, path: str, name: str | None, depth: int) -> Found:
    end = stream.position + size
    if size and depth <= _MOST_DEPTH:
        flags = int(stream.element(end)[0])
        if (kind := flags & 0xFF) == _STRUCT_CLASS or (kind in _NUMERIC_CLASSES and not flags & _COMPLEX_FLAG):
            shape = [int(length) for length in stream.element(end)[:32]]
            own_name = stream.element(end).tobytes().decode("latin-1")
            name = own_name if name is None else name
            if kind == _STRUCT_CLASS:
                yield from _fields(stream, end, math.prod(shape), f"{path}.{name}".lstrip("."), depth)
            elif name:
                yield path, name, stream.element(end).reshape(shape, order="F")
        elif kind in (_CELL_CLASS, _CHAR_CLASS):
            yield from _first_text(stream, end, kind, path, depth)
    stream.skip_to(end)


def _first_text(stream: _Stream, end: int, kind: int, path: str, depth: int) -> Found:
    """A short line of text, or the first in a cell array, with no name. A cycler's time stamps are written so.

    Of a cell array of labels it gives every text, with the array's name for its path.
    """
    rows = stream.element(end)[:1].tolist()
    name = stream.element(end).tobytes().decode("latin-1")
    if kind == _CHAR_CLASS and rows == [1] and 0 < end - stream.position <= _LONGEST_TEXT_BYTES:
        yield path, "", np.array("".join(map(chr, stream.element(end).astype(np.uint8))))
    elif kind == _CELL_CLASS and name.endswith(LABELS):
        while end - stream.position > 8:
            yield from _matrix(stream, min(stream.tag()[1], end - stream.position), name, "", depth + 1)
    elif kind == _CELL_CLASS and end - stream.position > 8:
        size = min(stream.tag()[1], end - stream.position)
        yield from _matrix(stream, size, path, "", depth + 1) if size <= 2 * _LONGEST_TEXT_BYTES else ()


def _fields(stream: _Stream, end: int, count: int, path: str, depth: int) -> Found:
    width = int(stream.element(end)[0])
    packed = stream.element(end).tobytes()
    names = [packed[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(packed), width or 1)]
    if count * len(names) > _MOST_ARRAYS:
        raise LogError(f"holds more than the limit of {_MOST_ARRAYS:,} arrays. Save each quantity as one vector.")
    for index in range(count if names else 0):
        for name in names:
            _, size = stream.tag()
            if stream.position + size > end:
                raise ValueError("a field is longer than its struct")
            yield from _matrix(stream, size, f"{path}({index + 1})" if count > 1 else path, name, depth + 1)
