"""A pack's last slow test, kept so that only its difference from the next one counts as ageing.

A set serves the flights first, and may miss its slow test by tens of millivolts. A refit that removed that misfit would
spoil the flights again.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.scoring import Prediction
from ident.logs.resample import REST_SHARE
from ident.models import simulation
from ident.models.base import Model
from ident.parameters import ParameterSet, SlowTest, plain

# The shares of the charge at which the voltage is kept, dense where a curve is steep.
_DEPTHS = np.concatenate([[0.002, 0.01, 0.02], np.linspace(0.04, 0.88, 22), [0.9, 0.92, 0.94, 0.96, 0.98, 0.99, 1]])


def slow_test(benches: Mapping[CampaignLog, Prediction]) -> SlowTest | None:
    """The deepest slow one among these full discharges."""
    slow = [each for each in benches if each.kind == "slow"]
    if (log := max(slow, key=lambda each: each.log.drawn_ah.max(), default=None)) is None:
        return None
    test = benches[log]
    assert test.measured_v is not None and test.soc is not None
    rows = (test.current_a > REST_SHARE * test.current_a.max()) & np.isfinite(test.measured_v)
    used = test.soc[0] - np.minimum.accumulate(test.soc[rows])
    kept = {
        "current_a": np.median(test.current_a[rows]),
        "ambient_c": np.mean(log.ambient_c),
        "soc": test.soc[0] - _DEPTHS * used[-1],
        "voltage_v": np.minimum.accumulate(np.interp(_DEPTHS * used[-1], used, test.measured_v[rows])),
    }
    return SlowTest.model_validate(plain(kept, 6))


def without_known_errors(model: Model, current: ParameterSet, log: CampaignLog) -> CampaignLog:
    """A slow test as it would read if the set followed the last one exactly. Its first rest stays."""
    if (last := current.slow_test) is None or log.kind != "slow":
        return log
    start_soc = last.soc[0] + _DEPTHS[0] * (last.soc[0] - last.soc[-1])
    step_s = -np.diff(last.soc, prepend=start_soc) * 3600 * current.capacity_ah / last.current_a
    current_a = np.full(len(step_s), last.current_a)
    errors_v = (
        simulation.run(model, current.values, step_s, current_a, last.ambient_c, start_soc).voltage_v - last.voltage_v
    )
    begun = np.maximum.accumulate(log.log.current_a > REST_SHARE * log.log.current_a.max())
    voltage_v = log.log.voltage_v + begun * np.interp(log.log.voltage_v, last.voltage_v[::-1], errors_v[::-1])
    return replace(log, log=replace(log.log, voltage_v=voltage_v), recorded_sha256=log.sha256)
