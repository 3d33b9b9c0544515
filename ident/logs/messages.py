"""Phrases that the readers' messages share."""

from collections.abc import Iterable

_FLAGS = {"columns": "--column", "units": "--unit"}


def option(key: str, value: str, role: str | None = None) -> str:
    """A reading option as it is typed on the command line and in a campaign."""
    flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
    if role:
        return f"{flag} {role}={value} (in a campaign, {key}: {{{role}: {value}}})"
    return f"{flag} {value} (in a campaign, {key}: {value})"


def counted(number: float, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names from a file, quoted, and cut to a length that can be read."""
    shown = [f"'{name[:60]}'" for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def lasting(seconds: float) -> str:
    """A duration in the unit that suits it."""
    for unit, size_s, least in (("years", 365.25 * 86400, 2), ("days", 86400, 4), ("h", 3600, 2)):
        if seconds >= least * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.4g} s"
