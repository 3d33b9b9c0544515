"""What a refitted set has earned on its own logs, and which doubts about its parent still hold."""

from collections.abc import Sequence
from typing import NamedTuple

from ident.findings import Finding, lasts
from ident.fitting.refit.gates import error_limit_v, error_v
from ident.fitting.scoring import Prediction
from ident.parameters import ParameterSet
from ident.verdict.errors import poor_fit, voltage
from ident.verdict.sets import findings_of, usual_error_v


class Trust(NamedTuple):
    validated: bool
    findings: list[Finding]


def earned_trust(
    parent: ParameterSet, before: Sequence[Prediction], after: Sequence[Prediction], bench: bool, joining: bool
) -> Trust:
    """A refit is validated if it meets the batch's standard on its logs, and held-out flights have checked its shape.

    Either the parent's fit had such flights, or the parent predicted these new ones well before it saw them.
    """
    assert parent.battery is not None
    limit_v, inherited = error_limit_v(parent), findings_of(parent)
    failed = [each.score for each in after if error_v(each, bench) > limit_v]
    flights = after[0].score.kind == "flight"
    foreseen = flights and all(error_v(each, bench) <= limit_v for each in before)
    checked = foreseen or not any(each.code == "not-validated" for each in inherited)
    outlasting = {"fit", *([] if flights else ["flights"]), *([] if bench or joining else ["bench"])}
    found = [poor_fit(voltage(parent.battery.cells_in_series), each, usual_error_v(parent)) for each in failed]
    return Trust(checked and not failed, found + [each for each in inherited if lasts(each) in outlasting])
