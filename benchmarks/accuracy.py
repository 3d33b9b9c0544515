"""Open-loop errors of the default fit on real campaigns.

IDENT_DATA=FOLDER python benchmarks/accuracy.py [STORE]
"""

import os
import sys
from pathlib import Path

import ident


def row(label: str, campaign: object, model: str, store: Path | None) -> list[str]:
    table = ident.fit(campaign, model=model, store=store).summary()
    flights = table[table.kind == "flight"].groupby("split")
    millivolts, kelvin = 1e3 * flights.rmse_v.mean(), flights.rmse_k.mean()["test"]
    cells = [f"{millivolts[split]:.1f}" for split in ("train", "validation", "test")]
    print(f"| {label} | `{model}` | {' | '.join(cells)} | {kelvin:.2f} |".replace("nan", ""), flush=True)
    return list(table.split)


def main() -> None:
    data = Path(os.environ["IDENT_DATA"])
    for name, models in (
        ("lg-hg2/25c", ("thevenin", "circuit")),
        ("lg-hg2/temperatures", ("thevenin",)),
        ("amovfly/fleet", ("thevenin", "circuit")),
    ):
        for model in models:
            row(name, data / f"{name}.yaml", model, Path(sys.argv[1], name, model) if sys.argv[1:] else None)
    campaign = ident.load_campaign(data / "amovfly/three-aircraft.yaml")
    for seed in range(4):  # This campaign states no splits, so each seed draws others.
        splits = row(
            f"amovfly/three-aircraft, seed {seed}", campaign.model_copy(update={"seed": seed}), "thevenin", None
        )
        pairs = zip(campaign.logs, splits, strict=True)
        blind = tuple(log.model_copy(update={"aircraft": None, "split": split}) for log, split in pairs)
        row("The same, without `aircraft`", campaign.model_copy(update={"logs": blind, "seed": seed}), "thevenin", None)


if __name__ == "__main__":
    main()
