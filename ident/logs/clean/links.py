"""Rows that the file itself marks as having no reading: a lost radio link, or no battery plugged in."""

import numpy as np

from ident.errors import LogError
from ident.logs.messages import counted, lasting, option
from ident.logs.parse.headings import squash
from ident.logs.parse.vocabulary import CONNECTED
from ident.logs.recording import Recording
from ident.logs.resample import REST_SHARE

_MOST_GUESSED_SHARE = 0.02  # Of the charge. With no counter, more cannot be bridged from the neighbouring rows.


def without_marked_rows(recording: Recording, name: str, notices: list[str]) -> Recording:
    """Drop the rows in which the column `name` is 0, so that they become a gap."""
    if recording.link is None or not (marked := recording.link == 0).any():
        return recording
    if squash(name) != CONNECTED:
        return _without_frozen_rows(recording, name, notices)
    if marked.all():
        raise LogError(
            f"has no battery connected: '{name}' is 0 throughout. Use another log or another --battery; if the "
            f"column is wrong, leave it out with {option('columns', 'none', 'link')}."
        )
    notices.append(f"Dropped {counted(marked.sum(), 'row')} in which '{name}' says that no battery is connected.")
    return recording.keep(~marked)


def _without_frozen_rows(recording: Recording, name: str, notices: list[str]) -> Recording:
    """A radio repeats the last readings while its link is lost. At rest, that does no harm."""
    size_a = np.nan_to_num(np.abs(recording.current_a))
    marked = (recording.link == 0) & (size_a > REST_SHARE * size_a.max())
    frozen = marked & np.append(False, (np.diff(recording.current_a) == 0) & (np.diff(recording.voltage_v) == 0))
    # A logger on board may have the column too, and goes on measuring.
    if not frozen.any() or 2 * frozen.sum() < marked.sum():
        return recording
    step_s = np.diff(recording.time_s, prepend=recording.time_s[0])
    lost = (
        f"'{name}' shows the link lost under load for {lasting(step_s[frozen].sum())}, first at "
        f"{recording.place(frozen.argmax())}, and the readings are frozen there."
    )
    if recording.counters or size_a[frozen] @ step_s[frozen] <= _MOST_GUESSED_SHARE * (size_a @ step_s):
        notices.append(f"{lost} Dropped those rows.")
        return recording.keep(~frozen)
    notices.append(f"{lost} No counter tells the charge that flowed; use the log that was recorded on board.")
    return recording
