"""ArduPilot's DataFlash logs, binary or text, through pymavlink."""

import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ident.logs.formats.autopilot import Series, battery_table
from ident.logs.formats.library import parsing, require, silenced
from ident.logs.options import ReadOptions
from ident.logs.table import Table

# Before messages had an instance field, each battery had a message of its own.
_BATTERIES = {"BAT": 0, "CURR": 0, "CUR2": 1} | {f"BAT{number}": number - 1 for number in range(2, 10)}
_ESCS = {"ESC": 0} | {f"ESC{number}": number - 1 for number in range(1, 9)}
_FIELDS = {"Volt": "voltage_v", "Curr": "current_a", "CurrTot": "discharged_mah", "Temp": "temperature_c"}
_ESC_FIELDS = {"Curr": "current_a", "Temp": "temperature_c", "MotTemp": "motor_temperature_c", "RPM": "rpm"}


def read(data: bytes, options: ReadOptions) -> Table:
    """`BAT` or the older `CURR` give the batteries, and `ESC` the motors."""
    library = require("pymavlink.DFReader", "autopilot", "an ArduPilot log")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, parsing("an ArduPilot log"), silenced():
        path = Path(folder, "log")  # pymavlink reads only from a file, and this one may have been unpacked.
        path.write_bytes(data)
        reader = _reader(library.DFReader_text if data.startswith(b"FMT") else library.DFReader_binary, path)
        batteries: dict[int, list[Any]] = defaultdict(list)
        escs: dict[int, list[Any]] = defaultdict(list)
        try:
            while (message := reader.recv_match(type={*_BATTERIES, *_ESCS})) is not None:
                kind = message.get_type()
                group, numbers = (batteries, _BATTERIES) if kind in _BATTERIES else (escs, _ESCS)
                instance = next(
                    (getattr(message, key) for key in ("Inst", "Instance", "I") if key in message.fmt.colhash),
                    numbers[kind],
                )
                group[int(instance)].append(message)
        finally:
            reader.close()
        series = {str(number): _series(batteries[number], _FIELDS) for number in sorted(batteries)}
        motors = {number + 1: _series(escs[number], _ESC_FIELDS) for number in sorted(escs)}
    usable = {name: each for name, each in series.items() if each.keys() >= {"time_s", "voltage_v", "current_a"}}
    return battery_table(usable, {number: each for number, each in motors.items() if "time_s" in each}, options, [])


def _reader(base: Any, path: Path) -> Any:
    class Reader(base):
        def init_clock(self) -> None:
            """Messages carry their own time since boot, so the search for GPS time is not needed."""

        def init_arrays_fast(self, progress_callback: Any = None) -> None:
            """The compiled indexer ends the whole process on some damaged files."""
            self.init_arrays(progress_callback)

    return Reader(str(path))


def _series(messages: list[Any], names: dict[str, str]) -> Series:
    layout = messages[-1].fmt
    messages = [message for message in messages if message.fmt.columns == layout.columns]
    series = {}
    for field, name in {"TimeUS": "time_s", "TimeMS": "time_s", **names}.items():
        if field in layout.colhash:
            values = np.array([getattr(message, field) for message in messages], float)
            is_integer = re.fullmatch("[hHiI]", layout.format[layout.colhash[field]])
            in_hundredths = is_integer and field in ("Volt", "Curr")
            series[name] = values / {"TimeUS": 1e6, "TimeMS": 1e3}.get(field, 100 if in_hundredths else 1)
    return series
