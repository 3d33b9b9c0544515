"""Judging a set by its errors on whole logs."""

from collections.abc import Sequence

import numpy as np

from ident.parameters import Score

POOR_V = 0.06  # Per cell: about ten points of SOC on the flat of a curve.
POOR_K = 5.0


def poor_scores(scores: Sequence[Score], cells: int) -> list[str]:
    """A warning for each flight, or failing that any log, that the set does not describe."""
    judged = [score for score in scores if score.kind == "flight" or score.split != "train"] or scores
    return [
        f"Poor fit: {score.log} ({score.split}) is off by {1e3 * (score.rmse_v or 0):.0f} mV RMSE. "
        "Check that log's pack, sensors and start before this set flies."
        for score in judged
        if (score.rmse_v or 0) > POOR_V * cells
    ]


def outliers(scores: Sequence[Score], batch: Sequence[Score], cells: int) -> list[str]:
    """Name each log whose error is far above that of the others of its kind."""
    named = []
    for score in scores:
        # A held-out log is expected to do somewhat worse than those that were fitted.
        peers = [other.rmse_v or 0 for other in batch if other is not score and other.kind == score.kind]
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
