"""Open-loop errors of the default fit on real campaigns, and how often its 95 % band holds.

IDENT_DATA=FOLDER python benchmarks/accuracy.py [campaigns] [sensors]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ident
from ident.fitting.campaign_logs import read_campaign_logs
from ident.fitting.data import CampaignLog
from ident.workflows.fit import FitResult

CAMPAIGNS = (
    ("lg-hg2/25c", "thevenin"),
    ("lg-hg2/25c", "circuit"),
    ("lg-hg2/temperatures", "thevenin"),
    ("turnigy/temperatures", "thevenin"),
    ("amovfly/fleet", "thevenin"),
    ("amovfly/fleet", "circuit"),
)


def flight_means(result: FitResult) -> pd.DataFrame:
    table = result.summary()
    return table[table.kind == "flight"].groupby("split")[["rmse_v", "rmse_k"]].mean()


def near_empty(fitted: ident.ParameterSet, source: CampaignLog) -> list[float]:
    """The RMSE in mV over the last tenth of the charge; the percent in the band, overall and there; its half-width."""
    log, first_c = source.log, source.temperature_c[0] if source.has_temperature else None
    start = {"start_voltage_v": source.first_reading[0], "start_temperature_c": first_c}
    band = ident.simulate(fitted, log, ambient_c=source.stated_ambient_c, band=True, **start)
    read = np.isfinite(log.voltage_v)
    end = read & (np.maximum.accumulate(log.drawn_ah) >= 0.9 * log.drawn_ah.max())
    inside = 100 * ((band.voltage_low_v <= log.voltage_v) & (log.voltage_v <= band.voltage_high_v))
    end_mv = 1e3 * np.sqrt(np.mean((band.voltage_v - log.voltage_v)[end] ** 2))
    return [end_mv, inside[read].mean(), inside[end].mean(), 500 * np.median(band.voltage_high_v - band.voltage_low_v)]


def campaigns(data: Path) -> None:
    for name, model in CAMPAIGNS:
        campaign = ident.load_campaign(data / f"{name}.yaml")
        result = ident.fit(campaign, model=model, store=None)
        means, tests = flight_means(result), [each for each in read_campaign_logs(campaign, 0) if each.split == "test"]
        cells = [f"{1e3 * means.rmse_v[split]:.1f}" for split in ("train", "validation", "test")]
        cells += [f"{each:.0f}" for each in np.mean([near_empty(result.sets[log.pack], log) for log in tests], axis=0)]
        print(f"| {name} | `{model}` | {' | '.join(cells)} | {means.rmse_k['test']:.2f} |", flush=True)


def sensors(data: Path) -> None:
    campaign = ident.load_campaign(data / "amovfly/three-aircraft.yaml")
    for seed in range(4):  # This campaign states no splits, so each seed draws others.
        named = ident.fit(campaign.model_copy(update={"seed": seed}), store=None)
        pairs = zip(campaign.logs, named.summary().split, strict=True)
        logs = tuple(log.model_copy(update={"aircraft": None, "split": split}) for log, split in pairs)
        blind = ident.fit(campaign.model_copy(update={"logs": logs, "seed": seed}), store=None)
        errors_v = [flight_means(each).rmse_v[split] for split in ("validation", "test") for each in (named, blind)]
        print(f"| {seed} | {' | '.join(f'{1e3 * each:.0f}' for each in errors_v)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for table in (campaigns, sensors):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            table(Path(os.environ["IDENT_DATA"]))
