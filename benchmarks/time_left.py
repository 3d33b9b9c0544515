"""Time left on real flights, against their voltage: `python benchmarks/time_left.py CAMPAIGN --store DIR`.

A flight's cut-off is the lowest that its 30 s median voltage falls up to 30 s before the landing, but at least 3.3 V a
cell. The truth is when that median first reaches it, so no model has a part in it. There is no flight plan. The range
is judged 300, 225 and 150 s before the truth, and its width is a share of the true time left.

With `--folds N` in place of a store, the flights that are not the test are cut into N + 2 runs in the campaign's
order. Each of the last N is judged by a fit to the flights before it, of which the last sixth validates.
"""

import argparse
import tempfile

import numpy as np
import pandas as pd

import ident
from ident.campaign import Campaign, LogEntry
from ident.estimate.requirements import WINDOW_S
from ident.estimate.truth import sustained_v

LEADS_S = (300, 225, 150)
LOWEST_CELL_V, LANDING_S, CLIMB_S = 3.3, 30, 60


def judge(campaign: Campaign, entry: LogEntry, store: str) -> dict[str, float]:
    log, fitted = ident.read_log(campaign.path_of(entry), entry), ident.load_set(campaign.pack_of(entry), store=store)
    time_s, volts = sustained_v(log)
    floor_v = LOWEST_CELL_V * campaign.battery.cells_in_series
    cutoff_v = floor_v if volts.min() <= floor_v else volts[time_s < time_s[-1] - LANDING_S].min()
    truth_s = time_s[np.argmax(volts <= cutoff_v)]
    aircraft = entry.aircraft if entry.aircraft in fitted.sensors else None
    found = ident.remaining(fitted, log, cutoff_v=cutoff_v, store=store, ambient_c=entry.ambient_c, aircraft=aircraft)
    moments_s = [truth_s - lead_s for lead_s in LEADS_S if truth_s - lead_s > CLIMB_S]
    then = found.table.iloc[[np.abs(found.table.time_s - each).argmin() for each in moments_s]]
    left_s = truth_s - then.time_s
    return {
        "mv": 1e3 * next(score.rmse_v or 0 for score in fitted.scores if score.log == entry.file),
        "lead_s": -np.inf if found.alarm_s is None else truth_s - found.alarm_s,
        "holds": left_s.between(then.earliest_s, then.latest_s).mean(),
        "width": ((then.latest_s - then.earliest_s) / left_s).median(),
    }


def forward_validated(campaign: Campaign, folds: int) -> pd.DataFrame:
    logs, rows = [each for each in campaign.logs if each.split != "test"], []
    for run in np.array_split(np.arange(len(logs)), folds + 2)[2:]:
        trained, later = logs[: 5 * run[0] // 6], logs[5 * run[0] // 6 : run[0]]
        known = {name for each in trained for name in (each.pack, each.aircraft)}
        seen = [each.model_copy(update={"split": "train"}) for each in trained]
        for each in later:  # A new pack or aircraft needs a log that trains.
            seen.append(
                each.model_copy(update={"split": "validation" if {each.pack, each.aircraft} <= known else "train"})
            )
        unseen = [logs[k].model_copy(update={"split": "test"}) for k in run if logs[k].pack in {e.pack for e in seen}]
        with tempfile.TemporaryDirectory() as store:
            ident.fit(campaign.model_copy(update={"logs": (*seen, *unseen)}), store=store)
            rows += [judge(campaign, each, store) for each in unseen]
    return pd.DataFrame(rows)


def show(what: str, flights: pd.DataFrame) -> None:
    print(
        f"{len(flights)} {what} flights: alarms {flights.lead_s.between(*WINDOW_S).mean():.0%} in the window, "
        f"{(flights.lead_s < WINDOW_S[0]).mean():.0%} late; the range holds {flights.holds.mean():.0%} and is "
        f"{flights.width.median():.0%} of the time left; the median open-loop error is {flights.mv.median():.0f} mV",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--store")
    source.add_argument("--folds", type=int)
    parser.add_argument("--splits", nargs="+", default=["test"])
    arguments = parser.parse_args()
    campaign = ident.load_campaign(arguments.campaign)
    if arguments.folds:
        return show("forward-validated", forward_validated(campaign, arguments.folds))
    for split in arguments.splits:
        show(split, pd.DataFrame([judge(campaign, e, arguments.store) for e in campaign.logs if e.split == split]))
    return None


if __name__ == "__main__":
    main()
