"""What a column's heading says: its role, its unit, and how strong its claim is."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ident.logs.parse.units import Unit, find_unit, fold
from ident.logs.parse.vocabulary import AVERAGE, CONNECTED, LETTERS, LINK_QUALITY, MEANING, PENALTY, REWRITES

UNSURE = 10  # The rank from which a heading holds words that we do not know.
TOTAL_TIME, PLAIN_TIME, CLOCK_TIME, STEP_TIME = 0, 2, 4, 6

_LONGEST_HEADING = 100
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TIME_FORMAT = re.compile(r"(?=.*[:/-])[dhimnsyjt:./\- f0]+")
_ROLE_OF_QUANTITY = {"charge": "counter"}
_MEASURES = ("counter", "temperature", "current", "voltage", "clock", "time", "mode")
_LONGEST_COMPOUND = 30  # Letters; a longer word is not split, since the search branches at each letter.


class Heading(NamedTuple):
    """`role` is a reading option's role, `motor` or None. The lowest `rank` has the best claim.

    `label` is what tells the column from its like, as `2` does in `battery2_voltage`.
    """

    name: str
    role: str | None = None
    unit: Unit | None = None
    rank: int = 0
    label: str = ""
    meanings: frozenset[str] = frozenset()


def squash(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", fold(name))


def split_unit(name: str) -> tuple[str, Unit | None]:
    """A heading without its unit, and the unit: `U[V]`, `I/mA`, `Current#A`, `time_s`, `Zeit in s`."""
    for found in reversed(list(_BRACKET.finditer(name))):
        if unit := find_unit(re.sub("^(in|en) ", "", found[1])):
            return name[: found.start()] + name[found.end() :], unit
    for pattern in (r"(.+)[/#,]([^/#,]+)", r"(.+?)[ _.-]+(?:(?i:in|en)[ _])?((?i:deg[ _]|° ?)?[^ _.-]+)"):
        found = re.fullmatch(pattern, name.strip())  # type: ignore[assignment]
        if found and not found[2].strip()[:1].isdigit() and (unit := find_unit(found[2])):
            return found[1], unit
    return name, None


def parse_headings(names: Sequence[str]) -> list[Heading]:
    """Understand a row of headings."""
    headings = [parse_heading(name) for name in names]
    if any(each.role == "time" and each.name != "T" for each in headings):
        headings = [each._replace(role="temperature") if each.name == "T" else each for each in headings]
    if any(squash(name).startswith("txbat") for name in names):
        # A radio logs whichever probes are fitted, most often the speed controller's.
        headings = [
            each._replace(rank=UNSURE) if each.role == "temperature" and each.rank else each for each in headings
        ]
    return headings


def parse_heading(name: str) -> Heading:
    """Understand one heading."""
    if len(name) > _LONGEST_HEADING or name.lower() in ("c", "f", "k", "d", "h", "e"):
        return Heading(name)
    text = fold(name)
    if re.fullmatch(f"{CONNECTED}|{LINK_QUALITY}", text.strip()):
        return Heading(name, "link", rank=int(text.startswith("rssi")))
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    text = _BRACKET.sub(lambda found: "" if _TIME_FORMAT.fullmatch(found[1]) else found[0], text)
    text, unit = split_unit(text)
    if "%" in text or any(_has_unknown_word(inner) for inner in _BRACKET.findall(text)):
        return Heading(name, unit=unit)  # In a unit that is not ours, such as mAh/g.
    words = [word for token in re.findall(r"[a-z]+|\d+", text) for word in _segment(token) or [token]]
    for word in words:
        is_letter = word in LETTERS and len(words) > 1
        if not unit and not is_letter and MEANING.get(word) in (None, "current", "voltage", "counter"):
            unit = find_unit(word) if len(word) > 1 or word == words[-1] else None
            if unit and word not in MEANING:
                words = [other for other in words if other != word]
    if not unit and len(words) > 1 and words[-1] == "v":
        words, unit = words[:-1], find_unit("V")
    return _classify(name, words, unit)


def _has_unknown_word(text: str) -> bool:
    return any(word not in MEANING and word not in LETTERS for word in re.findall("[a-z]+", text))


def _segment(token: str, first: bool = True) -> list[str] | None:
    """Known words that make up `token`, so that `AvgAmps` and `AVGAMPS` read alike."""
    if token in MEANING or (len(token) > 1 and token.isalpha() and find_unit(token)):
        return [token]
    if len(token) > _LONGEST_COMPOUND:
        return None
    for size in range(len(token) - 1, 0, -1):
        head, tail = token[:size], token[size:]
        if head in LETTERS and first:
            if MEANING.get(tail[:3]) == "battery" or MEANING.get(tail) in ("battery", "cell", "ambient"):
                return [head, *rest] if (rest := _segment(tail, False)) else None
        elif head in MEANING and size > 1:
            if tail in ("s", "a", "v", "c", "f", "k", "h") and MEANING.get(head) in (*_MEASURES, "battery"):
                return [head, tail]
            if len(tail) > 1 and (rest := _segment(tail, False)):
                return [head, *rest]
    return None


def _classify(name: str, words: list[str], unit: Unit | None) -> Heading:
    meanings = frozenset(MEANING[word] for word in words if word in MEANING)
    unknown = [word for word in words if word.isalpha() and word not in MEANING and word not in LETTERS]
    numbers = [word for word in words if word.isdigit()]
    role = _role(words, meanings, unit, bool(unknown), bool(numbers))
    if role is None or "foreign" in meanings or ("energy" in words and role != "counter"):
        return Heading(name, unit=unit, meanings=meanings)
    rank = (UNSURE if unknown else 0) + ("battery" not in meanings)
    if "motor" in meanings:
        role = "motor" if role == "current" and not numbers and not unknown else None
    elif role == "time":
        rank = _time_rank(meanings) + (not meanings & {"time", "clock"}) + (UNSURE if unknown else 0)
        is_channel = numbers and not meanings & {"time", "clock"}  # A servo's pulse width, as in CH1(us).
        role = None if is_channel or meanings & {"charge", "discharge"} else role
    elif role == "temperature":
        role = "ambient" if "ambient" in meanings else role
        # A pack's own mean is the one temperature that a lumped model has.
        is_mean = bool(AVERAGE.intersection(words) and meanings & {"cell", "battery"})
        rank += (-1 if is_mean else "lesser" in meanings) - (meanings & {"cell", "battery"} == {"cell"})
    elif role == "counter":
        rank += "step" in meanings
    elif role != "mode":
        rank += sum(PENALTY.get(word, PENALTY.get(MEANING.get(word, ""), 0)) * 2 for word in words)
        rank = min(rank + 2 * bool(numbers), rank // UNSURE * UNSURE + UNSURE - 1)
    label = "" if "cell" in meanings else "".join(word for word in words if word in unknown or word in numbers)
    # Whatever else a heading counts, the number after "battery" says whose it is.
    label = next((b for a, b in pairwise(words) if MEANING.get(a) == "battery" and b.isdigit() and not unknown), label)
    return Heading(name, role, unit, rank, label, meanings)


def _role(
    words: list[str], meanings: frozenset[str], unit: Unit | None, has_unknown: bool, numbered: bool
) -> str | None:
    named = [meaning.replace("clock", "time") for meaning in _MEASURES if meaning in meanings]
    if not named and not has_unknown:
        named = [LETTERS[word] for word in words if word in LETTERS]
        is_probe = numbered or meanings & {"battery", "cell", "ambient"} or (unit and unit.quantity != "time")
        if named == ["time"] and is_probe and not (unit and unit.quantity == "time"):
            named = ["temperature"]
    if unit is None:
        return named[0] if named else "temperature" if meanings == {"ambient"} and not has_unknown else None
    role = _ROLE_OF_QUANTITY.get(unit.quantity, unit.quantity)
    if named:
        return role if role in named or (role, named) == ("counter", ["current"]) else None
    return role if not has_unknown or role in ("current", "voltage") else None


def _time_rank(meanings: frozenset[str]) -> int:
    for meaning, rank in (("step", STEP_TIME), ("clock", CLOCK_TIME), ("total", TOTAL_TIME)):
        if meaning in meanings:
            return rank
    return PLAIN_TIME


def find_column(names: Sequence[str], typed: str) -> int | None:
    """The column that a user means, forgiving case, spacing and a unit left off; or by its number from 1."""
    key = squash(typed)
    tests = (
        lambda name: name.strip() == typed.strip(),
        lambda name: bool(key) and squash(name) == key,
        lambda name: bool(key) and key in (squash(split_unit(name)[0]), squash(_BRACKET.sub("", name))),
    )
    for test in tests:
        for index, name in enumerate(names):
            if name and len(name) <= 10 * _LONGEST_HEADING and test(name):
                return index
    if re.fullmatch("[0-9]{1,6}", typed.strip()) and 1 <= int(typed) <= len(names):
        return int(typed) - 1
    return None
