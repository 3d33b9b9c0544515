"""The fitted model of a batch, as seen from each of its packs: values, sensors, starts and uncertainty."""

from dataclasses import replace
from functools import cached_property
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from ident.inference.assumptions import (
    DISAGREES,
    IMPLAUSIBLE,
    RESISTANCE_PER_FADE,
    TELLING_DEPTH,
    TELLING_MARGIN,
    UNSEEN_LOAD_CELL_V,
    UNSEEN_LOAD_RESISTANCE,
    UNSEEN_PACK_SHARE,
    WEATHER,
    WIDEST_MEASURED,
)
from ident.inference.candidate import Candidate
from ident.inference.data import CampaignLog, failing_packs
from ident.inference.effects import Effect
from ident.inference.kernel.sampling import SampledLog, sample, scale_rows
from ident.inference.opening import InitialState
from ident.inference.scoring import Prediction, start_soc
from ident.inference.setup import FitSetup
from ident.inference.uncertainty import identifiability, probes
from ident.inference.uncertainty.cross_validation import HeldOut
from ident.inference.uncertainty.identifiability import AT_BOUND, Fitted
from ident.inference.uncertainty.levels import Unseen, estimate_levels, slopes_of
from ident.inference.uncertainty.posterior import Posterior
from ident.inference.wear import WEAR
from ident.logs.log import Floats
from ident.models.base import SOC_GRID, Values
from ident.models.knee import knee_soc, lost_share, with_early_knee
from ident.models.simulation import ocv_curve, settled_drop_v
from ident.parameters import Z95, Levels, Sensor, Uncertainty, plain
from ident.support.threads import in_threads

_DRIFT = 0.03  # Logs whose capacities differ by more than this are worth a warning.
_FEWEST_SECONDS, _LEAST_MOVING = 20, 0.05  # With fewer, or a sag that moves by a smaller share, no resistance shows.


class CapacityDrift(NamedTuple):
    """The names of the logs that show the least and the most capacity, and the share between them."""

    least: str
    most: str
    share: float


class FittedModel:
    """The winning candidate of a fit."""

    def __init__(self, setup: FitSetup, best: Candidate) -> None:
        self.setup, self.best = setup, best
        self._problem, self._point, self._values = best.problem, best.solution.point, best.values
        self._space = best.problem.space

    def values_for(self, log: CampaignLog) -> dict[str, Any]:
        """The values of a log's pack, at the age that the log states."""
        # A copy is no training log, so it gets nothing that was fitted to that one log alone.
        values = self.setup.model_values(self._values, self.best.terms, replace(log))
        lost = self._lost_share(log)
        return with_early_knee(self.setup.model, values, lost) if lost else values

    def weather_of(self, log: CampaignLog) -> float:
        """The factor on the resistance that a training log without a temperature is allowed, for its day's."""
        if log not in self.setup.nuisance.blind:
            return 1.0
        efolds, most = self._values[Effect.LOG_WEATHER][self.setup.train.index(log)], IMPLAUSIBLE * WEATHER
        return float(np.exp(np.clip(efolds, -most, most)))

    def values_of(self, pack: str) -> dict[str, Any]:
        """A pack's values today. A pack without a training log gets the batch's."""
        return self.values_for(self.setup.today(pack))

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        found = {}
        for aircraft in self.setup.nuisance.aircraft if "sensors" in self.best.terms else ():
            own = self.setup.conditions(self._values, replace(self.setup.train[0], aircraft=aircraft))
            numbers = {name: number for name, number in own._asdict().items() if name in Sensor.model_fields}
            offsets_v = self._values[Effect.LOG_OFFSET][[each.aircraft == aircraft for each in self.setup.train]]
            numbers |= {"current_gain": np.exp(own.current_gain), "voltage_drift_v": np.sqrt(np.mean(offsets_v**2))}
            found[aircraft] = Sensor.model_validate(plain(numbers, 4))
        return found

    def resistance_shown(self, log: CampaignLog, predicted: Prediction, typical: Values | None = None) -> float | None:
        """As a multiple of the median pack's: its pack's at that age, and what its errors add wherever the sag moves.

        A level and a smooth trend of the errors are the day's offset and capacity, so a steady load shows none.
        If the fit has not seen the median pack, `typical` has its values.
        """
        assert predicted.soc is not None and predicted.predicted_v is not None and predicted.measured_v is not None
        model, values, usual_c = self.setup.model, self.values_for(log), float(np.median(log.temperature_c))
        ocv_v = ocv_curve(model, values, SOC_GRID, usual_c)
        sag_v = np.interp(predicted.soc, SOC_GRID, ocv_v) - predicted.predicted_v
        rows = np.isfinite(predicted.measured_v) & (predicted.soc > self.batch_knee)
        if not log.is_loaded or rows.sum() < _FEWEST_SECONDS:
            return None
        smooth = np.vander(predicted.soc[rows], 4)
        moving_v = sag_v[rows] - smooth @ np.linalg.lstsq(smooth, sag_v[rows])[0]
        if moving_v.std() <= _LEAST_MOVING * np.abs(sag_v[rows]).mean():
            return None
        excess = moving_v @ (predicted.predicted_v - predicted.measured_v)[rows] / (moving_v @ moving_v)
        if typical:
            own = settled_drop_v(model, values, usual_c, self._hard_a) / settled_drop_v(
                model, typical, usual_c, self._hard_a
            )
        else:
            own = np.exp(self.setup.conditions(self._values, replace(log)).resistance - self._median_resistance)
        return round(float(own * self.weather_of(log) * (1 + excess)), 3)

    @cached_property
    def _median_resistance(self) -> float:
        today = map(self.setup.today, self.setup.nuisance.packs)
        return float(np.median([self.setup.conditions(self._values, each).resistance for each in today]))

    def start_of(self, log: CampaignLog) -> InitialState | None:
        """How a training log was found to begin, if that was under load."""
        if log.split != "train" or log.starts_near_ocv(self.setup.nuisance.capacity_ah):
            return None
        own = self.setup.conditions(self._values, log)
        return InitialState(own.start_soc, own.preload * log.first_reading[1])

    def deviations_of(self, pack: str) -> dict[str, Floats]:
        """The whole covariance of a pack's values: each column is an independent change by one standard deviation."""
        return {name: rows @ self._posterior.covariance.posterior for name, rows in self._fitted(pack).jacobian.items()}

    @property
    def coordinate_deviations(self) -> Floats:
        """The same for the problem's shared coordinates."""
        return self._posterior.covariance.posterior

    def uncertainty_of(self, pack: str) -> Uncertainty:
        fitted, setup = self._fitted(pack), self.setup
        found = identifiability.assess(fitted, self._space, self._point, self._posterior.covariance, self._effects)
        probe = self._probe_jacobian(pack)
        found = found.model_copy(
            update={"directions": identifiability.directions(fitted, self._posterior.covariance, probe)}
        )
        if setup.prior:
            found = setup.prior.with_its_doubts(found, fitted.values)
        if "C_max" not in fitted.jacobian:
            return found
        # The fit compares packs with each other. How well the scale itself is known comes from the initial guess.
        capacity_c = float(fitted.values["C_max"])
        share = (
            Z95 * float(np.linalg.norm(fitted.jacobian["C_max"] @ self._posterior.covariance.posterior)) / capacity_c
        )
        is_seen = self._is_seen_in_depth(pack, capacity_c)
        share = share if is_seen else max(share, UNSEEN_PACK_SHARE)
        low, high = (
            float(f"{capacity_c * np.exp(sign * np.hypot(share, np.log(end))):.5g}")
            for sign, end in zip((-1, 1), setup.initial_guess.capacity_range, strict=True)
        )
        told = is_seen and min(share, self._margin_among_packs(pack)) <= TELLING_MARGIN
        known = setup.initial_guess.capacity_measured and high / low < WIDEST_MEASURED and told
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

    def levels_of(self, pack: str) -> Levels:
        """The batch's. A pack that fell early does not fall alike each time, so its 95 % also spans what it lost."""
        lost = -np.log1p(-self._lost_share(self.setup.today(pack))) / Z95
        widened = {name: np.hypot(getattr(self.batch_levels, name), lost) for name in ("capacity", "knee")}
        own = np.linalg.norm(self._by_scales(pack)[:2] @ self._posterior.covariance.posterior, axis=1)
        own_capacity = min(own[0], self._margin_among_packs(pack) / Z95)
        posterior = {"pack_capacity": own_capacity, "pack_resistance": own[1]}
        return self.batch_levels.model_copy(update=plain(widened | posterior, 3))

    @cached_property
    def training_levels(self) -> Levels:
        """Those of the training logs that agree with each other, so that no log is judged by a band that it widened."""
        logs = self._telling([each for each in self.best.cross_validated if each.log.source.is_dynamic])
        usual_v = median_low(each.rmse_v for each in logs)
        return self._estimated([each for each in logs if each.rmse_v <= DISAGREES * usual_v])

    @cached_property
    def batch_levels(self) -> Levels:
        """From the validation logs and the training logs left out in turn."""
        setup = self.setup
        judged = in_threads(self._as_it_is, setup.judges if setup.validation else ())
        levels = self._estimated(self._telling([*judged, *self.best.cross_validated]))
        if setup.saw_only_steady_loads:
            unseen_load = {"resistance": UNSEEN_LOAD_RESISTANCE, "model_v": UNSEEN_LOAD_CELL_V * setup.hints.cells}
            levels = levels.model_copy(
                update=plain({n: np.hypot(getattr(levels, n), x) for n, x in unseen_load.items()}, 3)
            )
        trends = {"fade": (Effect.WEAR_CAPACITY, 1.0), "growth": (Effect.WEAR_RESISTANCE, RESISTANCE_PER_FADE)}
        return levels.model_copy(update=plain({name: self._trend(*each) for name, each in trends.items()}, 3))

    def _as_it_is(self, log: SampledLog) -> HeldOut:
        found = self._problem.linearised(log, self._point)
        return HeldOut(log, found.errors_v, found.by_conditions[:, :2])

    def _telling(self, logs: list[HeldOut]) -> list[HeldOut]:
        """Sound packs' flights, if there are any. Without a log that was held out, the training logs must do."""
        logs = [each for each in logs if each.log.source.kind == "flight"] or logs
        failing = failing_packs([*self.setup.train, *self.setup.validation])
        logs = [each for each in logs if each.log.source.pack not in failing] or logs
        return logs or [self._as_it_is(log) for log in self._problem.logs if log.source.kind != "charge"]

    def _estimated(self, logs: list[HeldOut]) -> Levels:
        def unseen(each: HeldOut) -> Unseen:
            log, soc = each.log, self._soc(each.log)
            slopes = slopes_of(each.by_scales[:, 0], each.by_scales[:, 1], soc, self.batch_knee)
            return Unseen(log.time_s, log.share, each.errors_v, slopes, soc)

        sources, cells = [each.log.source for each in logs], self.setup.hints.cells
        sensed = all(each.has_temperature or each.kind != "flight" for each in sources)
        return estimate_levels(list(map(unseen, logs)), cells, sensed, any(each.aircraft for each in sources))

    def _soc(self, log: SampledLog) -> Floats:
        source, values = log.source, self._batch_values
        own = self.setup.conditions(self._values, source)
        start = own.start_soc or start_soc(self.setup.model, values, source)  # A held-out log has none that is fitted.
        drawn_c = 3600 * np.interp(log.time_s, source.log.time_s, source.log.drawn_ah)
        return start - drawn_c / values["C_max"] * np.exp(own.current_gain - own.capacity)

    def _trend(self, effect: Effect, per_fade: float) -> float:
        """The root mean square of a pack's change for each further cycle, by the posterior."""
        deviation = per_fade * WEAR.batch_trend
        if effect in self._space.owners:
            slopes = self._posterior.derivative[self._space.slices[effect]]
            deviation = float(np.linalg.norm(slopes @ self._posterior.covariance.posterior))
        return float(np.linalg.norm([self._values[effect][0], deviation, per_fade * WEAR.pack_trend]))

    @cached_property
    def _batch_values(self) -> dict[str, Any]:
        return self.setup.model_values(self._values, self.best.terms)

    @cached_property
    def batch_knee(self) -> float:
        return knee_soc(self.setup.model, self._batch_values)

    def capacity_drift(self, pack: str) -> CapacityDrift | None:
        """How a pack's logs differ, if each taken alone wants a clearly different capacity."""
        wanted = {}
        for log, (errors_v, by_capacity) in zip(self._problem.logs, self._posterior.capacity_effects, strict=True):
            # Only a log that reaches the knee of the curve shows its capacity apart from its resistance.
            if log.source.pack == pack and self._soc(log).min() < self.batch_knee:
                own = self.setup.conditions(self._values, log.source).capacity
                own -= self.setup.conditions(self._values, replace(log.source)).capacity
                wanted[log.source.name] = own - (log.share * by_capacity) @ errors_v / (log.share @ by_capacity**2)
        if len(wanted) < 2 or np.ptp(list(wanted.values())) < _DRIFT:
            return None
        least, most = min(wanted, key=wanted.__getitem__), max(wanted, key=wanted.__getitem__)
        return CapacityDrift(least, most, float(wanted[most] - wanted[least]))

    def _lost_share(self, log: CampaignLog) -> float:
        """What its pack had lost by the time of a log."""
        lives = self.setup.nuisance.lives
        falls = ((fell, share) for fell, share in self._lost_shares.items() if fell.pack == log.pack)
        return max((share for fell, share in falls if lives.age(fell) <= lives.age(log)), default=0.0)

    @cached_property
    def _lost_shares(self) -> dict[CampaignLog, float]:
        """For each training flight that fell early. A slow test or a stated capacity has the say."""
        setup, shares = self.setup, dict[CampaignLog, float]()
        tested = {each.pack for each in setup.initial_guess.capacity_tests}
        for log in setup.train if "C_max" not in setup.stated else ():
            if log.pack not in tested and any(each.code == "early-fall" for each in log.findings):
                own = setup.conditions(self._values, log)  # The log ends where its voltage gave way.
                values = setup.model_values(self._values, self.best.terms, replace(log))
                soc = own.start_soc - np.exp(own.current_gain) * 3600 * log.log.drawn_ah[-1] / values["C_max"]
                shares[log] = lost_share(setup.model, values, soc)
        return shares

    def _is_seen_in_depth(self, pack: str, capacity_c: float) -> bool:
        """A shallow log reads its capacity from a short piece of the curve, which no pack follows so exactly."""
        prior, own = self.setup.prior, (each for each in self.setup.train if each.pack == pack)
        is_known = bool(prior and prior.is_measured and not prior.joining)
        return is_known or any(3600 * each.log.drawn_ah.max() > TELLING_DEPTH * capacity_c for each in own)

    def _margin_among_packs(self, pack: str) -> float:
        """Of its capacity against the others', at 95 %. The scale that they all share moves no voltage."""
        packs = self.setup.nuisance.packs
        if pack not in packs or len(packs) == 1:
            return np.inf
        others = np.mean([row for name, row in self._capacity_rows.items() if name != pack], axis=0)
        return Z95 * float(np.linalg.norm(self._capacity_rows[pack] - others))

    @cached_property
    def _capacity_rows(self) -> dict[str, Floats]:
        """Each pack's capacity in e-folds, by independent changes of one standard deviation."""
        root = self._posterior.covariance.posterior
        return {pack: self._by_scales(pack)[0] @ root for pack in self.setup.nuisance.packs}

    def _by_scales(self, pack: str) -> Floats:
        """The derivatives of a pack's capacity, resistance and shape modes today, by the shared coordinates."""
        columns, weights = self.setup.nuisance.selector(self.setup.today(pack))
        first = self._space.slices[Effect.PACK_CAPACITY].start
        return weights[scale_rows(len(weights))] @ self._posterior.derivative[first + columns]

    def _on_capacity_bound(self, pack: str) -> bool:
        packs, own = self.setup.nuisance.packs, self._point[self._space.owners == Effect.PACK_CAPACITY]
        return pack in packs and not AT_BOUND < own[packs.index(pack)] < 1 - AT_BOUND

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self._problem, self._point)

    @cached_property
    def _effects(self) -> dict[str, Floats]:
        return {name: self._posterior.effect(name) for name in self._fitted(self.setup.nuisance.packs[0]).jacobian}

    def _fitted(self, pack: str) -> Fitted:
        setup, stand_in = self.setup, self.setup.today(pack)
        values, derivative = self.values_for(stand_in), self._posterior.derivative
        factors, by_scale = setup.factors(self._values, stand_in), self._by_scales(pack)
        jacobian = {}
        for name, value in values.items():
            if name in self._space.owners or (name == "C_max" and Effect.PACK_CAPACITY in self._space.owners):
                own = derivative[self._space.slices[name]] * factors[name][:, None]
                jacobian[name] = own + np.reshape(value, (-1, 1)) * (setup.powers[name] @ by_scale)
        return Fitted(values, jacobian)

    @cached_property
    def _hard_a(self) -> float:
        return max(float(np.percentile(each.log.current_a, 95)) for each in self.setup.train)

    def _probe_jacobian(self, pack: str) -> Floats:
        hints = self.setup.hints
        flights = probes.probe_flights(pack, hints.capacity_c, self._hard_a, hints.temperature_c)
        sampled = (sample(each, probes.ROWS, self.setup.nuisance.selector(each)) for each in flights)
        return np.vstack([self._posterior.jacobian(each) for each in sampled])
