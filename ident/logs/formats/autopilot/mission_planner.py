"""The MATLAB files that Mission Planner makes of ArduPilot's logs."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ident.logs.formats.autopilot import dataflash
from ident.logs.formats.autopilot.batteries import known
from ident.logs.formats.autopilot.mavlink import NO_VOLTAGE
from ident.logs.options import ReadOptions
from ident.logs.table import Cells, Table, table_of

_SUMMARY = "{}_battery_mavlink_sys_status_t"


def table_of_export(
    matrices: Mapping[str, Cells], labels: Mapping[str, Sequence[str]], options: ReadOptions
) -> Table | None:
    """None for another program's file.

    Of a DataFlash log it has a matrix for each message, or for each of its instances as in `BAT_0`. Of a telemetry log
    it has one for each field, with the time in days beside the value.
    """
    messages: dataflash.Messages = defaultdict(list)
    for name, matrix in matrices.items():
        kind = re.sub(r"_\d+$", "", name)
        if kind in dataflash.NAMES and kind != "PARM" and matrix.shape[1:] == (len(labels.get(kind, ())),):
            messages[kind, "d" * len(labels[kind]), ",".join(labels[kind])] += matrix.tolist()
    if messages:
        return dataflash.table_of_messages(messages, True, options, [])
    volts, amps = (matrices.get(_SUMMARY.format(name), np.empty(0)) for name in ("voltage", "current"))
    if volts.shape[1:] != (2,) or amps.shape != volts.shape:
        return None
    columns = 86400 * (volts[:, 0] - volts[0, 0]), known(volts[:, 1], NO_VOLTAGE) / 1000, known(amps[:, 1], -1) / 100
    return table_of(("time_s", "voltage_v", "current_a"), columns, discharge_sign="positive")
