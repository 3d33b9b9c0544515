"""The batteries in a MAVLink stream, recorded or live. A battery is a system, a component and an id.

BATTERY_STATUS gives each battery. SYS_STATUS stands in for a component's first one where that is silent, has no
voltage, or has more cells than its slots.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

from ident.logs.formats.autopilot.batteries import ardupilot_name, px4_name
from ident.logs.formats.library import require

AUTOPILOT = 1  # Its component.
OWN_COMPONENT = 94  # That of `ident live`, from the range for private use. What it sends is no measurement.
NO_VOLTAGE, NO_TEMPERATURE = 65535, 32767
SILENT_S, SILENT_INTERVALS = 3.0, 2.5  # A message has stopped after so long, and so many of its usual intervals.
_INTERVAL_MEMORY = 8  # The usual interval is a moving average of about so many.
_MOST_NUMBERED = 16  # No autopilot has more battery monitors, so a higher id is not a monitor's number.
_SLOTS, _SHORT = 10, 1.05  # Ten full slots lack a cell if SYS_STATUS has this many times their sum.
# The headers of HEARTBEAT, SYS_STATUS, PARAM_VALUE and BATTERY_STATUS in MAVLink 1 and 2, and of SMART_BATTERY_INFO.
# Seeking them skips the other packets and any damage, and pymavlink's checksum rejects a chance match.
_PACKET = re.compile(
    rb"\xfe(?=\x09...\x00|\x1f...\x01|\x19...\x16|\x24...\x93)"
    rb"|\xfd(?=.[\x00\x01]\x00...(?:[\x00\x01\x16\x93]\x00|\x72\x01)\x00)",
    re.DOTALL,
)
KINDS = ("HEARTBEAT", "SYS_STATUS", "PARAM_VALUE", "BATTERY_STATUS")
Stamped = tuple[float, Any]  # A message with its time in s.


class Battery(NamedTuple):
    system: int
    component: int
    id: int


class Reading(NamedTuple):
    """One battery at one time. What is unknown is NaN, but for a voltage of 0."""

    battery: Battery
    time_s: float
    voltage_v: float
    current_a: float
    discharged_mah: float = math.nan
    temperature_c: float = math.nan
    cells_v: tuple[float, ...] = ()
    is_summary: bool = False


class Pace:
    """When something was last heard, and whether it is overdue."""

    def __init__(self) -> None:
        self.last_s, self._usual_s = math.nan, 0.0

    def hear(self, time_s: float) -> None:
        if (step_s := time_s - self.last_s) > 0:
            self._usual_s += (min(step_s, 2 * self.patience_s) - self._usual_s) / (
                _INTERVAL_MEMORY if self._usual_s else 1
            )
        self.last_s = time_s

    @property
    def patience_s(self) -> float:
        return max(SILENT_S, SILENT_INTERVALS * self._usual_s)

    def is_fresh(self, time_s: float) -> bool:
        return abs(time_s - self.last_s) <= self.patience_s


def dialect() -> ModuleType:
    return require("pymavlink.dialects.v20.common", "autopilot", "a MAVLink stream")


def recorded(data: bytes) -> Iterator[Stamped]:
    """Those messages in a telemetry log, in which a big-endian time stamp precedes each packet."""
    common = dialect()
    link = common.MAVLink(None)
    for found in _PACKET.finditer(data, 8):
        start = found.start()
        overhead = 8 if found[0] == b"\xfe" else 12 + 13 * data[start + 2]
        try:
            message = link.decode(bytearray(data[start : start + overhead + data[start + 1]]))
        except common.MAVError:
            continue
        yield int.from_bytes(data[start - 8 : start], "big") / 1e6, message


class Batteries:
    """Turns messages into readings. The `preview` shows what each component sends, so that the first are right too."""

    def __init__(self, preview: Iterable[Stamped]) -> None:
        self._ids: dict[tuple[int, int], set[int]] = {}
        self._short: dict[Battery, bool] = {}
        self._details: dict[Battery, Reading] = {}
        self._summaries: dict[tuple[int, int], Reading] = {}
        self._voiced: dict[Battery, Pace] = defaultdict(Pace)  # By a BATTERY_STATUS with the voltage.
        first_s: dict[Battery, float] = {}
        for stamped in preview:
            if (reading := self.add(*stamped)) and not reading.is_summary and reading.voltage_v:
                first_s.setdefault(reading.battery, reading.time_s)
        for battery, time_s in first_s.items():
            self._voiced[battery].last_s = time_s

    @property
    def known(self) -> list[Battery]:
        """Those so far, with each system's autopilot first."""
        found = (Battery(*source, number) for source, ids in self._ids.items() for number in ids or [0])
        return sorted(found, key=lambda each: (each.system, each.component != AUTOPILOT, each))

    def add(self, time_s: float, message: Any) -> Reading | None:
        """The reading in a message, if it is one to use."""
        kind, source = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if kind not in ("SYS_STATUS", "BATTERY_STATUS") or source[1] == OWN_COMPONENT:
            return None
        ids, current_a = self._ids.setdefault(source, set()), _known(message.current_battery, -1) / 100
        if kind == "SYS_STATUS":
            voltage_v = message.voltage_battery % NO_VOLTAGE / 1000
            summary = Reading(Battery(*source, min(ids, default=0)), time_s, voltage_v, current_a, is_summary=True)
            self._summaries[source] = summary
            return self._standing_in(summary, len(ids))
        ids.add(message.id)
        slots_mv = (*message.voltages, *message.voltages_ext)
        cells_v = tuple(_known(each, NO_VOLTAGE) / 1000 for each in slots_mv)
        voltage_v = sum(each for each in slots_mv if each != NO_VOLTAGE) / 1000
        more = _known(message.current_consumed, -1), _known(message.temperature, NO_TEMPERATURE) / 100
        detail = Reading(Battery(*source, message.id), time_s, voltage_v, current_a, *more, cells_v)
        return self._detailed(detail, self._summaries.get(source) if message.id == min(ids) else None)

    def _detailed(self, detail: Reading, summary: Reading | None) -> Reading | None:
        battery, self._details[detail.battery] = detail.battery, detail
        is_full = sum(each > 0 for each in detail.cells_v) == _SLOTS
        if summary and summary.voltage_v and is_full and abs(detail.time_s - summary.time_s) <= SILENT_S:
            # In flight two readings a moment apart may differ by as much, so one that agrees settles it.
            is_short = summary.voltage_v > _SHORT * detail.voltage_v and self._short.get(battery, True)
            self._short[battery] = is_short
        if self._short.get(battery) or (summary and not detail.voltage_v and math.isnan(self._voiced[battery].last_s)):
            return None
        if detail.voltage_v:
            self._voiced[battery].hear(detail.time_s)
        return detail

    def _standing_in(self, summary: Reading, batteries: int) -> Reading | None:
        voiced, detail = self._voiced[summary.battery], self._details.get(summary.battery)
        # Of several batteries PX4 sums up the lowest, so there it is only the last resort.
        is_needless = voiced.is_fresh(summary.time_s) or (batteries > 1 and voiced.last_s >= 0)
        if is_needless and not self._short.get(summary.battery):
            return None
        if detail and abs(summary.time_s - detail.time_s) <= SILENT_S:
            return summary._replace(discharged_mah=detail.discharged_mah, temperature_c=detail.temperature_c)
        return summary


def names_of(batteries: list[Battery]) -> dict[Battery, str]:
    """The shortest of ID, SYSTEM/ID and SYSTEM/COMPONENT/ID. A system's first component needs no number."""
    leaders = {each.system: each.component for each in reversed(batteries)}
    return {
        each: "/".join(map(str, each))
        if each.component != leaders[each.system]
        else f"{each.system}/{each.id}"
        if len(leaders) > 1
        else str(each.id)
        for each in batteries
    }


def own_names_of(battery: Battery, batteries: list[Battery]) -> tuple[str, ...]:
    """What the autopilot's parameters call it. PX4 gives a DroneCAN battery the id of its node, and the next place."""
    if battery.id < _MOST_NUMBERED:
        return px4_name(battery.id), ardupilot_name(battery.id)
    ids = sorted(each.id for each in batteries if each[:2] == battery[:2])
    free = [number for number in range(len(ids)) if number not in ids]
    return (px4_name(free[[each for each in ids if each >= _MOST_NUMBERED].index(battery.id)]),)


def _known(value: float, unknown: float) -> float:
    return math.nan if value == unknown else value
