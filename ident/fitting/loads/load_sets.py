"""A set for the load of each aircraft that a campaign's flights name."""

from collections.abc import Sequence

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.loads.moments import Blocks, blocks_of, fit_load
from ident.fitting.scoring import corrected
from ident.models import load
from ident.parameters import Noise, ParameterSet, Provenance, Score, ValidRange, plain
from ident.set_kinds import LOAD_MODEL
from ident.verdict.sets import with_findings

_FEWEST_FLIGHTS, _FEWEST_BLOCKS = 3, 4  # Fewer cannot show how flights differ, or how long a gust lasts.
_MISS_SIGMAS = 3.0  # Held-out flights confirm a load if their level is typically within this many deviations.
_DIGITS = 4  # No load is known better.


def load_sets(logs: Sequence[CampaignLog], pack: ParameterSet) -> dict[str, ParameterSet]:
    """By aircraft, for those with enough training flights. `pack` gives the fit's sensors and its provenance."""
    flown: dict[str, dict[CampaignLog, Blocks]] = {}
    for each in logs:
        if each.aircraft and each.kind == "flight" and each.is_sound:
            blocks = blocks_of(corrected(each.log, pack.sensors.get(each.aircraft)))
            if len(blocks.power_w) >= _FEWEST_BLOCKS and blocks.power_w.mean() > 0:
                flown.setdefault(each.aircraft, {})[each] = blocks
    return {
        aircraft: _load_set(load.set_name(aircraft), flights, pack.provenance)
        for aircraft, flights in flown.items()
        if sum(each.split == "train" for each in flights) >= _FEWEST_FLIGHTS
    }


def _load_set(name: str, flights: dict[CampaignLog, Blocks], origin: Provenance) -> ParameterSet:
    train = [each for each in flights if each.split == "train"]
    fitted = fit_load([flights[each] for each in train])
    misses = [
        abs(np.mean(blocks.power_w / fitted.share(blocks.voltage_v)) / fitted.P_0 - 1) / fitted.s_flight
        for each, blocks in flights.items()
        if each.split != "train"
    ]
    current_a = np.concatenate([flights[each].power_w / flights[each].voltage_v for each in train])
    ambient_c = np.concatenate([each.ambient_c for each in train])
    draft = ParameterSet(
        pack=name,
        model=LOAD_MODEL,
        validated=bool(misses and np.median(misses) <= _MISS_SIGMAS),
        values=plain(fitted._asdict(), _DIGITS),
        units=load.UNITS,
        valid=ValidRange(current_a=_span(current_a), temperature_c=_span(ambient_c)),
        noise=Noise(source="train"),
        scores=tuple(Score(log=e.name, sha256=e.sha256, kind=e.kind, split=e.split, pack=name) for e in flights),
        provenance=Provenance(method="fit", campaign=origin.campaign, libraries=origin.libraries),
    )
    return with_findings(draft, [])


def _span(column: np.ndarray) -> tuple[float, float]:
    return round(float(column.min()), 1), round(float(column.max()), 1)
