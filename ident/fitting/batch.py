"""A fitted batch, as seen from each of its packs: values, sensors, starts and uncertainty."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ident.fitting import identifiability
from ident.fitting.campaign_logs import CampaignLog
from ident.fitting.identifiability import Fitted
from ident.fitting.pipeline import Candidate
from ident.fitting.posterior import Evidence, Posterior, posterior
from ident.fitting.prediction import Began
from ident.fitting.study import Study
from ident.fitting.voltage import sample
from ident.logs.log import Floats, Log
from ident.parameters import Z95, Sensor, Uncertainty, plain

_PROBE_ROWS = 200
_DRIFT = 0.03


class Batch:
    """The winning candidate of a study."""

    def __init__(self, study: Study, best: Candidate) -> None:
        self.study, self.best = study, best
        self._problem, self._point, self._values = best.problem, best.solution.point, best.values
        self._space = best.problem.space
        self._derivative = self._space.derivative(self._point)

    def values_for(self, log: CampaignLog) -> dict[str, Any]:
        """The values of a log's pack, at the age that the log states."""
        # A copy is no training log, so it gets nothing that was fitted to that one log alone.
        return self.study.model_values(self._values, self.best.terms, replace(log))

    def values_of(self, pack: str) -> dict[str, Any]:
        """A pack's values today. A pack without a training log gets the batch's."""
        return self.values_for(self._stand_in(pack))

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        found = {}
        for aircraft in self.study.differences.aircraft if "sensors" in self.best.terms else ():
            own = self.study.conditions(self._values, replace(self.study.train[0], aircraft=aircraft))
            numbers = {name: getattr(own, name) for name in Sensor.model_fields} | {
                "current_gain": np.exp(own.current_gain)
            }
            found[aircraft] = Sensor.model_validate(plain(numbers, 4))
        return found

    def start_of(self, log: CampaignLog) -> Began | None:
        """How a training log was found to begin, if that was under load."""
        if log not in self.study.train or log.starts_at_rest(self.study.differences.capacity_ah):
            return None
        own = self.study.conditions(self._values, log)
        return Began(own.start_soc, own.preload * log.first_reading[1])

    def uncertainty_of(self, pack: str) -> Uncertainty:
        fitted, study = self._fitted(pack), self.study
        found = identifiability.assess(fitted, self._space, self._point, self._posterior, self._effects)
        probe = self._probe_slopes(pack)
        found = found.model_copy(update={"directions": identifiability.directions(fitted, self._posterior, probe)})
        if "C_max" not in fitted.slopes:
            return found
        # The fit compares packs with each other. How well the scale itself is known comes from the survey.
        capacity_c = float(fitted.values["C_max"])
        share = Z95 * float(np.linalg.norm(fitted.slopes["C_max"] @ self._posterior.after)) / capacity_c
        share = share if pack in study.differences.packs else 0.1
        low, high = (
            float(f"{capacity_c * np.exp(sign * np.hypot(share, np.log(end))):.5g}")
            for sign, end in zip((-1, 1), study.survey.capacity_range, strict=True)
        )
        known = study.survey.capacity_measured and high / low < 1.2
        intervals = found.intervals | {"C_max": (low, high)}
        stuck = self._on_capacity_bound(pack)
        others = tuple(name for name in found.undetermined if name != "C_max")
        return found.model_copy(
            update={
                "intervals": {name: ends for name, ends in intervals.items() if not (stuck and name == "C_max")},
                "undetermined": others if known else ("C_max", *others),
                "on_bound": ("C_max",) * stuck + found.on_bound,
            }
        )

    def drift_warning(self, pack: str) -> list[str]:
        """Say so when a pack's logs, each taken alone, want clearly different capacities."""
        column = self._space.slices["pack capacity"].start + self.study.differences.packs.index(pack)
        wanted = {}
        for log, (errors_v, slopes) in zip(self._problem.logs, self._linearised, strict=True):
            by_capacity = slopes[:, column]
            # Only a log that reaches the knee of the curve shows its capacity apart from its resistance.
            if log.source.pack == pack and np.abs(by_capacity).max() > 3 * self.study.hints.cells:
                own = self.study.conditions(self._values, log.source).capacity
                own -= self.study.conditions(self._values, replace(log.source)).capacity
                wanted[log.source.name] = own - (log.share * by_capacity) @ errors_v / (log.share @ by_capacity**2)
        if len(wanted) < 2 or np.ptp(list(wanted.values())) < _DRIFT:
            return []
        least, most = min(wanted, key=wanted.__getitem__), max(wanted, key=wanted.__getitem__)
        return [
            f"The logs differ in capacity: {least} shows {100 * (wanted[most] - wanted[least]):.0f} % less than "
            f"{most}, and the set holds one between. If the pack aged, state each log's 'cycle', so that ageing "
            "is not taken for an effect of temperature or load."
        ]

    def _stand_in(self, pack: str) -> CampaignLog:
        return replace(self.study.train[0], pack=pack, cycle=None, aircraft=None)

    def _on_capacity_bound(self, pack: str) -> bool:
        packs, own = self.study.differences.packs, self._point[self._space.owners == "pack capacity"]
        return pack in packs and not 1e-4 < own[packs.index(pack)] < 1 - 1e-4

    @cached_property
    def _linearised(self) -> list[tuple[Floats, Floats]]:
        return [self._problem.linearised(log, self._point) for log in self._problem.logs]

    @cached_property
    def _posterior(self) -> Posterior:
        evidence = [
            Evidence(
                log.time_s, errors_v, slopes @ self._derivative, self._problem.row_weights(log, errors_v), log.share
            )
            for log, (errors_v, slopes) in zip(self._problem.logs, self._linearised, strict=True)
        ]
        return posterior(evidence, self._problem.expectations)

    @cached_property
    def _effects(self) -> dict[str, Floats]:
        """For each value, the RMS change of voltage for a unit of each row, and last for 1 % of the whole."""
        effects = {}
        for name in self._fitted(self.study.differences.packs[0]).slopes:
            rows = self._space.slices["pack capacity" if name == "C_max" else name]
            percent = 0.01 * (np.ones(rows.stop - rows.start) if name == "C_max" else np.ravel(self._values[name]))
            squares = [
                log.share @ np.column_stack([slopes[:, rows], slopes[:, rows] @ percent]) ** 2
                for log, (_, slopes) in zip(self._problem.logs, self._linearised, strict=True)
            ]
            effect = np.sqrt(np.mean(squares, axis=0))
            effects[name] = effect[[-1, -1]] if name == "C_max" else effect
        return effects

    def _fitted(self, pack: str) -> Fitted:
        study, stand_in = self.study, self._stand_in(pack)
        values, selector = self.values_for(stand_in), study.differences.selector(stand_in)
        scales = np.exp(study.conditions(self._values, stand_in)[:2])
        by_scale = selector[:2] @ self._derivative[-selector.shape[1] :]
        slopes = {}
        for name, value in values.items():
            if name in self._space.owners or (name == "C_max" and "pack capacity" in self._space.owners):
                powers = study.powers[name]
                own = self._derivative[self._space.slices[name]] * np.prod(scales**powers)
                slopes[name] = own + np.outer(value, powers @ by_scale)
        return Fitted(values, slopes)

    def _probe_slopes(self, pack: str) -> Floats:
        """The voltage's slopes over made-up flights from full to empty, which also go where the logs did not."""
        hints = self.study.hints
        hard_a = max(float(np.percentile(each.log.current_a, 95)) for each in self.study.train)
        current_a = max(hard_a, hints.capacity_c / 7200) * np.resize([0.0, 1, 1, 0.3, 1.5, 0.1, 0.1], _PROBE_ROWS)
        time_s = np.arange(_PROBE_ROWS) * 0.97 * hints.capacity_c / current_a.sum()
        log, slopes = Log("probe", time_s, current_a, np.full(_PROBE_ROWS, hints.ocv_at(1.0))), []
        for shift_k in (-10, 5):
            ambient_c = hints.temperature_c + shift_k
            probe = CampaignLog("probe", log, "flight", pack, "validation", stated_ambient_c=ambient_c, start_soc=1.0)
            sampled = sample(probe, _PROBE_ROWS, self.study.differences.selector(probe))
            slopes.append(self._problem.linearised(sampled, self._point)[1] @ self._derivative)
        return np.vstack(slopes)
