"""A synthetic cell, written without the package: 2.2 Ah, 50 mΩ, one RC pair of 20 mΩ and 30 s, 1 mV of noise."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def nmc_v(soc):
    return 3.45 + 0.55 * soc + 0.19 * soc**4 - 0.45 * np.exp(-soc / 0.05)


def lfp_v(soc):
    return 3.22 + 0.11 * soc + 0.12 * np.exp((soc - 1) / 0.01) - 0.65 * np.exp(-soc / 0.04)


@dataclass(frozen=True)
class Cell:
    capacity_ah: float = 2.2
    r0: float = 0.05
    pairs: tuple = ((0.02, 30.0),)
    cells: int = 1
    ocv: object = nmc_v
    noise_v: float = 0.001
    memory_s: float = 0.0

    def run(self, current_a, step_s=1.0, start_soc=1.0, seed=0):
        current_a = np.asarray(current_a, dtype=float)
        flowed = np.concatenate([[0], current_a[1:]])
        soc = start_soc - np.cumsum(flowed) * step_s / 3600 / self.capacity_ah
        volts = self.ocv(soc) - self.r0 * current_a
        for ohm, tau_s in self.pairs:
            keep = np.exp(-step_s / tau_s)
            volts -= ohm * lfilter([1 - keep], [1, -keep], flowed)
        rng = np.random.default_rng(seed)
        keep = np.exp(-step_s / self.memory_s) if self.memory_s else 0.0
        noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(soc)), zi=[keep * rng.normal()])[0]
        volts = self.cells * (volts + self.noise_v * noise)
        return pd.DataFrame({"time_s": np.arange(len(soc)) * step_s, "current_a": current_a, "voltage_v": volts})

    def steady(self, hours, depth=1.0, step_s=None, seed=0):
        """A rest, then a constant current."""
        step_s = step_s or hours * 3600 / 600
        rows = round(depth * hours * 3600 / step_s)
        return self.run(np.r_[np.zeros(3), np.full(rows, self.capacity_ah / hours)], step_s, seed=seed)

    def flight(self, seed, depth=0.8, start_soc=1.0, rest_s=20):
        """Loads of 0.2 to 3 C that last 3 to 60 s, between two rests."""
        rng = np.random.default_rng([seed, 1])
        load_a = np.repeat(rng.uniform(0.4, 6.6, 400), rng.integers(3, 60, 400))
        load_a = load_a[np.cumsum(load_a) <= depth * 3600 * self.capacity_ah]
        return self.run(np.r_[np.zeros(rest_s), load_a, np.zeros(120)], 1.0, start_soc, seed)

    def recharge(self, start_soc, current_a=2.2, step_s=5.0, seed=0):
        """A rest, a constant current, and then the full voltage until the current has fallen to a twentieth."""
        (ohm, tau_s), *_ = self.pairs
        soc, pair_v, load_a = start_soc, 0.0, [0.0] * 3
        while len(load_a) == 3 or load_a[-1] < -current_a / 20:
            load_a.append(max(-current_a, (self.ocv(soc) - pair_v - self.ocv(1.0)) / self.r0))
            soc -= load_a[-1] * step_s / 3600 / self.capacity_ah
            pair_v += (ohm * load_a[-1] - pair_v) * -np.expm1(-step_s / tau_s)
        return self.run(load_a, step_s, start_soc, seed)

    def pulses(self, depth=0.9, seed=0):
        one = np.r_[np.zeros(240), np.full(60, 4.4)]
        count = int(depth * 3600 * self.capacity_ah / one.sum())
        return self.run(np.r_[np.tile(one, count), np.zeros(240)], seed=seed)


def write_campaign(folder, logs, rated_ah=2.2, cells=1, **settings):
    """`logs` maps a name to (table, campaign keys)."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, (table, _) in logs.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    campaign = {
        "format": 1,
        "name": "synthetic",
        "battery": {"cells_in_series": cells, "rated_capacity_ah": rated_ah},
        "defaults": {"pack": "cell", "ambient_c": 25, "split": "train"},
        "logs": [{"file": f"{name}.csv"} | keys for name, (_, keys) in logs.items()],
    }
    (folder / "campaign.yaml").write_text(json.dumps(campaign | settings, indent=1))
    return folder / "campaign.yaml"


def usual_logs(cell, seed=0):
    """A slow discharge and four flights, of which one validates and one tests."""
    splits = ("train", "train", "validation", "test")
    flights = {f"flight{k}": (cell.flight(10 * seed + k), {"kind": "flight", "split": s}) for k, s in enumerate(splits)}
    return {"slow": (cell.steady(20, seed=seed), {"kind": "slow"})} | flights
