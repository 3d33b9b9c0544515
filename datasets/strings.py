"""A synthetic flight of all four packs, as two strings of two in series."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from datasets.flights import FULL_AIRFLOW_W, HOGGE, NOISE, REST_BEFORE_S, Segment
from datasets.pack import Discharge
from datasets.sensors import measure, tabulate

STRINGS = {"left": ("LLF20", "ULA20"), "right": ("LRF40", "URA40")}
STEP_S = 2.0


def wired_flight(
    *,
    seed: int,
    plan: Sequence[Segment] = HOGGE,
    right_share: float = 0.54,
    start_socs: Mapping[str, float] | None = None,
    end_soc: float = 0.25,
) -> dict[str, pd.DataFrame]:
    """Each pack's log, with `true_soc`. The plan is flown exactly, until the lowest pack is down to `end_soc`.

    The right motor takes `right_share` of the aircraft's power.
    """
    runs = {pack: Discharge(pack, start_soc=(start_socs or {}).get(pack, 1.0)) for pack in sum(STRINGS.values(), ())}
    for run in runs.values():
        run.hold(0.0, REST_BEFORE_S, STEP_S)
    ends_s, flown_s = np.cumsum([each.duration_s for each in plan[:-1]]), 0.0
    while min(run.now.true_soc for run in runs.values()) > end_soc:
        pack_w = plan[int(np.searchsorted(ends_s, flown_s, "right"))].power_w
        for share, packs in zip((1 - right_share, right_share), STRINGS.values(), strict=True):
            current_a = share * len(runs) * pack_w / sum(runs[pack].now.voltage_v for pack in packs)
            for pack in packs:
                runs[pack].step(current_a, STEP_S, min(pack_w / FULL_AIRFLOW_W, 1) ** (1 / 3))
        flown_s += STEP_S
    rng, noise = (
        np.random.default_rng(seed),
        {name: NOISE[name] for name in ("current_a", "voltage_v", "temperature_c")},
    )
    return {pack: measure(tabulate(run.readings), noise, rng) for pack, run in runs.items()}
