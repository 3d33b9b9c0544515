"""The C against the Python on a campaign's flights: `python -m benchmarks.onboard.agreement CAMPAIGN --store DIR`.

Both start 40 points too low, and get the same rows. The SOC is compared at every row with that of `ident replay`, and
the alarm with that of `ident remaining`. A log that names its aircraft is run with that one's sensors and load;
the C then waits for a lagging current, so its SOC is compared at the row that it is for.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ident
from benchmarks.onboard.host import alarm_s, build_replay, flags_of, run_replay, table_of
from ident.logs.log import Log

WRONG_START = 0.6


class Difference(NamedTuple):
    """The largest in the SOC and in its band, in points, and the C's alarm less the Python's."""

    soc: float
    band: float
    alarm_s: float
    alarmed: bool


def compare(
    program: Path, fitted: ident.ParameterSet, log: Log, store: Path, steps: int | None = None, **settings: Any
) -> Difference:
    table, file = table_of(log), program.with_name("aircraft.yaml")
    ident.export(fitted, out=file, store=store, aircraft=settings.get("aircraft"))
    shown = run_replay(program, table, file, *flags_of(steps=steps, **settings))
    of_filter = {name: value for name, value in settings.items() if name != "cutoff_v"}
    replayed = ident.replay(fitted, log, store=store, **of_filter)
    rows, columns = np.searchsorted(log.time_s, shown.time_s - shown.age_s - 1e-5), ["soc", "soc_low", "soc_high"]
    rows = np.where(shown.age_s > 0, rows, shown.index)
    apart = 100 * (shown[columns] - replayed[columns].to_numpy()[rows]).abs().max(skipna=False)
    alarms = (alarm_s(shown), ident.remaining(fitted, log, store=store, **settings).alarm_s)
    ours_s, theirs_s = (log.time_s[-1] if each is None else each for each in alarms)
    return Difference(apart.soc, max(apart.soc_low, apart.soc_high), ours_s - theirs_s, alarms != (None, None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign")
    parser.add_argument("--store", type=Path, required=True)
    parser.add_argument("--splits", nargs="+", default=["train", "validation", "test"])
    parser.add_argument("--cutoff-v", type=float, help="Forecast to this voltage, and not to 30 %% SOC.")
    parser.add_argument("--steps", type=int, help="Spread the forecast, at so many steps a row.")
    parser.add_argument("--no-aircraft", action="store_true", help="Use no aircraft's sensors or load.")
    arguments = parser.parse_args()
    campaign, found = ident.load_campaign(arguments.campaign), []
    stopped = {name for name, each in ident.status(store=arguments.store).packs.items() if each.clearance == "stop"}
    with tempfile.TemporaryDirectory() as folder:
        program = build_replay(Path(folder), "-O2")
        for entry in campaign.logs:
            if entry.kind != "flight" or entry.split not in arguments.splits or campaign.pack_of(entry) in stopped:
                continue
            fitted = ident.load_set(campaign.pack_of(entry), store=arguments.store)
            aircraft = entry.aircraft if entry.aircraft in fitted.sensors and not arguments.no_aircraft else None
            settings = {"ambient_c": entry.ambient_c, "aircraft": aircraft, "cutoff_v": arguments.cutoff_v}
            log = ident.read_log(campaign.path_of(entry), entry)
            found.append(
                compare(program, fitted, log, arguments.store, arguments.steps, start_soc=WRONG_START, **settings)
            )
            print(f"{entry.file}: SOC {found[-1].soc:.4f} points, alarm {found[-1].alarm_s:+.1f} s", flush=True)
    soc, band, late_s, alarmed = np.array(found).T
    print(
        f"{len(found)} flights, without those of {len(stopped)} stopped pack(s). "
        f"The SOC is within {soc.max():.4f} points and its band within {band.max():.4f}. "
        f"{alarmed.sum():.0f} have an alarm, from {late_s.min():+.1f} to "
        f"{late_s.max():+.1f} s of the Python's; {np.sum(np.abs(late_s) > 5)} are over 5 s apart."
    )


if __name__ == "__main__":
    main()
