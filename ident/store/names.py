"""From a pack's name to a folder that is safe on every system."""

import hashlib
import re
import unicodedata

from ident.errors import StoreError

MAX_CHARACTERS = 200
_ORDINARY = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_. +-]{0,62}[A-Za-z0-9_+-])?")
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d) *(\..*)?", re.IGNORECASE)


def check_name(pack: str) -> None:
    """Refuse a name that could not be typed back or shown on one line."""
    if not pack.strip() or len(pack) > MAX_CHARACTERS:
        raise StoreError(f"{pack[:40]!r} cannot name a pack. Use 1 to {MAX_CHARACTERS} characters, not all spaces.")
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in pack):
        raise StoreError(f"{pack!r} cannot name a pack. Leave out line breaks and control characters.")


def check_serial(number: str) -> None:
    """Refuse one that no battery would report."""
    if len(number) > MAX_CHARACTERS or not number.isprintable():
        raise StoreError(f"{number[:40]!r} cannot be a serial number. Give up to {MAX_CHARACTERS} plain characters.")


def serial_key(number: str) -> str:
    """What stays of a serial number when it passes through a spreadsheet."""
    return number.strip().casefold().lstrip("0")


def is_ordinary(pack: str) -> bool:
    """Whether the name can be a folder's as it stands."""
    return bool(_ORDINARY.fullmatch(pack)) and not _WINDOWS_DEVICE.fullmatch(pack)


def coded_folder(pack: str) -> str:
    """A folder for any name. No ordinary name has a `~`, and the hash tells letter cases apart."""
    readable = "-".join(re.findall("[A-Za-z0-9]+", pack))[:32] or "pack"
    return f"{readable}~{hashlib.sha256(pack.encode(errors='surrogatepass')).hexdigest()[:12]}"


def natural_order(pack: str) -> tuple[list[str], str]:
    """A sort key that puts P2 before P10."""
    return [part.zfill(20) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", pack)], pack


def parse_version(text: str) -> int | None:
    """A version as people write it: 3, v3 or v0003."""
    found = re.fullmatch(r"[vV]?([0-9]{1,9})", text)
    return int(found[1]) if found else None
