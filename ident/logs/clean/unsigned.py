"""Giving a sign to a current that is logged without one, in a log that both charges and discharges."""

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import counted, option
from ident.logs.recording import Mask, Recording, runs, typical

_MODE_REST_SHARE = 0.002  # Of the largest current; the mode of a row with less says nothing.
_REST_SHARE = 0.01  # Of the largest current; less separates two loads.
_ONE_SIGN_SHARE = 0.001  # Of the largest current; less than this in the other direction is noise.
_LEAST_CHANGE_SHARE = 0.002  # Of the voltage; a load that moves it less shows no direction.
_NOISE_RATIO = 6  # Nor does one that moves it by less than so many of its usual changes from row to row.
_STEEPEST = 12  # Times the whole log's change of voltage for its charge; a curve's knee is less steep.
_FEWEST_ROWS = 5  # A shorter load shows no trend.
_REVERSAL_SHARE = 0.1  # Of the voltage; a larger rise with no rest before it may be a charge.
_MIDDLE_RISE_SHARE = 0.02  # Of the voltage; a charge gains more in its middle half, and a recovery does not.
_LEAST_RETURN = 0.2  # Of the charge drawn before; a rise under less is a recovery from that load.
_FEW_CHARGES = 5  # More suggest regeneration, which need not pass through a rest.
_CONTRARY_SHARE = 0.05  # Of the voltage's response to the signed current; if more goes the wrong way, signs are wrong.
_STEADY_SHARE = 0.05  # Of the current; that of a charge changes less in its first half.
_PLATEAU_SHARE = 0.003  # Of the voltage; a charger holds its final voltage this well.


def signed_by_mode(recording: Recording, notices: list[str]) -> Floats | None:
    """The current with discharge positive, if it has one sign and a column names both directions."""
    direction, current_a = recording.direction, recording.current_a
    if direction is None or not _is_one_signed(current_a):
        return None
    loaded = np.abs(current_a) > _MODE_REST_SHARE * np.abs(current_a).max()
    if not ((direction[loaded] > 0).any() and (direction[loaded] < 0).any()):
        return None
    notices.append("The current has no sign. Took its direction from the mode column.")
    # A row that names no direction, such as the last of a step, keeps the one before it.
    latest = np.maximum.accumulate(np.where(direction != 0, np.arange(len(direction)), 0))
    return np.where(direction[latest] < 0, 0.0 - np.abs(current_a), np.abs(current_a))


def signed_by_voltage(recording: Recording, notices: list[str]) -> Floats | None:
    """The current with discharge positive, if it has one sign and the voltage rises under some loads only."""
    size_a, known = np.abs(recording.current_a), np.isfinite(recording.voltage_v)
    if not _is_one_signed(recording.current_a):
        return None
    voltage_v = recording.voltage_v
    if not known.all():
        voltage_v = np.interp(recording.time_s, recording.time_s[known], voltage_v[known])
    noise_v = _NOISE_RATIO * typical(np.abs(np.diff(voltage_v)))
    least_v = max(_LEAST_CHANGE_SHARE * typical(voltage_v), noise_v)
    moved, range_v = size_a * np.diff(recording.time_s, prepend=recording.time_s[0]), np.ptp(voltage_v)
    moved /= moved.sum() or 1
    direction, edges_v = np.zeros(len(size_a), np.int8), []
    starts, stops = runs(size_a > _REST_SHARE * size_a.max())
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        before_v, first_v, last_v, after_v = voltage_v[[max(start - 1, 0), start, stop - 1, min(stop, len(size_a) - 1)]]
        edges_v.append(first_v - before_v + last_v - after_v)  # A charge lifts the voltage at both its ends.
        if stop - start < _FEWEST_ROWS:
            continue
        if (charging := _charges_within(size_a[start:stop], voltage_v[start:stop], moved[start:stop])).any():
            direction[start:stop] = np.where(charging, -1, 1)
            continue
        # After a heavier load the voltage relaxes, whichever way a light one flows.
        if abs(after_v - before_v) > _STEEPEST * range_v * moved[start:stop].sum() or abs(after_v - before_v) < least_v:
            continue
        if first_v >= before_v and before_v < after_v <= last_v + noise_v and last_v > first_v + least_v:
            direction[start:stop] = -1
        elif after_v < before_v and last_v + least_v < max(after_v, voltage_v[(start + stop) // 2]):
            direction[start:stop] = 1
    if not (direction.min() < 0 < direction.max()):
        return None
    for start, stop, edge_v in zip(starts, stops, edges_v, strict=True):
        if not direction[start]:
            direction[start:stop] = -1 if edge_v > 0 else 1
    signed_a, charges = np.where(direction < 0, 0.0 - size_a, size_a), runs(direction < 0)[0]
    responses = np.diff(signed_a) * np.diff(voltage_v)
    if len(charges) > _FEW_CHARGES and responses.clip(0).sum() > _CONTRARY_SHARE * np.abs(responses).sum():
        raise LogError(
            f"the current has no sign, and turns too often for the voltage to tell which way it flows; it charges at "
            f"{recording.place(charges[0])}. Export it with its sign, or name a column that says charge or discharge "
            f"with {option('columns', 'NAME', 'mode')}. A current that wraps around in its field also looks so."
        )
    notices.append(
        f"The current has no sign. Took {counted(len(charges), 'load')} under which the voltage rises for a charge, "
        f"the first at {recording.place(charges[0])}. If a column says which is which, name it with "
        f"{option('columns', 'NAME', 'mode')}."
    )
    return signed_a


def _charges_within(size_a: Floats, voltage_v: Floats, moved: Floats) -> Mask:
    """The long rises under a steady current, for a logger that has no row at rest between the two directions."""
    charging, parts = np.zeros(len(size_a), bool), [(0, len(size_a))]
    while parts:
        start, stop = parts.pop()
        if stop - start < _FEWEST_ROWS:
            continue
        part_v = voltage_v[start:stop]
        top = start + int(np.argmax(part_v - np.minimum.accumulate(part_v)))
        low = start + int(np.argmin(voltage_v[start : top + 1]))
        top_v, level_v = voltage_v[top], voltage_v[top] * (1 - _PLATEAU_SHARE)
        full = low + int(np.argmax(voltage_v[low : top + 1] >= level_v))  # From here the current may taper.
        top_before = start + int(np.argmax(voltage_v[start : low + 1]))
        early, late = low + (full - low) // 4, full - (full - low) // 4
        if (
            top_v - voltage_v[low] > _REVERSAL_SHARE * top_v
            and moved[low:full].sum() > _LEAST_RETURN * moved[top_before:low].sum()
            and voltage_v[late] - voltage_v[early] > _MIDDLE_RISE_SHARE * top_v
            and np.ptp(size_a[early : late + 1]) < _STEADY_SHARE * size_a[early]
        ):
            end = top + int(np.argmin(np.append(voltage_v[top:stop] >= level_v, False)))
            leap = int(np.argmax(np.diff(voltage_v[low : early + 2])))  # The voltage leaps as the current turns.
            first = 0 if low < _FEWEST_ROWS else low + leap + 1
            charging[first : len(size_a) if len(size_a) - end < _FEWEST_ROWS else end] = True
            parts += [(start, low), (end, stop)]
    return charging


def _is_one_signed(current_a: Floats) -> bool:
    low, high = current_a.min(), current_a.max()
    return bool(min(-low, high) <= _ONE_SIGN_SHARE * max(-low, high))
