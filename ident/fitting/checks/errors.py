"""What a user must be told about a fit, and which test would help."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ident.parameters import Score, Span, Uncertainty, ValidRange

NOT_VALIDATED = (
    "Not validated: no log was held out, so every error shown is on data that the fit has seen. "
    "Add logs with 'split: validation' and 'split: test'."
)
POOR_V = 0.06  # Per cell: about ten points of SOC on the flat of a curve.
POOR_K = 5.0


def covered(columns: Sequence[Any]) -> Span:
    """The least and the greatest of some columns."""
    joined = np.concatenate(columns)
    return round(float(np.nanmin(joined)), 3) + 0.0, round(float(np.nanmax(joined)), 3) + 0.0


def poor_scores(scores: Sequence[Score], cells: int) -> list[str]:
    """A warning for each flight, or failing that any log, that the set does not describe."""
    judged = [score for score in scores if score.kind == "flight" or score.split != "train"] or scores
    return [
        f"Poor fit: {score.log} ({score.split}) is off by {1e3 * (score.rmse_v or 0):.0f} mV RMSE. "
        "Check that log's pack, sensors and start before this set flies."
        for score in judged
        if (score.rmse_v or 0) > POOR_V * cells
    ]


def outliers(scores: Sequence[Score], cells: int) -> list[str]:
    """Name each log whose error is far above that of the others of its kind."""
    named = []
    for score in scores:
        # A held-out log is expected to do somewhat worse than those that were fitted.
        peers = [other.rmse_v or 0 for other in scores if other is not score and other.kind == score.kind]
        factor = 3 if score.split == "train" else 5
        if len(peers) >= 2 and (score.rmse_v or 0) > max(factor * float(np.median(peers)), 0.01 * cells):
            remedy = "or take it out" if score.split == "train" else "and train on a log like it"
            named.append(
                f"{score.log} disagrees with the other {score.kind} logs: {1e3 * (score.rmse_v or 0):.0f} mV "
                f"RMSE against {1e3 * np.median(peers):.0f} mV. Check its pack, age and sensors, {remedy}."
            )
    return named


def thermal_warnings(scores: Sequence[Score]) -> list[str]:
    """Name the logs whose temperature the set does not describe."""
    return [
        f"The temperature of {score.log} is off by {score.rmse_k:.1f} K RMSE. Check its 'ambient_c' and its sensor."
        for score in scores
        if (score.rmse_k or 0) > POOR_K
    ]


def advice(found: Uncertainty, valid: ValidRange, kinds: set[str], temperature_span_k: float) -> tuple[str, ...]:
    """The tests that would settle what is open."""
    open_names = {name.partition("[")[0] for name in (*found.undetermined, *found.on_bound)}
    open_names |= {name for group in found.together for name in group}
    tests = []
    if "C_max" in open_names or "slow" not in kinds:
        tests.append("A slow discharge from full to empty would measure the capacity and the open-circuit curve.")
    if valid.soc and valid.soc[0] > 0.1:
        tests.append(f"Pulses or a ground run below SOC {valid.soc[0]:.2f} would determine the behaviour near empty.")
    elif any(name.startswith(("R_", "tau_", "C_s", "C_cp")) for name in open_names):
        where = " near empty, at the current of a flight," if "pulse" in kinds else " with long rests"
        tests.append(f"A pulse test{where} would separate the resistances and their time constants.")
    if temperature_span_k <= 10 and any(name.startswith("E_") for name in open_names):
        tests.append("Logs at least 10 K colder or warmer would measure how resistance follows temperature.")
    if open_names & {"C_t", "h"}:
        tests.append("A hard run, logged until the pack has cooled, would separate C_t from h.")
    if found.on_bound:
        tests.append("A value on a bound has no interval. If its range is too narrow, widen it under 'bounds'.")
    return tuple(tests)
