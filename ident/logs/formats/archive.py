"""Logs inside gzip, bzip2, xz and zip files."""

import importlib
import io
import re
import zipfile
from typing import IO

from ident.errors import LogError
from ident.logs.formats.library import parsing
from ident.logs.limits import check_unpacked
from ident.logs.messages import listed, option
from ident.logs.options import ReadOptions
from ident.logs.table import choose

_STREAMS = ((rb"\x1f\x8b", "gzip"), (rb"BZh\d1AY", "bz2"), (rb"\xfd7zXZ", "lzma"))
_MOST_LAYERS = 3


def unpacked(data: bytes, options: ReadOptions) -> tuple[bytes, ReadOptions]:
    """The file inside any wrapping, and the options that are left for it."""
    packed_bytes = len(data)
    for _ in range(_MOST_LAYERS):
        if module := next((name for mark, name in _STREAMS if re.match(mark, data[:10])), None):
            with parsing(f"a {module} file"):
                data = _inflated(module, io.BytesIO(data), packed_bytes)
        elif data.startswith(b"PK\x03\x04"):
            with parsing("a zip file or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    check_unpacked(sum(member.file_size for member in archive.infolist()), packed_bytes)
                    return data, options
                member = archive.getinfo(_member(archive.namelist(), options.sheet))
                check_unpacked(member.file_size, packed_bytes)
                with archive.open(member) as file:
                    data = read_at_most(file, member.file_size)
                options = options.model_copy(update={"sheet": None}) if len(archive.namelist()) > 1 else options
        else:
            return data, options
        check_unpacked(len(data), packed_bytes)
    raise LogError("is an archive inside archives. Unpack it first.")


def _inflated(module: str, source: io.BytesIO, packed_bytes: int) -> bytes:
    """Held to the limit for the part read so far, so that a bomb is refused at its start."""
    whole = io.BytesIO()
    with importlib.import_module(module).open(source) as file:
        while chunk := file.read(2**20):
            whole.write(chunk)
            check_unpacked(whole.tell(), min(source.tell(), packed_bytes))
    return whole.getvalue()


def read_at_most(file: IO[bytes], limit_bytes: int) -> bytes:
    """Read a stream of unknown length without setting aside the whole limit."""
    whole = io.BytesIO()
    while (room := limit_bytes - whole.tell()) > 0 and (chunk := file.read(min(room, 2**20))):
        whole.write(chunk)
    return whole.getvalue()


def _member(names: list[str], asked: str | None) -> str:
    if "mimetype" in names or "xl/workbook.bin" in names:
        raise LogError("is a kind of workbook that cannot be read. Save it as .xlsx or CSV.")
    files = [name for name in names if not name.endswith("/") and not re.search(r"(^|/)(\.|__MACOSX)", name)]
    if len(files) == 1:
        return files[0]
    if asked is None or not files:
        raise LogError(f"holds {len(files)} files: {listed(files)}. Choose one with {option('sheet', 'NAME')}.")
    return choose(dict.fromkeys(files, ""), asked, "sheet", [])
