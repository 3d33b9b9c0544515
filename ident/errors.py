"""The one family of errors that a user can cause."""

import difflib
from collections.abc import Iterable


class IdentError(Exception):
    """Bad input or a refusal. The message names the file, the place and the remedy.

    Every error that a user can cause is of this family. Its one argument is the message, which `str` returns.
    """


class LogError(IdentError):
    """A log or profile cannot be read with confidence."""


class CampaignError(IdentError):
    """A campaign file is wrong, or its logs do not agree with it."""


class FitError(IdentError):
    """The data cannot support the fit that was asked for."""


class Refused(IdentError):
    """A refit failed a gate, and was not forced.

    The message says why. No parameter set was published.
    """


class StoreError(IdentError):
    """A parameter set or a ledger is missing, damaged or cannot be written."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a mistyped one, or else list them all."""
    by_lower = {name.lower(): name for name in known}
    if near := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}." if by_lower else "There are none to choose from."
