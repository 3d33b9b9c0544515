"""The layouts of known devices, as data. To add a device, add a row and a test.

Most files need no row, because their headings say what they hold. A row is for headings that mislead or lack their
units, and for files that have none.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ident.logs.formats.ragged import split
from ident.logs.parse.numbers import to_numbers
from ident.logs.table import Cells, Sign, Table

Rows = Sequence[Sequence[str]]


class Device(NamedTuple):
    """Patterns match a whole heading, whatever its case.

    Attributes:
        name: What its users call it.
        headings: Patterns that each match one of its headings.
        tag: For a file without headings, how one of its first lines begins, with bare cells between semicolons.
        lead: The first cell of its lines of data.
        names: Headings for such a file, from its first lines and from the lines of data among them.
        meanings: For the first pattern that matches a heading, a plain heading. An empty one sets the column aside.
        units: The usual unit of a role whose heading has none.
        no_reading: For a heading, the number that stands for no reading.
        step_s: The time between rows, where they have no time.
        discharge_sign: The sign of a discharge.
        notice: What its user must know.
    """

    name: str
    headings: tuple[str, ...] = ()
    tag: str = ""
    lead: str = ""
    names: Callable[[Rows, Rows], Sequence[str]] | None = None
    meanings: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    no_reading: Mapping[str, float] = {}
    step_s: float | None = None
    discharge_sign: Sign | None = None
    notice: str = ""


def _fixed(names: str) -> Callable[[Rows, Rows], Sequence[str]]:
    return lambda _lines, _data: names.split(",")


def _older_icharger(_: Rows, data: Rows) -> list[str]:
    """The models have 6, 8 or 10 cell slots."""
    first = ["channel", "state", "", "supply [mV]", "voltage [mV]", "current [cA]"]
    last = ["charger temperature [0.1 C]", "temperature [0.1 C]", "capacity [mAh]", "checksum"]
    slots = int(np.median([len(row) for row in data])) - len(first) - len(last)
    return [*first, *(f"cell {number} [mV]" for number in range(1, slots + 1)), *last]


def _bus_names(units: Sequence[str]) -> list[str]:
    return [f"A:{address:02} [{unit}]" if unit else "" for address, unit in enumerate(units)]


def _flight_recorder(lines: Rows, _: Rows) -> list[str]:
    """The units are listed again whenever a sensor joins the bus. One that rotates its readings is of no use."""
    listed = zip_longest(*(row[2:] for row in lines if row[0] == "$SETUP2"), fillvalue="")
    units = [set(each) - {""} for each in listed]
    return ["", "Time [s]", *_bus_names([each.pop() if len(each) == 1 else "" for each in units])]


def _giga_logger(_: Rows, data: Rows) -> list[str]:
    """Each reading is followed by its unit and an alarm mark."""
    units = max((row[2::3] for row in data), key=lambda row: sum(map(bool, row)))
    return ["Time", *(name for reading in _bus_names(units) for name in (reading, "", ""))]


_SENSOR_BUS = {r"A:\d+ \[(V|A|mAh)\]": r"[\1]", r"A:\d+ \[% ?LQI\]": "link quality"}

DEVICES = (
    Device(
        "Betaflight or INAV Blackbox",
        headings=("loopIteration", "vbat(Latest)?"),
        units={"time": "us", "voltage": "cV", "current": "cA", "counter": "mAh"},
        discharge_sign="positive",
    ),
    Device(
        "PX4 battery_status",
        headings=("timestamp", "voltage_v", "current_a", "discharged_mah", "remaining|connected"),
        units={"time": "us"},
        meanings={".*(filtered|average).*": ""},
        no_reading={"current_a": -1, "discharged_mah": -1},
        discharge_sign="positive",
    ),
    Device(
        "MAVLink SYS_STATUS",
        headings=("voltage_battery", "current_battery"),
        units={"voltage": "mV", "current": "cA"},
        no_reading={"voltage_battery": 65535, "current_battery": -1},
    ),
    Device(
        "QGroundControl",
        headings=("Timestamp", r"battery\d*\.voltage", r"battery\d*\.current"),
        meanings={
            "Timestamp": "date time",  # Its other clocks stop on the ground, or count whole seconds.
            r"battery(\d*)\.voltage": r"battery \1 voltage [V]",
            r"battery(\d*)\.current": r"battery \1 current [A]",
            r"battery(\d*)\.mahConsumed": r"battery \1 consumed [mAh]",
            r"battery(\d*)\.temperature": r"battery \1 temperature",
            ".*": "",  # Among them the barometer's temperature.
        },
        discharge_sign="positive",
    ),
    Device(
        "NASA's accelerated-life rig",
        headings=("voltage.charger", "voltage.load", "current.load"),
        meanings={"voltage.charger": "battery voltage [V]", "voltage.load": "", "start.time": ""},  # Blank at rest.
    ),
    Device(
        "VESC Tool",
        headings=("ms_today", "input_voltage", "current_in"),
        meanings={
            "ms_today": "time [ms]",
            "input_voltage": "voltage [V]",
            "current_in_setup": "battery current [A]",  # Of all the controllers on the bus.
            "current_in": "current [A]",
            "amp_hours_setup": "battery discharge [Ah]",
            "amp_hours_charged_setup": "battery charge [Ah]",
            "amp_hours_used": "discharge [Ah]",
            "amp_hours_charged": "charge [Ah]",
            ".*": "",
        },
        discharge_sign="positive",
    ),
    Device(
        "Futaba",
        headings=("TIME", "CH1", "BATTERY"),
        meanings={"BATTERY": ""},  # The receiver's supply.
        units={"time": "ms", "counter": "mAh"},
    ),
    Device(
        "Castle Link",
        headings=("Throttle.*", "Voltage.*", "Ripple.*", "Current.*"),
        meanings={"Temperature.*": ""},  # The controller's.
        discharge_sign="positive",
    ),
    Device("BioLogic with a reference electrode", headings=("<?Ewe-Ece>?/V",), meanings={"<?E[wc]e>?/V": ""}),
    Device(
        "BioLogic with a reference electrode",
        headings=("<?Ewe>?/V", "<?Ece>?/V"),
        notice="With a reference electrode, 'Ewe' is one electrode's potential. For the cell's, export 'Ewe-Ece'.",
    ),
    Device(
        "Kontronik",
        tag=r"//;;Time-;RPM;Battery-;Battery-",
        lead=r"\$1",
        names=_fixed(",,Time [s],RPM,Battery voltage [V],Battery current [A],Battery discharge [Ah]" + 11 * ","),
        discharge_sign="positive",
    ),
    Device("older iCharger", tag=r"\$1;\d+;;(-?\d+;){12,16}\d+$", lead=r"\$1", names=_older_icharger, step_s=2),
    Device("Multiplex FlightRecorder", tag=r"\$SETUP2;", lead=r"\$D", names=_flight_recorder, meanings=_SENSOR_BUS),
    Device(
        "GigaLogger",
        tag=r"\d{3}:\d\d:\d\d[.,]\d;([-\d.,]+;[^;\d]*;[^;]?;){8}",
        lead=r"\d+:\d\d:[\d.,]+",
        names=_giga_logger,
        meanings=_SENSOR_BUS,
    ),
    Device(
        "SM UniLog 2",
        tag=r"\$UL2;",
        lead=r"\$UL2",
        names=_fixed(
            ",,,Time [s],Voltage [V],Current [A],,,,,,Capacity [mAh],,,,,"
            "Cell 1 [V],Cell 2 [V],Cell 3 [V],Cell 4 [V],Cell 5 [V],Cell 6 [V],,,,"
        ),
        discharge_sign="positive",
    ),
)


def tagged_device(lines: Sequence[str]) -> tuple[Device, str] | None:
    """The device whose tag begins one of these lines, and its delimiter."""
    for delimiter in ";\t,":
        plain = [";".join(cell.strip() for cell in row) for row in split(lines, delimiter) if len(row) > 2]
        for device in DEVICES:
            if device.tag and any(map(re.compile(device.tag).match, plain)):
                return device, delimiter
    return None


def with_known_headings(table: Table) -> Table:
    """The table as its device means it, if its headings are those of a known one."""
    for device in DEVICES:
        if device.headings and all(any(_match(each, name) for name in table.names) for each in device.headings):
            return as_device(table, device)
    return table


def as_device(table: Table, device: Device) -> Table:
    """The table with what is known of its device."""
    meanings: dict[int, str] = {}
    for column, name in enumerate(table.names):
        for pattern, plain in device.meanings.items():
            if found := _match(pattern, name):
                meanings.setdefault(column, found.expand(plain))

    def load(wanted: Sequence[int], dropped: list[str]) -> list[Cells]:
        columns = table.load(wanted, dropped)
        for position, column in enumerate(wanted):
            if (mark := device.no_reading.get(table.names[column].lower())) is not None:
                values = to_numbers(columns[position], table.decimal)[0]
                columns[position] = np.where(values == mark, np.nan, values)
        return columns

    return replace(
        table,
        load=load,
        device=device.name,
        meanings=meanings,
        usual_units=device.units,
        step_s=table.step_s or device.step_s,
        discharge_sign=device.discharge_sign or table.discharge_sign,
        notices=(*table.notices, *filter(None, [device.notice])),
    )


def _match(pattern: str, heading: str) -> re.Match[str] | None:
    return re.fullmatch(pattern, heading.strip(), re.IGNORECASE)
