"""From a link's messages to each pack's status: their order, and which battery is whose."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from ident.errors import IdentError
from ident.logs.formats.autopilot.mavlink import AUTOPILOT, OWN_COMPONENT, Batteries, Battery, Stamped, own_names_of
from ident.workflows.live.watch import PackWatch, Status

_PREVIEW_S = 2.5  # In this long each battery has been heard, even at PX4's slow rate.
_REPEAT_S = 0.5  # The same packet again within this time came by a second path.
_LATE_S = 1.0  # A stamp that is further back than this is of a clock that was set.
_WAITING_S = 5.0  # How often to say that no battery has been heard. The first time is after a second.


def in_order(messages: Iterator[Stamped], for_s: float | None) -> Iterator[Stamped]:
    """Without repeats and our own, and with a time that never steps back."""
    recent, first_s, last_s, behind_s = OrderedDict[bytes, float](), math.nan, -math.inf, 0.0
    for stamp_s, message in messages:
        # A clock that was set back goes on from where it stood. A message that is only late keeps the time as it is.
        behind_s += last_s - stamp_s - behind_s if last_s - stamp_s - behind_s > _LATE_S else 0.0
        last_s = max(stamp_s + behind_s, last_s)
        first_s = last_s if math.isnan(first_s) else first_s
        if for_s is not None and last_s - first_s > for_s:
            return
        while recent and next(iter(recent.values())) <= last_s - _REPEAT_S:
            recent.popitem(last=False)
        packet = message and bytes(message.get_msgbuf())
        is_new = packet and packet not in recent and message.get_srcComponent() != OWN_COMPONENT
        if is_new:
            recent[packet] = last_s
        yield last_s, message if is_new else None


def follow(
    messages: Iterator[Stamped], watches: Sequence[PackWatch], asked: Sequence[str], progress: Callable[[str], None]
) -> Iterator[tuple[Battery, int, Status]]:
    """Each status, with its pack's battery and index."""
    preview, stream, chosen = _preview(messages, asked, progress)
    for watch, battery in zip(watches, chosen, strict=False):
        progress(f"{watch.name} is battery {battery.id} of component {battery.component} in system {battery.system}.")
    first_s = math.nan
    for time_s, message in chain(preview, messages) if chosen else ():
        reading = stream.add(time_s, message) if message else None
        first_s = time_s if math.isnan(first_s) and reading and reading.battery in chosen else first_s
        for index, (watch, battery) in enumerate(zip(watches, chosen, strict=True)) if first_s <= time_s else ():
            yield from ((battery, index, status) for status in watch.wait(time_s - first_s))
            if reading and reading.battery == battery:
                yield battery, index, watch.hear(time_s - first_s, reading)


def _preview(
    messages: Iterator[Stamped], asked: Sequence[str], progress: Callable[[str], None]
) -> tuple[list[Stamped], Batteries, list[Battery]]:
    """Listen until every battery that was asked for has been heard, and a little longer for any rival."""
    preview, stream, until_s, told_s = list[Stamped](), Batteries(()), math.inf, math.nan
    for time_s, message in messages:
        if message and (stream.add(time_s, message) or preview):
            preview.append((time_s, message))
        if until_s == math.inf and all(_matching(name, stream.known) for name in asked):
            until_s = time_s + _PREVIEW_S
        if time_s >= until_s:
            break
        told_s = time_s - _WAITING_S + 1 if math.isnan(told_s) else told_s
        if until_s == math.inf and time_s >= told_s + _WAITING_S:
            told_s, heard = time_s, ", ".join("/".join(map(str, each)) for each in stream.known) or "none"
            progress(f"Waiting for the battery's messages. Batteries heard so far: {heard}.")
    stream = Batteries(preview)
    matches = [_matching(name, stream.known) for name in asked]
    for name, found in zip(asked, matches, strict=True):
        if len({each.system for each in found}) > 1 or (stream.known and not found):
            choices = ", ".join("/".join(map(str, each)) for each in stream.known)
            raise IdentError(
                f"The battery {name or 'of the pack'} is not one alone. Give --battery as one of {choices}."
            )
    chosen = [found[0] for found in matches if found]
    if len(set(chosen)) < len(chosen):
        raise IdentError("Two packs are given the same battery. Name each one's own.")
    return preview, stream, chosen


def _matching(name: str, known: Sequence[Battery]) -> list[Battery]:
    """Without its component, a name means a battery of an autopilot, or of a sender that has no component."""
    return [
        each
        for each in known
        if name == "/".join(map(str, each))
        or (
            each.component <= AUTOPILOT
            and name.upper() in ("", str(each.id), f"{each.system}/{each.id}", *own_names_of(each, list(known)))
        )
    ]
