"""How logs that a fit has not seen differ from its set, as variance components.

The error at a moment is taken as normal, with the variance

    voltage_v^2 + (capacity dV/dlnC)^2 + (resistance dV/dlnR)^2

so that a band follows the slope of the curve and the load. The three are fitted by a robust likelihood, and then
widened until 95 % of the errors lie inside, both over whole logs and over their last tenth.
"""

from collections.abc import Sequence

import numpy as np

from ident.fitting.uncertainty.cross_validation import HeldOut
from ident.parameters import Z95, Spread, plain

# Logs of one bench and one week agree better than the next ones will: a rest or a few cycles move the knee by 1 %,
# a connector or a kelvin moves the resistance by 2 %, and a voltmeter resolves a millivolt a cell.
LEAST = Spread(capacity=0.01, resistance=0.02, voltage_v=0.001)
_COVERED = 0.95
_END_SHARE = 0.1
_ITERATIONS = 50
_DEGREES = 4  # Of freedom of a Student's t. Under a normal law, one failing pack would decide the batch's spread.


def estimate_spread(logs: Sequence[HeldOut], cells: int) -> Spread:
    """From the errors of whole logs, each of which counts alike."""
    share = np.concatenate([each.log.share for each in logs])
    squares = np.concatenate([each.errors_v for each in logs]) ** 2
    slopes = np.vstack([each.by_scales for each in logs])
    parts = np.column_stack([slopes**2, np.ones(len(share))])
    least = np.array([LEAST.capacity, LEAST.resistance, LEAST.voltage_v * cells]) ** 2
    variances = np.maximum(share @ squares / (3 * share @ parts + 1e-300), least) * parts.any(axis=0) + least
    for _ in range(_ITERATIONS):  # A fixed point of the likelihood's gradient.
        total = parts @ variances
        tamed = squares * (_DEGREES + 1) / (_DEGREES + squares / total)
        ratio = (share * tamed / total**2) @ parts / ((share / total) @ parts + 1e-300)
        variances = np.maximum(variances * np.sqrt(ratio), least)

    def shortfall(rows: np.ndarray) -> float:
        scores = squares[rows] / (parts[rows] @ variances)
        return max(float(np.quantile(scores, _COVERED, weights=share[rows], method="inverted_cdf")) / Z95**2, 1)

    variances *= shortfall(share > 0)
    if (end := np.concatenate([each.at_end(_END_SHARE) for each in logs]) & (share > 0)).any():
        variances[0] *= shortfall(end)
    # A spread from n logs predicts the next one only with the wider tails of Student's t.
    variances *= (1 + 1 / len(logs)) * (1 + (Z95**2 + 1) / (4 * len(logs))) ** 2
    return Spread.model_validate(plain(dict(zip(Spread.model_fields, np.sqrt(variances), strict=True)), 3))
