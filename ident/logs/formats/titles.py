"""The time between rows, where a title line states it and no column does."""

import re
from collections.abc import Sequence

from ident.errors import LogError
from ident.logs.messages import counted, option
from ident.logs.parse.units import find_unit

_STEP = re.compile(
    r"(?i)(?:sampl(?:e|ing)|log(?:ging)?|record(?:ing)?)[ _]?(time|interval|period|rate|frequency)"
    r"[ \t]*(?:[(\[](\w+)[)\]])?[ \t:=,;\"-]+(\d{1,9}(?:[.,]\d{1,9})?)(?![\d:/-]|\.\d)[ \t]*([a-zµ]*)"
)
_HZ = {"hz": 1, "khz": 1000}


def stated_step_s(titles: Sequence[str], body: bytes, notices: list[str]) -> float | None:
    """The step that the titles state, which any later session in the file must share."""
    if not (steps_s := _steps_s("\n".join(titles))):
        return None
    later_s = _steps_s(b"\n".join(re.findall(rb"(?m)^\W?[A-Za-z# ].*", body)).decode(errors="replace"))
    if len(distinct := sorted({*steps_s, *later_s})) > 1:
        raise LogError(
            f"states sample times of {distinct[0]:g} and {distinct[-1]:g} s. Export one session to a file, or state "
            f"the right one with {option('step_s', 'SECONDS')}."
        )
    if later_s:
        notices.append(f"Joined {counted(len(later_s) + 1, 'session')} end to end. To read one, use --window-s.")
    return steps_s[0]


def _steps_s(text: str) -> list[float]:
    steps_s = []
    for kind, unit_before, digits, unit_after in _STEP.findall(text):
        number, symbol = float(digits.replace(",", ".")), (unit_before or unit_after).lower()
        if not symbol and kind.lower() in ("time", "interval", "period"):
            symbol = "s"
        if number and symbol in _HZ:
            steps_s.append(1 / (number * _HZ[symbol]))
        elif number and (unit := find_unit(symbol, "time")):
            steps_s.append(unit.to_base(number))
    return steps_s
