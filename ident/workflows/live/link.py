"""Where messages come from: a socket or a serial port by the computer's clock, or a telemetry log by its own."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from scipy.ndimage import median_filter

from ident.errors import IdentError, LogError
from ident.logs.formats.autopilot.mavlink import KINDS, OWN_COMPONENT, Stamped, dialect, recorded
from ident.logs.formats.library import require

TICK_S = 0.5  # While nothing arrives, the time alone is given this often.
_ADDRESS = re.compile(r"(udp|udpin|udpout|tcp|tcpin):[^:\s]+:\d{1,5}|(COM\d+|/dev/[^,:]+)(,\d+)?", re.IGNORECASE)
_FORMS = (
    "Give udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, tcpin:HOST:PORT, or a serial port as /dev/ttyUSB0,57600"
)
_STAMPS = 5
_POLL_S, _RETRY_S, _READ_BYTES = 0.005, 1.0, 4096


def _drop() -> None:
    raise ConnectionError


def connection(address: str) -> Any:
    """pymavlink's, as a carrier of bytes. It is given no other name, since it would run some files as programs."""
    if not _ADDRESS.fullmatch(address) or Path(address).is_file():
        raise IdentError(f"'{address}' is no link and no telemetry log. {_FORMS}, or check the file's path.")
    try:
        opened = require("pymavlink.mavutil", "autopilot", "a MAVLink link").mavlink_connection(address, retries=1)
    except LogError as missing:
        raise IdentError(f"{address}: {missing}") from None
    except (OSError, ValueError, OverflowError, ImportError) as cause:
        raise IdentError(f"{address}: cannot be opened ({cause}). Check the address, and that it is free.") from None
    opened.handle_eof = opened.handle_disconnect = _drop  # Its own print, and stdout may be JSON.
    return opened


class Link:
    """Reads in a thread of its own, so that a message has its true time while the estimator compiles or works."""

    def __init__(self, address: str) -> None:
        self._address, self._connection = address, connection(address)
        self._arrived, self._closing = SimpleQueue[Stamped](), threading.Event()
        self._epoch_s = time.time() - time.monotonic()  # The date may be set in flight, and must not move the clock.
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def messages(self) -> Iterator[Stamped]:
        """For ever. The message is None where only time has passed."""
        while True:
            try:
                yield self._arrived.get(timeout=TICK_S)
            except Empty:
                yield self._epoch_s + time.monotonic(), None

    def close(self) -> None:
        self._closing.set()
        self._reader.join(2 * _RETRY_S)

    def _read(self) -> None:
        parser = dialect().MAVLink(None)
        parser.robust_parsing = True
        while not self._closing.is_set():
            try:
                data = self._connection.recv(_READ_BYTES)
            except OSError:
                self._reopen()
                continue
            for message in (parser.parse_buffer(data) or ()) if data else ():
                if message.get_type() in KINDS and message.get_srcComponent() != OWN_COMPONENT:
                    self._arrived.put((self._epoch_s + time.monotonic(), message))
            if not data:
                time.sleep(_POLL_S)
        with suppress(OSError):
            self._connection.close()

    def _reopen(self) -> None:
        with suppress(OSError):
            self._connection.close()
        while not self._closing.wait(_RETRY_S):
            with suppress(IdentError):
                self._connection = connection(self._address)
                return


def replayed(path: Path, speed: float | None) -> Iterator[Stamped]:
    """A telemetry log's messages, at this many times their own pace, or else at once."""
    try:
        messages = list(recorded(path.read_bytes()))
    except LogError as missing:
        raise IdentError(f"{path}: {missing}") from None
    if not any(message.get_type() in ("SYS_STATUS", "BATTERY_STATUS") for _, message in messages):
        raise IdentError(f"{path}: holds no MAVLink battery messages. Give a .tlog, or use 'ident remaining' on it.")
    # A stamp has no checksum. The running median changes none that are in order, and mends one that is damaged.
    stamps_s = median_filter([time_s for time_s, _ in messages], _STAMPS, mode="nearest").tolist()
    return _paced([(time_s, message) for time_s, (_, message) in zip(stamps_s, messages, strict=True)], speed)


def _paced(messages: list[Stamped], speed: float | None) -> Iterator[Stamped]:
    began_s = time.monotonic()
    for time_s, message in messages:
        while speed and (now_s := messages[0][0] + speed * (time.monotonic() - began_s)) < time_s:
            yield now_s, None
            time.sleep(min((time_s - now_s) / speed, TICK_S))
        yield time_s, message
