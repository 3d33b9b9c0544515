"""A log between its two forms: as a fit takes it, and as the logbook keeps it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ident.findings import Finding
from ident.inference.data import CampaignLog
from ident.inference.scoring import Prediction
from ident.logs.inspect.segments import main_discharge
from ident.logs.log import Log
from ident.store.counting import Place
from ident.store.log_data import packed, unpacked
from ident.store.logbook import data_name
from ident.store.records import Foreseen, Record

_LAST_ROWS = 5
_LOADED_SHARE = 0.1  # Of the largest current.
_WIDE_GAP = 0.95  # This quantile of the gap between cells shows the landing, and no single glitch.


@dataclass(frozen=True, eq=False)
class Logged:
    """A record with its measurements. `data` are their bytes, if those are yet to be written."""

    record: Record
    log: Log
    data: bytes | None = None

    @classmethod
    def of(cls, source: CampaignLog, extra: Collection[str] = (), **stated: Any) -> Self:
        """From a screened log."""
        # Recharges are counted from where a discharge ended, and not from the end of a slow test's own recharge.
        drained = main_discharge(source.log) if source.kind == "slow" else source.log
        data, read_v = packed(source.log, extra), drained.voltage_v[np.isfinite(drained.voltage_v)]
        fields = {
            "sha256": source.sha256,
            "data": data_name(data),
            "name": source.name,
            "pack": source.pack,
            "kind": source.kind,
            "aircraft": source.aircraft,
            "flown": source.log.dates,
            "cycle": source.cycle,
            "ambient_c": source.stated_ambient_c,
            "start_soc": source.start_soc,
            "weight": source.weight,
            "payload_kg": source.payload_kg,
            "first_v": round(source.first_reading[0], 3),
            "last_v": round(float(np.median(read_v[-_LAST_ROWS:])), 3),
            "notices": source.log.notices,
            "findings": source.findings,
            "fall": source.fall and tuple(round(float(number), 4) for number in source.fall),
            "cells": source.cells,
            "cell_spread_v": _cell_spread_v(source.log),
        }
        return cls(Record.model_validate(fields | stated), source.log, data)

    def as_kept(self) -> Self:
        """With its measurements as they will be read back, so that a later solution sees the same data."""
        assert self.data is not None
        log = unpacked(self.record.name, self.data)
        return replace(self, log=replace(log, notices=self.record.notices, dates=self.record.flown))

    def changed(self, **fields: Any) -> Self:
        return replace(self, record=self.record.model_copy(update=fields))

    def at(self, place: Place) -> CampaignLog:
        """As the problem takes it. It trains, unless it is marked as a test or its readings lie."""
        record = self.record
        log = CampaignLog(
            name=record.name,
            log=self.log,
            kind=record.kind,
            pack=record.pack,
            aircraft=record.aircraft,
            cycle=place.cycle if record.counted is None else record.cycle,
            age=place.age,
            stated_ambient_c=record.ambient_c,
            start_soc=record.start_soc,
            weight=record.weight,
            payload_kg=record.payload_kg,
            findings=tuple(each for each in record.findings if each not in record.forced),
            fall=record.fall,
            cells=record.cells,
            recorded_sha256=record.sha256,
        )
        return log if log.is_sound and record.split != "test" else replace(log, split="test")


def _cell_spread_v(log: Log) -> float | None:
    if log.cell_voltages_v is None:
        return None
    gaps_v = np.ptp(log.cell_voltages_v, axis=1)[log.current_a > _LOADED_SHARE * log.current_a.max()]
    return round(float(np.nanquantile(gaps_v, _WIDE_GAP)), 4) if np.isfinite(gaps_v).any() else None


def as_new_evidence(found: Finding, records: Mapping[str, Record]) -> Finding:
    """An amendment accepts what a log had shown. So what it shows afterwards must count as other evidence."""
    amendments = records[found.evidence].amendments if found.evidence in records else ()
    return replace(found, evidence=f"{found.evidence}:{len(amendments)}") if amendments else found


def foreseen(
    prediction: Prediction, by: str, fair: bool = True, validates: bool = True, reach: tuple[float, ...] = ()
) -> Foreseen:
    """What the logbook keeps of a prediction that was made before the log was learned."""
    score = prediction.score
    return Foreseen(
        by=by,
        rmse_v=score.rmse_v or 0.0,
        mean_v=score.mean_v or 0.0,
        correlation_s=float(f"{prediction.correlation_time_s:.3g}"),
        rmse_k=score.rmse_k,
        reach=reach,
        fair=fair,
        validates=validates,
    )
