"""QGroundControl's CSV. Its header is written once, and a battery that is found later adds cells to the rows alone."""

import re

# Its groups of cells are in alphabetical order after the vehicle's own, whose headings have no dot.
_HEADER = re.compile(rb'(?m)^"?Timestamp"?([,;\t]).*\bclock\.currentTime\b')
_HEAD_BYTES = 2**14
_BATTERY = re.compile(rb"battery(\d+)\.(.*)")
_FIELDS = (
    b"id batteryFunction batteryType voltage current mahConsumed temperature percentRemaining timeRemaining "
    b"timeRemainingStr chargeState instantPower"
).split()


def with_late_batteries(data: bytes) -> bytes:
    """The file with a heading and a place in each row for every battery. Any other file is left as it is."""
    if not (found_header := _HEADER.search(data, 0, _HEAD_BYTES)):
        return data
    # A spreadsheet that saves it again may quote the cells, and pads the shorter lines.
    mark, lines = found_header[1], data[found_header.start() :].split(b"\n")
    names, *rows = ([cell.strip(b'" ') for cell in line.rstrip(mark + b'" ').split(mark)] for line in lines)
    listed = [found for name in names if (found := _BATTERY.fullmatch(name))]
    fields = [found[2] for found in listed if found[1] == listed[0][1]] or _FIELDS
    first = next(column for column, name in enumerate(names) if b"." in name and name >= b"battery")
    after = len(names) - first - len(listed)

    def batteries(row: list[bytes]) -> dict[bytes, list[bytes]] | None:
        """By their ids. None for a row whose cells do not fall into whole batteries."""
        cells = row[first : len(row) - after]
        groups = [cells[start : start + len(fields)] for start in range(0, len(cells), len(fields))]
        is_whole = len(row) >= len(names) and not len(cells) % len(fields) and all(each[0].isdigit() for each in groups)
        return {each[0]: each for each in groups} if is_whole else None

    if fields[0] != b"id" or all(len(row) <= len(names) for row in rows):
        return data
    in_rows = list(map(batteries, rows))
    ids = sorted({number for each in in_rows for number in each or ()}, key=int)
    blank = [b""] * len(fields)
    header = [*names[:first], *(b"battery%s.%s" % (each, name) for each in ids for name in fields), *names[-after:]]
    mended = (
        row if own is None else [*row[:first], *(cell for each in ids for cell in own.get(each, blank)), *row[-after:]]
        for row, own in zip(rows, in_rows, strict=True)
    )
    return data[: found_header.start()] + b"\n".join(map(mark.join, (header, *mended))) if ids else data
