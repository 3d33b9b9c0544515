"""A campaign's logs, read and checked, each with its kind and split."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from ident.campaign import Battery, Campaign, LogEntry, Split
from ident.campaign_dict import origin_of, read_entry
from ident.errors import CampaignError
from ident.findings import Finding, lasts
from ident.logs.inspect.falls import Fall
from ident.logs.inspect.guesses import guess_capacity_ah
from ident.logs.inspect.kinds import guess_kind
from ident.logs.inspect.segments import main_discharge
from ident.logs.inspect.sensor_faults import sensor_faults
from ident.logs.log import Floats, Kind, Log
from ident.logs.resample import opening_rows
from ident.models.base import ROOM_C
from ident.parameters import Cells
from ident.progress import Progress, silent
from ident.threads import in_threads

CELL_V = (2.9, 4.5)  # What the highest reading of any supported chemistry lies within.
_NEAR_OCV_C_RATE = 0.1  # A smaller current moves the voltage too little to matter for the starting SOC.
_LEAST_MAH_FACTOR = 100  # A rating this far above what the logs show is in mAh, however shallow they are.
_MOST_OF_RATING = 5  # More charge than this multiple of the rating comes from a wrong unit.


@dataclass(frozen=True, eq=False)
class CampaignLog:
    """A log with what is known about it."""

    name: str
    log: Log
    kind: Kind
    pack: str
    split: Split = "train"
    aircraft: str | None = None
    cycle: int | None = None
    stated_ambient_c: float | None = None
    start_soc: float | None = None
    weight: float = 1.0
    findings: tuple[Finding, ...] = ()
    fall: Fall | None = None
    cells: Cells | None = None
    recorded_sha256: str | None = None  # Of the log as it was read, if only part of it is used.
    payload_kg: float = 0.0

    @cached_property
    def sha256(self) -> str:
        return self.recorded_sha256 or self.log.sha256

    def having(self, *found: Finding) -> "CampaignLog":
        """The same log with more findings."""
        return replace(self, findings=(*self.findings, *found))

    @property
    def is_sound(self) -> bool:
        """Whether its readings can be believed, whatever they say of the pack."""
        return not any(each.severity == "stop" and lasts(each) != "bench" for each in self.findings)

    @property
    def highest_v(self) -> float:
        return _highest_v(self.log)

    @property
    def knows_temperature(self) -> bool:
        return self.knows_ambient or self.has_temperature

    @property
    def has_temperature(self) -> bool:
        return self.log.temperature_c is not None and bool(np.isfinite(self.log.temperature_c).any())

    @property
    def knows_ambient(self) -> bool:
        measured = self.log.ambient_c
        return self.stated_ambient_c is not None or (measured is not None and bool(np.isfinite(measured).any()))

    @cached_property
    def ambient_c(self) -> Floats:
        """As stated, else as measured, else the pack's own first temperature, else room temperature."""
        if self.stated_ambient_c is not None:
            return np.full(len(self.log), self.stated_ambient_c)
        if self.knows_ambient:
            return self.bridged(self.log.ambient_c)
        return np.full(len(self.log), self.temperature_c[0] if self.has_temperature else ROOM_C)

    @cached_property
    def temperature_c(self) -> Floats:
        """The pack's temperature; without a sensor, the ambient."""
        return self.bridged(self.log.temperature_c) if self.has_temperature else self.ambient_c

    @cached_property
    def first_reading(self) -> tuple[float, float]:
        """The first voltage and the current with it, averaged over the first seconds if they are at rest."""
        read = np.flatnonzero(np.isfinite(self.log.voltage_v))
        rows = read[: max(np.searchsorted(read, opening_rows(self.log)), 1)]
        return float(self.log.voltage_v[rows].mean()), float(self.log.current_a[rows].mean())

    def starts_near_ocv(self, capacity_ah: float) -> bool:
        """Whether the first voltage is close to the open-circuit one, as at rest or in a very slow discharge."""
        return abs(self.first_reading[1]) < _NEAR_OCV_C_RATE * capacity_ah

    def bridged(self, column: Floats | None) -> Floats:
        """A column of this log with its holes filled."""
        assert column is not None
        read = np.isfinite(column)
        return column if read.all() else np.interp(self.log.time_s, self.log.time_s[read], column[read])


def read_campaign_logs(campaign: Campaign, seed: int, progress: Progress = silent) -> list[CampaignLog]:
    """Read every log, guess the kinds and draw the splits that are not stated."""
    progress(f"Reading {len(campaign.logs)} log{'s' * (len(campaign.logs) > 1)}")
    logs = in_threads(lambda entry: _read(campaign, entry), campaign.logs)
    _refuse_rating_in_mah(campaign, [each.log for each in logs])
    stated = [entry.split for entry in campaign.logs]
    if campaign.split_seed is None and seed != campaign.seed and None in stated:
        progress(f"Seed {seed} also draws the splits. To keep them, add 'split_seed: {campaign.seed}' to the campaign.")
    logs = draw_splits(logs, stated, seed if campaign.split_seed is None else campaign.split_seed)
    _refuse_leaks(campaign, logs)
    if not any(each.split == "train" for each in logs):
        raise CampaignError(f"Campaign '{campaign.name}' has no training log. Give at least one 'split: train'.")
    return logs


def _read(campaign: Campaign, entry: LogEntry) -> CampaignLog:
    extra: dict[str, Literal["current", "temperature", "plain"]] = {}
    for airframe in campaign.airframes:
        extra |= dict.fromkeys(airframe.columns, "plain")
    for motor in campaign.motors:
        extra |= dict.fromkeys(motor.current, "current")
        extra[motor.temperature] = "temperature"
    log, faults = discharge_of(entry.file, read_entry(campaign, entry, extra))
    check_against_label(entry.file, log, campaign.battery)
    return CampaignLog(
        name=entry.file,
        log=log,
        kind=entry.kind or guess_kind(log, campaign.battery.rated_capacity_ah),
        pack=campaign.pack_of(entry),
        aircraft=entry.aircraft,
        cycle=entry.cycle,
        stated_ambient_c=entry.ambient_c,
        start_soc=entry.start_soc,
        weight=entry.weight,
        payload_kg=entry.payload_kg,
        findings=faults,
    )


def discharge_of(name: str, whole: Log) -> tuple[Log, tuple[Finding, ...]]:
    """A log's main discharge, and the faults of its sensors. A current that wraps looks like charging, and is cut."""
    log = main_discharge(whole)
    faults = sensor_faults(replace(whole, name=name))
    return log, tuple(faults if faults or log is whole else sensor_faults(replace(log, name=name)))


def _highest_v(log: Log) -> float:
    """Stray readings apart."""
    return float(np.nanpercentile(log.voltage_v, 99.5))


def _refuse_rating_in_mah(campaign: Campaign, logs: Sequence[Log]) -> None:
    rated_ah = campaign.battery.rated_capacity_ah
    if rated_ah > _LEAST_MAH_FACTOR * (shown_ah := guess_capacity_ah(logs, campaign.battery.cells_in_series)[0]):
        raise CampaignError(
            f"Campaign '{campaign.name}': 'rated_capacity_ah' is {rated_ah:g}, but the logs show {shown_ah:g} Ah. "
            f"If the rating is in mAh, write {rated_ah / 1000:g}. Otherwise state the current's unit under 'units'."
        )


def check_against_label(name: str, log: Log, battery: Battery) -> None:
    """Refuse a log that cannot be a discharge of such a pack."""
    highest_v = _highest_v(log)
    if not CELL_V[0] <= highest_v / battery.cells_in_series <= CELL_V[1]:
        raise CampaignError(
            f"{name}: reaches {highest_v:.2f} V, which is {highest_v / battery.cells_in_series:.2f} V for each of "
            f"{battery.cells_in_series} cells. It looks like {max(1, int(np.ceil(highest_v / 4.3)))} cells in series. "
            "Correct 'cells_in_series', or take the log out."
        )
    drawn_ah = float(np.ptp(log.drawn_ah))
    if drawn_ah > _MOST_OF_RATING * battery.rated_capacity_ah:
        raise CampaignError(
            f"{name}: moves {drawn_ah:.3g} Ah through a pack rated {battery.rated_capacity_ah:g} Ah. "
            "Correct 'rated_capacity_ah', or state the units of time and current under 'units'."
        )
    if not (log.current_a * log.step_s > 0).any():
        raise CampaignError(f"{name}: holds no discharge. Take it out, or check 'discharge_sign'.")


def draw_splits(logs: Sequence[CampaignLog], stated: Sequence[Split | None], seed: int) -> list[CampaignLog]:
    """Hold out a sixth each for validation and test. Bench tests train, as does a log of each pack and aircraft."""
    splits: list[Split] = [split or "train" for split in stated]
    eligible = [k for k, each in enumerate(logs) if each.kind in ("flight", "discharge")]
    sixth = int(len(eligible) / 6 + 0.5)
    wanted: dict[Split, int] = {"validation": max(sixth, len(eligible) >= 3), "test": max(sixth, len(eligible) >= 4)}
    for drawn in np.random.default_rng(seed).permutation(len(eligible)):
        k = eligible[drawn]
        held = Counter(splits)
        short = [split for split, count in wanted.items() if held[split] < count]
        others = [each for j, each in enumerate(logs) if j != k and splits[j] == "train"]
        covered = logs[k].pack in {o.pack for o in others} and logs[k].aircraft in {o.aircraft for o in others}
        if stated[k] is None and short and covered:
            splits[k] = min(short, key=held.__getitem__)
    return [replace(each, split=split) for each, split in zip(logs, splits, strict=True)]


def _refuse_leaks(campaign: Campaign, logs: Sequence[CampaignLog]) -> None:
    """Splits are by whole log, so two windows of one file are the same data too."""
    sources = [(origin_of(campaign, entry), entry.battery, entry.sheet, entry.columns) for entry in campaign.logs]
    for (a, source_a), (b, source_b) in combinations(zip(logs, sources, strict=True), 2):
        if a.split != b.split and (source_a == source_b or a.sha256 == b.sha256):
            raise CampaignError(
                f"Campaign '{campaign.name}': {a.name} ({a.split}) and {b.name} ({b.split}) hold the same data, "
                "so the held-out error would flatter the fit. Remove one, or give both the same split."
            )
