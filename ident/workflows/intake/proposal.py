"""One intake of one batch: predict the new logs, judge them, solve the problem again, and draft the sets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ident.findings import Finding
from ident.fitting.pack_sets import libraries
from ident.fitting.pipeline import fit_motors, predict_all
from ident.fitting.search import solve_anew
from ident.fitting.splits import draw_splits
from ident.inference.data import CampaignLog
from ident.inference.prior_set import PriorSet
from ident.inference.scoring import Prediction
from ident.inference.settings import Settings
from ident.inference.statement import Solved, Statement
from ident.inference.update import Estimate, solve_again, solve_from
from ident.models.registry import model_of
from ident.optimizers.registry import DEFAULT
from ident.parameters import Provenance
from ident.store.counting import Place, places_of
from ident.store.records import Foreseen, Record
from ident.support.progress import Progress, silent
from ident.support.threads import in_threads
from ident.verdict.checks import new_logs
from ident.verdict.checks.falls import judge_falls
from ident.verdict.checks.wiring import without_wiring
from ident.workflows.intake.drafts import Drafter
from ident.workflows.intake.logged import as_new_evidence, foreseen
from ident.workflows.intake.task import Draft, Proposal, Task


def propose(task: Task, progress: Progress = silent) -> Proposal:
    """A refused refit is tried again without its pack's logs, so that they leave no trace in the other packs."""
    with threadpool_limits(1):  # The matrices are small, and one thread sums alike on every machine.
        refused: dict[str, tuple[Finding, ...]] = {}
        while isinstance(outcome := _Intake(task, progress).run(), dict):
            refused |= outcome
            task = replace(task, new=tuple(each for each in task.new if each.record.pack not in outcome))
    return replace(outcome, objections={**outcome.objections, **refused})


class _Intake:
    def __init__(self, task: Task, progress: Progress) -> None:
        self._task, self._progress, batch = task, progress, task.batch
        for subject in task.current.values():
            model_of(subject, task.model)
        self._new = [each.record.sha256 for each in task.new]
        self._logged = {each.record.sha256: each for each in (*task.kept, *task.new)}
        records = list(self._records.values())
        own_prior = batch.prior if batch.prior and any(each.pack == batch.prior.pack for each in records) else None
        self._places = places_of(records, own_prior.cycle if own_prior else None)
        self._prior = batch.prior and PriorSet(
            task.model, batch.prior, own_prior.cycle if own_prior else self._youngest(), not own_prior
        )
        self._before: dict[str, Prediction] = {}
        self._objections: dict[str, list[Finding]] = {}
        self._motors: dict[str, Draft] = {}

    def run(self) -> Proposal | dict[str, tuple[Finding, ...]]:
        """The proposal, or else the packs whose refit is refused, with the reasons."""
        task = self._task
        self._predict_and_judge()
        if task.refit and not task.force and self._objections:
            return self._by_pack()
        for sha256, found in self._objections.items():
            self._change(sha256, **{"forced" if task.force else "set_aside": tuple(found)})

        logs, drafts, estimate = self._usable(), {}, None
        is_news = task.owed or task.whole or any(each.sha256 in self._new for each in logs)
        if is_news and any(each.split == "train" for each in logs):
            if task.folded:
                drafts = self._pack_by_pack(logs)
            else:
                solved, estimate = self._solve(logs)
                drafts = self._drafts(solved, logs, logs, self._progress)
            if task.refit and task.like and (pack := task.new[0].record.pack) not in task.current:
                for doubt in new_logs.borrowed(task.like, drafts[pack].parameter_set):
                    self._object(self._new[0], doubt)
                    drafts[pack] = Drafter.stopped(drafts[pack], doubt)
            if task.refit and not task.force and self._objections:
                return self._by_pack()
        records = self._records
        cycles = {records[sha256].pack: place.cycle for sha256, place in sorted(self._places.items(), key=_place)}
        entered = tuple(self._logged[sha256] for sha256 in self._new)
        return Proposal(
            entered, self._by_pack(), drafts | self._motors, cycles, estimate.model_dump() if estimate else None
        )

    def _pack_by_pack(self, logs: Sequence[CampaignLog]) -> dict[str, Draft]:
        """Each pack that has new logs, with its set as the prior."""
        new = [each for each in logs if each.sha256 in self._new]

        def of_pack(pack: str) -> dict[str, Draft]:
            own = [each for each in new if each.pack == pack]
            prior = self._set_before(own[0])
            assert prior is not None
            # Test logs alone leave the set as it is, and a stand-in without weight gives their problem its shape.
            train = [e for e in own if e.split == "train"] or [replace(own[0], split="train", weight=1e-9, findings=())]
            solved = solve_from(replace(prior, folded=True), train, silent)
            return self._drafts(solved, own, logs, silent)

        packs = dict.fromkeys(each.pack for each in new)
        self._progress(f"Solving for {len(packs)} pack{'s' * (len(packs) > 1)}, each from its set")
        return {pack: draft for drafts in in_threads(of_pack, packs) for pack, draft in drafts.items()}

    def _drafts(
        self, solved: Solved, logs: Sequence[CampaignLog], beside: Sequence[CampaignLog], progress: Progress
    ) -> dict[str, Draft]:
        """Judge the new ones of these logs by the solution, and draft the sets. `beside` are all that are at hand."""
        task, predicted = self._task, predict_all(solved, logs, progress)
        self._judge_misses(solved, predicted)
        for log in (log for log in predicted if log.sha256 in self._new):
            typical = task.like.values if task.folded and task.like else None
            self._change(log.sha256, resistance=solved.fitted.resistance_shown(log, predicted[log], typical))
        return Drafter(task, solved, predicted, beside, self._records, self._places, self._before).drafts(progress)

    def _predict_and_judge(self) -> None:
        for log in (self._logged[sha256].at(self._places[sha256]) for sha256 in self._new):
            if log.fall and (before := self._set_before(log)) and new_logs.is_the_loads_dip(before, log):
                self._change(log.sha256, fall=None)
        task, judged = self._task, {each.sha256: each for each in self._usable(new_too=True)}

        def judge(sha256: str) -> tuple[Prediction | None, Foreseen | None, list[Finding]]:
            log = judged[sha256]
            if (prior := self._set_before(log)) is None:
                return None, None, [] if log.is_sound else [each for each in log.findings if each.severity == "stop"]
            whole, subject = self._logged[sha256].at(self._places[sha256]), prior.subject
            found = new_logs.objections(prior, log, task.histories.get(log.pack, new_logs.History()), task.refit)
            prediction, is_flight = new_logs.forecast(prior, whole), not prior.joining and log.kind == "flight"
            is_known = log.aircraft in (None, *subject.sensors) and (log.knows_temperature or not prior.is_tempered)
            fair = is_known and not prior.joining
            reach = new_logs.reach(prior, whole, prediction) if fair and is_flight and not found else ()
            return prediction, foreseen(prediction, subject.label, fair, is_flight, reach), found

        if self._new and task.like:
            self._progress(f"Predicting {len(self._new)} new log{'s' * (len(self._new) > 1)} before learning")
        for sha256, (prediction, error, found) in zip(self._new, in_threads(judge, self._new), strict=True):
            self._objections |= {sha256: list(dict.fromkeys(found))} if found else {}
            if prediction:
                self._before[sha256] = prediction
                self._change(sha256, foreseen=error)

    def _set_before(self, log: CampaignLog) -> PriorSet | None:
        task = self._task
        if (subject := task.current.get(log.pack, task.like)) is None:
            return None
        if subject.pack != log.pack:
            return PriorSet(task.model, subject, log.stated_age or 0, joining=True)
        kept = task.folded or (each.record for each in task.kept)
        seen = (self._places[each.sha256] for each in kept if each.pack == log.pack and not each.set_aside)
        return PriorSet(task.model, subject, max((place.age for place in seen), default=subject.cycle))

    def _usable(self, new_too: bool = False) -> list[CampaignLog]:
        """In the order flown, with their falls judged. With `new_too`, also new logs that were set aside before."""
        logs = [
            self._logged[sha256].at(place)
            for sha256, place in self._places.items()
            if sha256 in self._logged
            and (not self._logged[sha256].record.set_aside or (new_too and sha256 in self._new))
        ]
        known_ah = self._prior.subject.capacity_ah if self._prior and self._prior.is_measured else 0.0
        battery = self._task.batch.battery
        return judge_falls(without_wiring(logs, battery.cells_in_series), battery, known_ah)

    def _solve(self, logs: Sequence[CampaignLog]) -> tuple[Solved, Estimate | None]:
        task, batch = self._task, self._task.batch
        if self._prior:
            return solve_from(self._prior, [each for each in logs if each.split == "train"], self._progress), None
        settings = Settings(
            batch.optimizer or DEFAULT, batch.stages, batch.seed, quick=batch.quick, cluster=task.cluster
        )
        statement = Statement(task.model, batch.battery, batch.fix, batch.bounds, settings, batch.structure)
        setup, last = statement.setup(logs), task.estimate and Estimate.model_validate(task.estimate)
        if not (last and last.suits(setup)):
            last = self._search(statement, logs)
        solved = solve_again(statement, setup, last, self._progress)
        return solved, Estimate.of(solved, last.searched_logs)

    def _search(self, statement: Statement, logs: Sequence[CampaignLog]) -> Estimate:
        """From nothing, with some logs held out. Those that no set has predicted yet are predicted by its result."""
        stated = [each.split if each.split == "test" else self._logged[each.sha256].record.split for each in logs]
        drawn = draw_splits(logs, stated, statement.battery, statement.settings.seed)
        logs = [
            replace(new, split="validation") if new.split != old.split else old
            for old, new in zip(logs, drawn, strict=True)
        ]
        solved = solve_anew(statement, logs, self._progress)
        unseen = [e for e in logs if e.split != "train" and e.sha256 in self._new and e.sha256 not in self._before]
        for log, prediction in predict_all(solved, unseen, silent).items():
            self._change(log.sha256, foreseen=foreseen(prediction, "the first fit"))
        origin = Provenance(method="fit", campaign=self._task.batch.name, libraries=libraries())
        sets, predictions = fit_motors(self._task.motors, logs, statement.settings, origin, self._progress)
        self._motors = {name: Draft(each, tuple(predictions[name])) for name, each in sets.items()}
        return Estimate.of(solved, sum(self._logged[each.sha256].record.split != "test" for each in logs))

    def _judge_misses(self, solved: Solved, predicted: Mapping[CampaignLog, Prediction]) -> None:
        """`add` keeps a log that stays unexplained, since the loss discounts it. Only a low voltage stops its pack."""
        task = self._task
        for log, after in predicted.items():
            subject, before = task.current.get(log.pack, task.like), self._before.get(log.sha256)
            if subject and before and not any(each.severity == "stop" for each in log.findings):
                for found in new_logs.unexplained(subject, solved.fitted, log, before, after):
                    if task.refit or found.code == "voltage-low":
                        self._object(log.sha256, found)

    def _object(self, sha256: str, found: Finding) -> None:
        self._objections.setdefault(sha256, []).append(found)
        self._change(sha256, forced=(*self._logged[sha256].record.forced, found))

    def _change(self, sha256: str, **fields: object) -> None:
        self._logged[sha256] = self._logged[sha256].changed(**fields)

    def _by_pack(self) -> dict[str, tuple[Finding, ...]]:
        packs: dict[str, tuple[Finding, ...]] = {}
        for sha256, found in self._objections.items():
            pack = self._logged[sha256].record.pack
            packs[pack] = (*packs.get(pack, ()), *(as_new_evidence(each, self._records) for each in found))
        return packs

    @property
    def _records(self) -> dict[str, Record]:
        """By hash, in the order of arrival."""
        return {each.sha256: each for each in (*self._task.folded, *(e.record for e in self._logged.values()))}

    def _youngest(self) -> float:
        return min((place.age for place in self._places.values()), default=0.0)


def _place(item: tuple[str, Place]) -> Place:
    return item[1]
