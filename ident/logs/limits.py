"""How large a log may be. A 50 h test at 10 Hz has 1.8 million rows, an hour at 400 Hz 1.4 million."""

from ident.errors import LogError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000
MAX_PACKING_RATIO = 200  # Measurements pack about tenfold.
ANY_RATIO_BYTES = 64 * 2**20


def check_size(rows: int, columns: int = 0) -> None:
    """Refuse a table that is too long or too wide."""
    if rows > MAX_ROWS:
        raise LogError(f"has more than the limit of {MAX_ROWS:,} rows. Split it, or export it at a lower rate.")
    if columns > MAX_COLUMNS:
        raise LogError(f"has more than the limit of {MAX_COLUMNS:,} columns. Export only those that are needed.")


def check_unpacked(size_bytes: int, packed_bytes: int) -> None:
    """Refuse a compressed file that holds too much."""
    if size_bytes > min(MAX_BYTES, max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed_bytes)):
        raise LogError(
            f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size or {MAX_BYTES // 2**30} GiB. "
            "If it is a real log, save it uncompressed."
        )
