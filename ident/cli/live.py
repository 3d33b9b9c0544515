"""The command that follows a flight on the ground."""

import math
import shutil
import signal
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ident.cli.estimate_options import FILTERING, FORECASTING, with_settings
from ident.cli.output import (
    DEFAULT_STORE,
    AircraftOption,
    AmbientOption,
    JsonOption,
    StoreOption,
    note,
    printable,
    say,
    say_json,
)
from ident.errors import IdentError

if TYPE_CHECKING:
    from ident.workflows.live.watch import Status

app = typer.Typer()
_REDRAW_S, _LINE_S, _BELL_S = 0.5, 30.0, 5.0
_SETTINGS = {name: flag for name, flag in (FORECASTING | FILTERING).items() if name != "motor_current"}


class Display:
    """On a terminal, one line for each pack that is drawn over. Elsewhere, a line for each change and now and then."""

    def __init__(self, as_json: bool) -> None:
        self._stream = sys.stderr if as_json else sys.stdout
        self._latest: dict[str, Status] = {}
        self._drawn, self._drawn_s, self._rung_s = 0, -math.inf, -math.inf

    def show(self, status: "Status") -> None:
        before, self._latest[status.pack] = self._latest.get(status.pack), status
        is_terminal, changes = self._stream.isatty(), before is None or _warnings(before) != _warnings(status)
        if changes or status.time_s >= self._drawn_s + (_REDRAW_S if is_terminal else _LINE_S):
            lines, self._drawn_s = [printable(_line(each)) for each in self._latest.values()], status.time_s
            if is_terminal:  # A line that wrapped could not be drawn over, so the warnings come first.
                lines = [f"\x1b[K{line[: shutil.get_terminal_size().columns - 1]}" for line in lines]
                self._stream.write(f"\x1b[{self._drawn}F" * bool(self._drawn))
                self._drawn = len(lines)
            print(*lines, sep="\n", file=self._stream, flush=True)
        begins = changes and (status.alarm or status.link_lost)
        if begins or (status.alarm and is_terminal and status.time_s >= self._rung_s + _BELL_S):
            self._rung_s = status.time_s
            print("\a", end="", file=self._stream, flush=True)

    def note(self, text: str) -> None:
        self._drawn = 0
        note(text)


def _warnings(status: "Status") -> list[str]:
    from ident.estimate.flags import Flag

    said = Flag.NO_CURRENT | Flag.NO_VOLTAGE if status.link_lost else 0
    flags = [each.name for each in reversed(Flag) if status.flags & ~said & each]
    return ["ALARM"] * status.alarm + ["LINK LOST"] * status.link_lost + flags


def _clock(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02}" if math.isfinite(seconds) else "-:--"


def _line(status: "Status") -> str:
    left = f"{_clock(status.median_s)} left ({_clock(status.earliest_s)} to {_clock(status.latest_s)})"
    warnings = _warnings(status)
    loud = [each for each in warnings if each in ("ALARM", "LINK LOST")]
    return "  ".join(
        [_clock(status.time_s), *loud, status.pack, f"SOC {100 * status.soc:.0f} %", left, *warnings[len(loud) :]]
    )


@app.command()
@with_settings(_SETTINGS)
def live(
    sets: Annotated[list[str], typer.Argument(metavar="SET...", help="Each pack's set.")],
    connect: Annotated[str, typer.Option(metavar="LINK", help="udpin:HOST:PORT, tcp:HOST:PORT, PORT,BAUD or a .tlog.")],
    battery: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Each pack's, as ID, BAT2 or SYSTEM/COMPONENT/ID.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Where to write the table as it grows.")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="TLOG", help="Where to keep the flight. By default here, named by its time.")
    ] = None,
    send: Annotated[
        str | None, typer.Option(metavar="LINK", help="A ground station that gets the estimate and the warning.")
    ] = None,
    drive_failsafes: Annotated[
        bool, typer.Option("--drive-failsafes", help="Send the SOC as a battery, on which PX4's failsafes may act.")
    ] = False,
    ignore_temperature: Annotated[
        bool, typer.Option("--ignore-temperature", help="The reported one is a monitor's, and not the pack's.")
    ] = False,
    for_s: Annotated[float | None, typer.Option(metavar="S", help="End after so long, and not with Ctrl-C.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Play a .tlog at X times its own pace.")] = None,
    ambient_c: AmbientOption = None,
    aircraft: AircraftOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Show the SOC, the time left and the alarm from a MAVLink link. It never commands the aircraft."""
    from ident.workflows.live.session import live

    if save is None and not Path(connect).is_file():
        save = Path(f"{datetime.now():%Y-%m-%d_%H%M%S}.tlog")
    display, before = Display(as_json), signal.signal(signal.SIGTERM, signal.default_int_handler)
    settings |= {"ambient_c": ambient_c, "aircraft": aircraft, "for_s": for_s, "speed": speed, "store": store}
    settings |= {"send": send, "drive_failsafes": drive_failsafes, "use_temperature": not ignore_temperature}
    try:
        table = live(
            sets, connect, batteries=battery, out=out, save=save, show=display.show, progress=display.note, **settings
        )
    finally:
        signal.signal(signal.SIGTERM, before)
    if table.empty:
        raise IdentError(f"{connect}: gave no battery's messages. Check the link, and that the autopilot streams them.")
    alarm_s = table["time_s"][table["alarm"] > 0].min()
    if as_json:
        last = table.groupby("pack", sort=False).tail(1).to_dict("records")
        say_json({"alarm_s": alarm_s, "rows": len(table), "last": last, "saved": save} | table.attrs)
    else:
        say("No alarm came." if math.isnan(alarm_s) else f"The alarm came at {alarm_s:.0f} s.")
    if save:
        note(f"Saved the flight in {save}. Take it in with 'ident add FILE --pack PACK'.")
