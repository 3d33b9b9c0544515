"""A set's own findings: those that it stores, and those that follow from its other fields."""

from collections.abc import Iterable
from typing import Any

from ident.findings import Finding, finding, ranked, verdict
from ident.inference.assumptions import ABOVE_RATING
from ident.parameters import FORMAT, FORMAT_WITHOUT_LEVELS, ParameterSet
from ident.verdict.errors import TEMPERATURE, error_findings, far_worse, poor_fit, usual_error, voltage
from ident.verdict.limits import BELOW_RATING


def findings_of(subject: ParameterSet) -> tuple[Finding, ...]:
    """Gravest first. They cannot be edited away, since those that follow from a field are worked out again."""
    found = list(subject.findings) if subject.format > 1 else _of_format_1(subject)
    found += [each for each in _implied(subject, found) if each.code not in {other.code for other in found}]
    return ranked(found)


def with_findings(subject: ParameterSet, found: Iterable[Finding], **changes: Any) -> ParameterSet:
    """The set in today's format with these findings, and with `validated` and `warnings` true to them."""
    has_levels = changes.get("levels", subject.levels) is not None
    draft = subject.replace(**changes, format=FORMAT if has_levels else FORMAT_WITHOUT_LEVELS, findings=tuple(found))
    # A stop that the set had before is what made it unvalidated, and not the lack of a check.
    unchecked = not draft.validated and ("validated" in changes or verdict(subject.findings) != "stop")
    whole = ranked([*findings_of(draft), *(_unchecked(draft, draft.findings) if unchecked else [])])
    return draft.replace(
        findings=whole, warnings=tuple(map(str, whole)), validated=draft.validated and verdict(whole) != "stop"
    )


def usual_error_v(subject: ParameterSet) -> float:
    """The RMSE that this batch usually has on a flight that was not fitted, or 0 if nothing says."""
    if subject.usual_error_v is not None:
        return subject.usual_error_v
    if subject.provenance.method == "fit" and subject.battery:
        return usual_error(voltage(subject.battery.cells_in_series), subject.scores)
    return subject.noise.voltage_v or 0.0


def _implied(subject: ParameterSet, found: list[Finding]) -> list[Finding]:
    # A set that is stopped is not validated either, and that says nothing new.
    implied = [] if subject.validated or verdict(found) == "stop" else _unchecked(subject, found)
    pack = subject.pack
    if subject.battery is None:
        return implied
    if "C_max" in (*subject.uncertainty.undetermined, *subject.uncertainty.on_bound):
        message = f"{pack} has an UNDETERMINED CAPACITY: it is not measured, so SOC may be far off."
        return [*implied, finding("capacity-unmeasured", pack, message)]
    share = subject.capacity_ah / subject.battery.rated_capacity_ah
    if share > ABOVE_RATING:
        message = f"{pack} seems to hold {100 * share:.0f} % of its rating."
        implied.append(finding("above-rating", pack, message, evidence=f"{subject.battery.rated_capacity_ah:g} Ah"))
    elif share <= BELOW_RATING:
        implied.append(finding("below-rating", pack, f"{pack} holds only {100 * share:.1f} % of its rating."))
    return implied


def _unchecked(subject: ParameterSet, found: Iterable[Finding]) -> list[Finding]:
    if any(each.code == "poor-fit" for each in found):
        return []
    message = f"{subject.pack} is NOT VALIDATED: no log that was held out of the fit has confirmed its set."
    return [finding("not-validated", subject.pack, message, None if subject.battery else "Give it a validation log.")]


def _of_format_1(subject: ParameterSet) -> list[Finding]:
    """Its `validated` may be inherited, so it is judged again by its scores. Its warnings are only text."""
    pack, provenance = subject.pack, subject.provenance
    found = [finding("forced", pack, f"{pack} was forced past a refusal. {text}") for text in provenance.forced]
    quantity = voltage(subject.battery.cells_in_series) if subject.battery else TEMPERATURE
    if provenance.is_refit:
        usual_v = usual_error_v(subject)
        failed = (score for score in subject.scores if (score.rmse_v or 0) > quantity.limit(usual_v))
        found += [poor_fit(quantity, score, usual_v) for score in failed]
        borrowed = provenance.settings.get("from", pack).rpartition("@")[0] not in ("", pack)
        if borrowed and float(provenance.settings.get("capacity factor", 0)) == 1:
            message = f"{pack} carries the capacity of {provenance.settings['from']}, and none of its own."
            found.append(finding("borrowed-capacity", pack, message))
    else:
        found += error_findings(quantity, subject.scores, subject.scores, far_worse(quantity, subject.scores))
    return found + [finding("remark", pack, text) for text in subject.warnings]
