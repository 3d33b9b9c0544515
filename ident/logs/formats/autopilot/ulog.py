"""PX4's ULog, through pyulog."""

import io
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ident.logs.formats.autopilot.batteries import (
    CONTROLLERS,
    POWER_MODULE,
    Series,
    battery_table,
    cell_columns,
    known,
    px4_name,
    with_sensor_named,
)
from ident.logs.formats.library import parsing, require, silenced
from ident.logs.options import ReadOptions
from ident.logs.parse.serial import one_serial
from ident.logs.table import Table

_HEADER_BYTES = 16
_MOST_ESCS, _MOST_BATTERIES = 16, 4
_SOURCES = {0: POWER_MODULE, 2: CONTROLLERS}  # By `source`. The other is a battery that reports for itself.


class _Endless(io.BytesIO):
    """After a read that the end cut short, pyulog seeks back by the full length, and would loop for ever."""

    def read(self, size: int | None = -1) -> bytes:
        chunk = super().read(size)
        if size is not None and len(chunk) < size:
            self.seek(size - len(chunk), io.SEEK_CUR)
        return chunk


def read(data: bytes, options: ReadOptions) -> Table:
    """Each instance of `battery_status` is a battery."""
    pyulog = require("pyulog", "autopilot", "a PX4 ULog")
    batteries, own_names, sources, notices = {}, {}, {}, []
    escs: dict[int, Series] = {}
    with parsing("a ULog"), silenced():
        ulog = pyulog.ULog(_Endless(data), ["battery_status", "battery_info", "esc_status"])
        for topic in ulog.data_list:
            if topic.name == "battery_status":
                batteries[str(topic.multi_id)] = _battery(topic.data)
                # The instances are in the order that the drivers started, and `id` is the parameters' number.
                # That of a DroneCAN battery is its node's.
                number = int(topic.data["id"].max()) if "id" in topic.data else 0
                own_names[str(topic.multi_id)] = [
                    px4_name(number - 1 if 0 < number <= _MOST_BATTERIES else topic.multi_id)
                ]
                sources[str(topic.multi_id)] = _source(topic.data)
            elif topic.name == "esc_status":
                for esc in _escs(topic.data):
                    escs[len(escs) + 1] = esc
    if ulog.file_corruption:
        notices.append("Parts of the file are damaged. Read the rest.")
    elif not ulog.has_data_appended and _ends_mid_record(data):
        notices.append("The file is cut off in the middle of a record. Read the part before it.")
    table = with_sensor_named(battery_table(batteries, escs, own_names, options, notices), sources)
    return replace(table, serial=_serial(ulog.data_list, table.battery))


def _source(fields: Mapping[str, Any]) -> str | None:
    """A smart battery's driver may leave `source` at that of a power module. Only it measures cells that differ."""
    slots_v = np.array([fields[name] for name in fields if name.startswith("voltage_cell_v[")], float)
    measured_v = slots_v[(slots_v > 0).any(axis=-1)] if slots_v.size else slots_v
    is_smart = len(measured_v) > 1 and np.ptp(measured_v, axis=0).any()
    return None if is_smart or "source" not in fields else _SOURCES.get(int(np.median(fields["source"])))


def _serial(topics: Sequence[Any], battery: str | None) -> str | None:
    """Up to PX4 1.16 it is a number in `battery_status`. Since then it is text in the `battery_info` of that id."""
    status = next(each.data for each in topics if each.name == "battery_status" and str(each.multi_id) == battery)
    readings = list(status.get("serial_number", ()))
    for info in (each.data for each in topics if each.name == "battery_info" and "id" in status):
        letters = np.transpose([info[name] for name in info if name.startswith("serial_number[")]).astype(np.uint8)
        own = letters[np.isin(info["id"], status["id"])] if letters.size and "id" in info else ()
        readings += [bytes(each).partition(b"\0")[0].decode(errors="replace") for each in own]
    return one_serial(readings)


def _battery(fields: Mapping[str, Any]) -> Series:
    columns = {
        "time_s": fields["timestamp"] / 1e6,
        "voltage_v": fields["voltage_v"].astype(float),
        "current_a": known(fields["current_a"].astype(float), -1),
    }
    if "discharged_mah" in fields:
        columns["discharged_mah"] = known(fields["discharged_mah"].astype(float), -1)
    if "temperature" in fields:
        columns["temperature_c"] = fields["temperature"].astype(float)
    if "remaining" in fields:
        columns["remaining"] = known(fields["remaining"].astype(float), -1)
    if "connected" in fields:
        columns["connected"] = fields["connected"].astype(float)
    return columns | cell_columns(fields[name].astype(float) for name in fields if name.startswith("voltage_cell_v["))


def _escs(fields: Mapping[str, Any]) -> list[Series]:
    names = {"current_a": "esc_current", "temperature_c": "esc_temperature", "rpm": "esc_rpm"}
    return [
        {"time_s": fields["timestamp"] / 1e6}
        | {
            name: np.asarray(fields[key], float)
            for name, field in names.items()
            if (key := f"esc[{slot}].{field}") in fields
        }
        for slot in range(_MOST_ESCS)
        if f"esc[{slot}].esc_current" in fields
    ]


def _ends_mid_record(data: bytes) -> bool:
    """pyulog stops at a cut without saying so."""
    position, size_of = _HEADER_BYTES, struct.Struct("<H").unpack_from
    while position + 3 <= len(data):
        position += 3 + size_of(data, position)[0]
    return position != len(data)
