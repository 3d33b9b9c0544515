"""Logs that lie: faults of the sensors, the telemetry and the handling."""

from ident.findings import Finding, finding
from ident.logs.inspect.faults.coupling import out_of_step, unrelated
from ident.logs.inspect.faults.flat_current import clipped, stuck
from ident.logs.inspect.faults.frozen import frozen
from ident.logs.inspect.faults.signals import signals
from ident.logs.inspect.faults.swaps import swapped
from ident.logs.inspect.faults.wraps import wrapped
from ident.logs.log import Log

# Each fault also looks like some of those after it, so the first that is found is the cause.
_DETECTORS = (
    ("telemetry-frozen", frozen),
    ("current-unrelated", out_of_step),
    ("current-wraps", wrapped),
    ("current-clips", clipped),
    ("current-stuck", stuck),
    ("current-unrelated", unrelated),
    ("pack-swapped", swapped),
)


def sensor_faults(log: Log) -> list[Finding]:
    """The fault that makes a log unfit to be used, without its side effects. A sound log has none.

    Give it the whole log. A wrapped current looks like charging, so `main_discharge` may cut the evidence away.
    """
    if (seen := signals(log)) is not None:
        for code, detect in _DETECTORS:
            if cause := detect(seen):
                return [finding(code, log.name, f"In {log.name}, {cause}.")]
    return []
