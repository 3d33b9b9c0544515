"""Packs in series, against scipy's integration of the same wiring."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import ident
from ident.errors import IdentError
from tests.estimate.packs import CAPACITY_C, LAG_OHM, LAG_S, MODEL, OHM, plain_set, to_log

PLAN = "packs: 4\nsegments: [{duration_s: 200, aircraft_power_w: 40}, {open_ended: true, aircraft_power_w: 60}]"


def string(share, starts, capacities):
    """Each pack's log until the lowest is at SOC 0.3, and when that is."""

    def current_a(time_s, state):
        rested_v, ohm = np.sum(3.2 + state[:-1] - LAG_OHM * state[-1]), len(starts) * OHM
        watts = share * (40 if time_s <= 200 else 60) * (time_s > 0)
        return (rested_v - np.sqrt(rested_v**2 - 4 * ohm * watts)) / (2 * ohm)

    def slopes(time_s, state):
        amps = current_a(time_s, state)
        return [*(-amps / (CAPACITY_C * np.array(capacities))), (amps - state[-1]) / LAG_S]

    def low(_, state):
        return min(state[:-1]) - 0.3

    low.terminal = True
    found = solve_ivp(slopes, (0, 3000), [*starts, 0], t_eval=np.arange(3000.0), events=low, max_step=5)
    amps = np.array([current_a(*each) for each in zip(found.t, found.y.T, strict=True)])
    volts = 3.2 + found.y[:-1] - OHM * amps - LAG_OHM * found.y[-1]
    logs = [pd.DataFrame({"time_s": found.t, "current_a": amps, "voltage_v": each}) for each in volts]
    return logs, found.t_events[0][0]


def predicted(plan, logs, capacities, **more):
    sets = [plain_set(f"p{k}", capacity=each) for k, each in enumerate(capacities)]
    return ident.remaining(sets, [*map(to_log, logs)], plan=plan, at_s=150, model=MODEL, store=plan.parent, **more).last


def test_the_lowest_pack_shares_its_current_with_a_fuller_one(saved):
    logs, true_s = string(0.5, (0.7, 1.0), (1.0, 1.5))
    wired, alone = (predicted(saved(PLAN), logs, (1.0, 1.5), strings=each) for each in (["a", "a"], None))
    assert wired["pack"] == "p0" and wired["median_s"] == pytest.approx(true_s - 150, rel=0.01)
    assert alone["median_s"] < 0.96 * (true_s - 150)


def test_the_string_that_takes_more_of_the_power_decides(saved):
    (left, _), (right, true_s) = string(0.44, (1.0, 1.0), (0.9, 1.0)), string(0.56, (1.0, 1.0), (1.0, 0.95))
    flight = (saved(PLAN), [*left, *right], (0.9, 1.0, 1.0, 0.95))
    wired, alone = predicted(*flight, strings=["l", "l", "r", "r"]), predicted(*flight)
    assert wired["pack"] == "p3" and wired["median_s"] == pytest.approx(true_s - 150, rel=0.015)
    assert alone["pack"] == "p0" and alone["median_s"] > 1.05 * (true_s - 150)
    for strings, message in ((["l", "r", "l", "r"], "carry one current"), (["l", "r"], "one for each pack")):
        with pytest.raises(IdentError, match=message):
            predicted(*flight, strings=strings)


def test_verify_takes_the_strings_from_the_campaign(saved, tmp_path):
    (weak, full), _ = string(0.5, (0.7, 1.0), (1.0, 1.0))
    saved(weak.rename(columns={"voltage_v": "a_v"}).assign(b_v=full.voltage_v), "run.csv")
    logs = ", ".join(f"{{file: run.csv, pack: {pack}, columns: {{voltage: {pack}_v}}}}" for pack in "ab")
    head = "battery: {cells_in_series: 1, rated_capacity_ah: 2}\ndefaults: {kind: flight, string: left}\n"
    path, sets = saved(f"{head}logs: [{logs}]", "runs.yaml"), [plain_set("a"), plain_set("b")]
    (run,) = ident.verify(path, sets=sets, plan=saved(PLAN), model=MODEL, store=tmp_path).runs
    assert run.remaining_s[29, 1] == pytest.approx(len(weak) - run.time_s[29], rel=0.01)
