"""A fit's errors as rows of text, for the terminal, the notebook and the report alike."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from ident.findings import Finding, verdict
from ident.parameters import ParameterSet, Score
from ident.report.verdict_text import WORDS

SPLITS = ("train", "validation", "test")
_COLUMNS = {
    "rmse_v": ("RMSE mV", 1e3, ".1f"),
    "mean_v": ("mean mV", 1e3, "+.1f"),
    "largest_v": ("largest mV", 1e3, ".1f"),
    "rmse_k": ("RMSE K", 1, ".2f"),
    "previous_rmse_v": ("previous RMSE mV", 1e3, ".1f"),
}


def pooled(scores: Sequence[Score], key: str) -> float | None:
    """The mean over logs of one kind of error, or the greatest of the largest."""
    errors = [getattr(score, key) for score in scores if getattr(score, key) is not None]
    return (max if key == "largest_v" else fmean)(errors) if errors else None


def fit_rows(sets: Iterable[ParameterSet]) -> tuple[list[str], list[list[str]]]:
    """Headings, and for each set and split a row for each log and one for them all."""
    sets = list(sets)
    keys = [key for key in _COLUMNS if any(pooled(each.scores, key) is not None for each in sets)]

    def errors(scores: Sequence[Score]) -> list[str]:
        found = ((pooled(scores, key), *_COLUMNS[key][1:]) for key in keys)
        return ["" if error is None else format(factor * error, style) for error, factor, style in found]

    rows = []
    for each in sets:
        for split in SPLITS:
            scores = [score for score in each.scores if score.split == split]
            rows += [[each.label, split, score.log, score.kind, *errors([score])] for score in scores]
            if len(scores) > 1:
                rows.append([each.label, split, f"all {len(scores)} logs", "", *errors(scores)])
    return ["set", "split", "log", "kind", *(_COLUMNS[key][0] for key in keys)], rows


def headline(parameter_set: ParameterSet, may_fly: bool = True) -> str:
    """Whether a set is validated, and its error on the most independent logs that it has."""
    state = "Validated" if parameter_set.validated else "NOT validated"
    state = state if may_fly or not parameter_set.validated else "Error"  # No word must reassure beside a stop.
    foretold = [score for score in parameter_set.scores if score.kind == "flight" and score.previous_rmse_v is not None]
    if (volts := pooled(foretold, "previous_rmse_v")) is not None:
        flights = f"{len(foretold)} new flight{'s' * (len(foretold) > 1)}"
        return f"{state}: {1e3 * volts:.1f} mV RMSE on {flights}, as the previous set predicted."
    for split in reversed(SPLITS):
        if scores := [score for score in parameter_set.scores if score.split == split]:
            volts, kelvin = pooled(scores, "rmse_v"), pooled(scores, "rmse_k")
            errors = [f"{1e3 * volts:.1f} mV"] if volts is not None else []
            errors += [f"{kelvin:.2f} K"] if kelvin is not None else []
            logs = f"{len(scores)} {'training' if split == 'train' else split} log{'s' * (len(scores) > 1)}"
            return f"{state}: {' and '.join(errors)} RMSE on {logs}."
    return f"{state}."


def capacity_text(parameter_set: ParameterSet) -> str:
    """The capacity, with its interval or its doubt."""
    text, found = f"Capacity {parameter_set.capacity_ah:.3f} Ah", parameter_set.uncertainty
    ends = [f"{end / 3600:.3f}" for end in found.intervals.get("C_max", ()) if isinstance(end, float)]
    text += f" (95 %: {' to '.join(ends)})" if ends else ""
    return text + (", NOT measured." if "C_max" in found.undetermined else ".")


def pack_rows(
    sets: Iterable[ParameterSet], findings: Mapping[str, Sequence[Finding]]
) -> tuple[list[str], list[list[str]]]:
    """Headings, and one row for each set: its capacity, its mean error on each split, and its verdict."""

    def error(scores: Sequence[Score]) -> str:
        volts, kelvin = pooled(scores, "rmse_v"), pooled(scores, "rmse_k")
        text = f"{1e3 * volts:.1f} mV" if volts is not None else "" if kelvin is None else f"{kelvin:.2f} K"
        return f"{text} ({len(scores)})" if scores else "-"

    rows = [
        [
            each.label,
            f"{each.capacity_ah:.3f}" if each.battery else "-",
            *(error([score for score in each.scores if score.split == split]) for split in SPLITS),
            WORDS[verdict(findings[each.pack])],
        ]
        for each in sets
    ]
    return ["set", "capacity Ah", "train RMSE (logs)", "validation", "test", "verdict"], rows
