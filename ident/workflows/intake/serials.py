"""Giving a smart battery's logs to their pack, by its serial number."""

from collections.abc import Mapping
from dataclasses import replace

from ident.logs.log import Log
from ident.store.names import serial_key
from ident.workflows.intake.sources import Given


def by_serial(given: Given, log: Log, owners: Mapping[str, str], notices: list[str]) -> Given:
    """With the pack that the log's number names. If the two disagree, it has no pack and says why.

    `owners` has the pack of each number. A number is never learned unasked: some power modules report their own.
    """
    name, stated = given.entry.file, given.entry.pack
    if log.serial is None:
        return given
    owner = owners.get(serial_key(log.serial))
    if owner and (owner == stated or not given.is_named):
        return replace(given, entry=given.entry.model_copy(update={"pack": owner}))
    if stated and not owner and stated not in owners.values():
        notices.append(
            f"Logs of {stated} bear the serial number {log.serial}. 'ident serial' lets them find it by that."
        )
        return given
    whose = f"which is that of {owner}" if owner else "which no pack has"
    claim = f", but it is given as a log of {stated}" if stated else ""
    problem = (
        f"{name}: bears the serial number {log.serial}, {whose}{claim}. "
        "Name its pack, or correct the pack's number with 'ident serial'."
    )
    return replace(given, entry=given.entry.model_copy(update={"pack": None}), problem=problem)
