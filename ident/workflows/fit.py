"""Fit a campaign, and publish one set for each pack and motor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from ident.campaign import Campaign, Stage
from ident.errors import CampaignError, IdentError, StoreError, suggest
from ident.findings import Finding, finding
from ident.fitting.campaign_dict import CampaignSource, as_campaign
from ident.fitting.campaign_logs import read_campaign_logs, require_packs
from ident.fitting.loads.airframes import check_airframes
from ident.fitting.loads.load_sets import load_sets
from ident.fitting.pack_sets import libraries
from ident.fitting.pipeline import Outcome, fit_campaign, fit_motors
from ident.inference.data import CampaignLog
from ident.inference.scoring import Prediction, predict
from ident.inference.settings import SKIP, Settings
from ident.inference.statement import Solved
from ident.inference.uncertainty.statistics import Statistics
from ident.models import registry
from ident.models.base import Model
from ident.models.compiling import preload
from ident.optimizers.registry import DEFAULT, Chain, steps_of
from ident.parameters import ParameterSet, Provenance
from ident.report.verdict_text import verdict_lines
from ident.store.ledger import Publication
from ident.store.logbook import Logbook
from ident.store.store import Store
from ident.support.progress import Progress, silent
from ident.support.threads import meanwhile
from ident.verdict.checks.campaign import screen_campaign
from ident.verdict.checks.falls import judge_falls
from ident.verdict.sets import with_findings
from ident.workflows.intake.first_fit import enter_fit
from ident.workflows.lifecycle.status import standing
from ident.workflows.publishing import publish_with_report
from ident.workflows.workers import open_cluster

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What a fit found. Each mapping is by the name of a pack or motor.

    Attributes:
        sets: The parameter sets, which have their versions if they were published.
        predictions: Each set's open-loop prediction of each of its logs.
        convergence: Pairs of (evaluations, cost) along each start of the joint search.
        choices: Each change of terms that was tried, its error in V, and whether it was kept.
        files: Each set's file, if it was published. Its report has the same name, ending in `.html`.
        findings: What stands against each pack or motor, the gravest first, with what its ledger knows.
        loads: The set of each aircraft's load, by the aircraft's name, if at least three training flights name it.
        winner: Which search gave the solution, such as `lm, from the stages`. Levenberg-Marquardt refines any winner.
    """

    sets: Mapping[str, ParameterSet]
    predictions: Mapping[str, Sequence[Prediction]]
    convergence: tuple[tuple[tuple[int, float], ...], ...] = ()
    choices: tuple[tuple[str, float, bool], ...] = ()
    files: Mapping[str, Path] = field(default_factory=dict)
    findings: Mapping[str, tuple[Finding, ...]] = field(default_factory=dict)
    loads: Mapping[str, ParameterSet] = field(default_factory=dict)
    winner: str = ""
    _solved: Solved | None = None

    def summary(self) -> "pandas.DataFrame":
        """Tabulate the open-loop errors of each set on each of its logs.

        Returns:
            A row for each set and log: `set`, `log`, `kind` and `split`, then `rmse_v`, `mean_v` and `largest_v` in V,
            `rmse_k` in K, and `previous_rmse_v` in V. An error that does not apply is NaN.
        """
        import pandas

        columns = ["log", "kind", "split", "rmse_v", "mean_v", "largest_v", "rmse_k", "previous_rmse_v"]
        rows = [
            [name, *(getattr(score, key) for key in columns)]
            for name, each in self.sets.items()
            for score in each.scores
        ]
        return pandas.DataFrame(rows, columns=["set", *columns]).astype(dict.fromkeys(columns[3:], float))

    def parameters(self, pack: str | None = None) -> "pandas.DataFrame":
        """Tabulate the fitted values.

        Args:
            pack: The pack. It may be left out if there is only one.

        Returns:
            A row for each number that was fitted, such as `tau_1` or `R_0[3]`: its `value` and `unit`, its standard
            `deviation`, and the `low` and `high` end of the set's 95 % interval. That of `C_max` also holds the
            current sensor's assumed error. A value on a bound has no interval.
        """
        return self._statistics(pack).parameters()

    def covariance(self, pack: str | None = None) -> "pandas.DataFrame":
        """Tabulate the posterior covariance, from which the intervals come too.

        Args:
            pack: The pack. It may be left out if there is only one.

        Returns:
            A row and a column for each of `parameters`, in the products of their units.
        """
        return self._statistics(pack).covariance()

    def correlation(self, pack: str | None = None) -> "pandas.DataFrame":
        """Tabulate the posterior correlations.

        Args:
            pack: The pack. It may be left out if there is only one.

        Returns:
            A row and a column for each of `parameters`, from -1 to 1.
        """
        covariance = self.covariance(pack)
        deviations = np.sqrt(np.diag(covariance))
        return covariance / np.outer(deviations, deviations)

    def draws(self, count: int = 100, *, pack: str | None = None, seed: int = 0) -> dict[str, np.ndarray]:
        """Draw values from the posterior, for `jax.vmap` of `predict`.

        Args:
            count: How many.
            pack: The pack. It may be left out if there is only one.
            seed: The seed of the draws.

        Returns:
            Each of the set's values in its own unit, with the draws along a new first axis.
        """
        if count < 1:
            raise IdentError(f"'count' is {count}. Give 1 or more.")
        return self._statistics(pack).draws(count, seed)

    def profile(
        self, parameter: str, values: Sequence[float] | None = None, *, pack: str | None = None
    ) -> "pandas.DataFrame":
        """Hold one parameter at each of several values, and fit all the others again.

        Args:
            parameter: A name as in `parameters`, other than the capacity, the open-circuit curve and the thermal ones.
            values: In its unit. By default they are nine, within three standard deviations. One outside the
                parameter's range is moved to its edge.
            pack: The pack. It may be left out if there is only one.

        Returns:
            A row for each `value`, with the least `cost`, and its rise as `chi_squared` with one degree of freedom.
            The 95 % interval lies where that is under 3.84.
        """
        with threadpool_limits(1):
            return self._statistics(pack).profile(parameter, values)

    def _statistics(self, pack: str | None) -> Statistics:
        packs = [name for name, each in self.sets.items() if each.battery]
        if self._solved is None:
            raise IdentError("This result has no posterior. Only one that 'fit' returned in this process has.")
        if pack not in packs and (pack is not None or len(packs) > 1):
            raise IdentError(f"Name one of the result's packs. {suggest(pack or '', packs)}")
        pack = pack or packs[0]
        return Statistics(self._solved.fitted, self._solved.thermal.of(pack), self.sets[pack])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": None}  # It holds every log, and compiled code.

    def __repr__(self) -> str:
        return f"<FitResult {', '.join(each.label for each in self.sets.values())}>"

    def _repr_html_(self) -> str:
        from ident.report.pages import render_table
        from ident.report.summary import pack_rows

        remarks = verdict_lines(self.findings, more="see this result's .findings")
        return render_table(*pack_rows(self.sets.values(), self.findings), remarks)


def fit(
    campaign: CampaignSource,
    *,
    store: str | Path | None = "fits",
    model: str | Model | None = None,
    optimizer: Chain | None = None,
    seed: int | None = None,
    budget: int | None = None,
    quick: bool = False,
    progress: Progress = silent,
    stages: Mapping[Stage, Chain] | None = None,
    scheduler: str | None = None,
) -> FitResult:
    """Fit a campaign, and publish a set with its report for each pack and motor. The logbook keeps its logs.

    Args:
        campaign: A campaign's file, what `load_campaign` returned, or a dict with a campaign file's keys. In a dict,
            a log may have `data` (a data frame or a `Log`) and a `name` in place of `file`.
        store: The folder to publish in. With None, nothing is written.
        model: A built-in model's name, or a model of your own. By default it is the campaign's, or else `thevenin`.
        optimizer: An optimizer's name, one of your own, or several in a row, as in `anneal+lm` or `(mine, "lm")`. By
            default it is the campaign's, or else `anneal+lm`.
        seed: The seed of every random choice. By default it is the campaign's.
        budget: The most evaluations that each search may spend on each start. By default it grows with the number of
            coordinates.
        quick: Whether to descend from one start only, and keep the model's default terms.
        progress: A function that is called with a line of text as the work goes on.
        stages: An optimizer for any of the stages `slow`, `pulse`, `joint` and `thermal`, in place of the campaign's.
        scheduler: The address of a Dask scheduler, whose workers then share the work on a large campaign's logs.

    Returns:
        The sets, with their predictions and their files.

    Raises:
        CampaignError: The campaign is wrong, or its logs do not agree with it.
        LogError: A log cannot be read.
        FitError: The data cannot support the fit.
        StoreError: The store cannot be written, a pack's ledger is damaged, or a name cannot be a pack's.
        IdentError: The model or an optimizer is unknown, or the cluster fails.
    """
    if store is not None:
        Store(store).check_writable()
    campaign = as_campaign(campaign)
    for stage in (stage for stage in stages or () if stage not in get_args(Stage)):
        raise IdentError(f"There is no stage '{stage}'. {suggest(stage, get_args(Stage))}")
    campaign = campaign.model_copy(update={"stages": {**campaign.stages, **(stages or {})}})
    for name in _set_names(campaign) if store is not None else ():
        Store.check_name(name)
    if not campaign.has_packs:
        return _fit_motors_alone(campaign, store, seed, progress)
    with open_cluster(scheduler) as cluster:
        settings = settings_of(campaign, optimizer, seed, budget=budget, quick=quick, cluster=cluster)
        screened, outcome = unpublished_fit(campaign, settings, model, progress)
    logs = list(outcome.predicted)
    convergence = tuple(start.solution.history for start in outcome.solved.starts)
    findings = {name: each.findings for name, each in outcome.sets.items()}
    loads = load_sets(logs, next(iter(outcome.sets.values())), campaign.airframes)
    result = FitResult(
        outcome.sets,
        outcome.predictions,
        convergence,
        outcome.solved.choices,
        findings=findings,
        loads=loads,
        winner=outcome.solved.winner,
        _solved=outcome.solved,
    )
    if store is None:
        return result
    opened, chosen = Store(store), outcome.statement.model
    with Logbook(opened.folder).held() as logbook:
        users = opened.users_of_logs()
        sets = {
            name: _with_earlier_users(_in_sequence(each, logs, chosen, opened), users)
            for name, each in result.sets.items()
        }
        sets = enter_fit(logbook, campaign, screened, outcome, sets)
        return _publish(replace(result, sets=sets), chosen, opened, progress)


def _fit_motors_alone(campaign: Campaign, store: str | Path | None, seed: int | None, progress: Progress) -> FitResult:
    settings = settings_of(campaign, seed=seed)
    _check(campaign, settings)
    origin = Provenance(method="fit", campaign=campaign.name, seed=settings.seed, libraries=libraries())
    logs = read_campaign_logs(campaign, settings.seed, progress)
    sets, predictions = fit_motors(campaign.motors, logs, settings, origin, progress)
    result = FitResult(sets, predictions, findings={name: each.findings for name, each in sets.items()})
    return result if store is None else _publish(result, registry.get_model(registry.DEFAULT), Store(store), progress)


def settings_of(campaign: Campaign, optimizer: Chain | None = None, seed: int | None = None, **more: Any) -> Settings:
    """The campaign's, unless others are given."""
    seed = campaign.seed if seed is None else seed
    return Settings(optimizer or campaign.optimizer or DEFAULT, campaign.stages, seed, **more)


def unpublished_fit(
    campaign: Campaign, settings: Settings, model: str | Model | None = None, progress: Progress = silent
) -> tuple[list[CampaignLog], Outcome]:
    """The campaign's logs, whole, and their fit."""
    require_packs(campaign)
    chosen = registry.get_model(model or campaign.model or registry.DEFAULT)
    _check(campaign, settings)
    # The matrices are small, and one thread sums alike on every machine.
    with meanwhile(preload), threadpool_limits(1):
        logs = screen_campaign(read_campaign_logs(campaign, settings.seed, progress), campaign.battery)
        check_airframes(campaign.airframes, logs)
        return logs, fit_campaign(campaign, judge_falls(logs, campaign.battery), chosen, settings, progress)


def _check(campaign: Campaign, settings: Settings) -> None:
    """Refuse now what would otherwise fail after the wait."""
    for optimizer in (settings.optimizer, *(name for name in settings.stages.values() if name != SKIP)):
        steps_of(optimizer)
    names = _set_names(campaign)
    for name in names:
        if names.count(name) > 1:
            raise CampaignError(
                f"Campaign '{campaign.name}': a motor shares the name '{name}' with another set. Rename it."
            )


def _set_names(campaign: Campaign) -> list[str]:
    packs = dict.fromkeys(map(campaign.pack_of, campaign.logs)) if campaign.has_packs else {}
    return [*packs, *(motor.name for motor in campaign.motors)]


def _publish(result: FitResult, model: Model, store: Store, progress: Progress) -> FitResult:
    from ident.report.set_page import set_page

    sets = {}
    for name, fitted in result.sets.items():
        progress(f"Publishing {name}")
        page = partial(
            set_page,
            predictions=result.predictions[name],
            convergence=result.convergence,
            choices=result.choices,
            model=model,
        )
        sets[name] = publish_with_report(store, fitted, page)
    files = {name: store.path_of(each) for name, each in sets.items()}
    findings = {name: standing(each, store=store.folder).findings for name, each in sets.items()}
    loads = {aircraft: _publish_load(each, store, progress) for aircraft, each in result.loads.items()}
    return replace(result, sets=sets, files=files, findings=findings, loads=loads)


def _publish_load(fitted: ParameterSet, store: Store, progress: Progress) -> ParameterSet:
    """A name that cannot be the load's must not undo a fit whose packs are published."""
    progress(f"Publishing {fitted.pack}")
    try:
        return store.publish(fitted)
    except StoreError as refusal:
        return with_findings(fitted, [*fitted.findings, finding("remark", fitted.pack, f"Not published: {refusal}")])


def _with_earlier_users(fitted: ParameterSet, users: Mapping[str, Mapping[str, int]]) -> ParameterSet:
    """Only a note: a campaign says whose each log is, and may be correcting an earlier one."""
    for score in fitted.scores if fitted.battery else ():
        if (owners := users.get(score.sha256)) and fitted.pack not in owners:
            message = f"{score.log} is also recorded for pack {next(iter(owners))}."
            return with_findings(fitted, [*fitted.findings, finding("log-seen-before", score.log, message)])
    return fitted


def _in_sequence(fitted: ParameterSet, logs: Sequence[CampaignLog], model: Model, store: Store) -> ParameterSet:
    """The set as the next of its pack: at the right cycle, and beside the current set's errors."""
    try:
        previous = store.current(fitted.pack)
    except StoreError as damage:  # A new fit is how a damaged pack is recovered.
        lost = finding("remark", fitted.pack, f"The previous set could not be compared: {damage}")
        return with_findings(fitted, [*fitted.findings, lost])
    if previous is None:
        return fitted
    changes: dict[str, Any] = {}
    logs = [each for each in logs if each.pack == fitted.pack]
    if all(each.cycle is None for each in logs):
        # Old logs fitted again are no new bench test: each is as old as the first set that used it.
        published = [entry for entry in store.entries(fitted.pack) if isinstance(entry, Publication)]
        first_used = {sha256: entry.cycle for entry in reversed(published) for sha256 in entry.logs}
        ages = [
            (s.kind, first_used.get(s.sha256, store.cycle(fitted.pack))) for s in fitted.scores if s.split == "train"
        ]
        changes["cycle"] = max((cycle for _, cycle in ages), default=previous.cycle)
        if fitted.provenance.bench_cycle is not None:
            bench_cycle = max(cycle for kind, cycle in ages if kind not in ("flight", "charge"))
            fitted = fitted.replace(provenance=fitted.provenance.model_copy(update={"bench_cycle": bench_cycle}))
    old_model = model if previous.model == model.name else registry.MODELS.get(previous.model)
    if old_model and previous.battery and logs:
        before = (predict(old_model, previous.values, each, previous.sensors.get(each.aircraft or "")) for each in logs)
        changes["scores"] = tuple(
            score.model_copy(update={"previous_rmse_v": old.score.rmse_v})
            for score, old in zip(fitted.scores, before, strict=True)
        )
    return fitted.replace(**changes)
