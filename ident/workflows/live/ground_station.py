"""The estimate and the warning, in the forms that ground stations show.

A router may pass any of it on to the aircraft. So there is no command, and no heartbeat, by which an autopilot would
take a lost ground station for present. PX4 takes a BATTERY_STATUS of its own system for a battery, and acts on its
`battery_remaining`, even on the -1 that means unknown. So that message goes out only for ArduPilot, or on request.
"""

import math
from contextlib import suppress
from typing import Any

from ident.estimate.flags import Flag
from ident.logs.formats.autopilot.mavlink import NO_TEMPERATURE, NO_VOLTAGE, OWN_COMPONENT, dialect
from ident.workflows.live.link import connection
from ident.workflows.live.watch import Status

FIRST_ID = 200  # Above every autopilot's own batteries, and every CAN node's id.
_EVERY_S, _WARN_EVERY_S = 1.0, 10.0
_MOST_S = 2**31 - 1
_TOLD = {
    Flag.CURRENT_SENSOR: "current sensor not believed",
    Flag.VOLTAGE_SENSOR: "voltage sensor not believed",
    Flag.FALLING: "voltage falling away",
    Flag.UNTRUSTED: "no estimate to trust",
}


class GroundStation:
    """Speaks as a further component of the aircraft's system."""

    def __init__(self, address: str, drives_failsafes: bool) -> None:
        self._connection, self._common = connection(address), dialect()
        self._drives_failsafes, self._ardupilots = drives_failsafes, set[int]()
        self._link = self._common.MAVLink(self._connection, srcComponent=OWN_COMPONENT)
        self._sent_s: dict[tuple[int, str], float] = {}

    def hear(self, message: Any) -> None:
        """Learn which autopilot a system has."""
        if message.get_type() == "HEARTBEAT" and message.autopilot == self._common.MAV_AUTOPILOT_ARDUPILOTMEGA:
            self._ardupilots.add(message.get_srcSystem())

    def tell(self, system: int, index: int, status: Status) -> None:
        """Send what is due of the pack with this index. A station that has gone away must not stop the estimator."""
        self._link.srcSystem = system
        with suppress(OSError):
            self._connection.recv(NO_VOLTAGE)  # A listening link learns its peer so. What that says is not read.
            if self._is_due(index, "numbers", status.time_s, _EVERY_S):
                self._numbers(system, index, status)
            texts = ["BATTERY LOW, LAND NOW"] * status.alarm + ["no battery telemetry"] * status.link_lost
            for text in (*texts, *(text for flag, text in _TOLD.items() if status.flags & flag)):
                if self._is_due(index, text, status.time_s, _WARN_EVERY_S):
                    severity = self._common.MAV_SEVERITY_CRITICAL if status.alarm else self._common.MAV_SEVERITY_WARNING
                    self._link.statustext_send(severity, f"Pack {index + 1}: {text}".encode())

    def close(self) -> None:
        self._connection.close()

    def _is_due(self, index: int, what: str, time_s: float, every_s: float) -> bool:
        if is_due := time_s >= self._sent_s.get((index, what), -math.inf) + every_s:
            self._sent_s[index, what] = time_s
        return is_due

    def _numbers(self, system: int, index: int, status: Status) -> None:
        common, percent = self._common, 100 * min(max(status.soc, 0), 1)
        values = {"soc": percent, "left_s": status.median_s, "alarm": status.alarm}
        for name, value in values.items():
            if math.isfinite(value):
                self._link.named_value_float_send(
                    round(1000 * status.time_s) % 2**32, f"id{index + 1}_{name}".encode(), value
                )
        if self._drives_failsafes or system in self._ardupilots:
            # A time of 0 means that there is no estimate. The readings are left out, so that nothing counts them twice.
            left_s = max(round(min(status.median_s, _MOST_S)), 1) if math.isfinite(status.median_s) else 0
            state = common.MAV_BATTERY_CHARGE_STATE_CRITICAL if status.alarm else common.MAV_BATTERY_CHARGE_STATE_OK
            self._link.battery_status_send(
                FIRST_ID + index, 0, 0, NO_TEMPERATURE, [NO_VOLTAGE] * 10, -1, -1, -1, round(percent), left_s, state
            )
