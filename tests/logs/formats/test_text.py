"""One synthetic flight, as people and their spreadsheets save it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.errors import LogError
from ident.logs.formats.text import _parse, _plain_numbers
from ident.logs.options import ReadOptions
from ident.logs.read import read_log, read_profile
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight(120)
HEADER, *LINES = FLIGHT.to_csv(index=False).splitlines()
BODY = "\n".join(LINES) + "\n"
TEXT = f"{HEADER}\n{BODY}"
EUROPEAN = BODY.replace(",", ";").replace(".", ",")
MILLI = (FLIGHT * 1000).round(1)

SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "mac line ends": TEXT.replace("\n", "\r"),
    "doubled line ends": TEXT.replace("\n", "\r\r\n"),
    "french": ("Durée (s);Intensité (A);Tension (V)\n" + EUROPEAN).encode("cp1252"),
    "german with a units row": "Messung 3;;\n;;\nZeit;Strom;Spannung\n[s];[A];[V]\n" + EUROPEAN,
    "separator hint": "sep=;\n" + HEADER.replace(",", ";") + "\n" + EUROPEAN,
    "tabs and commas": "t\tI\tU\n" + EUROPEAN.replace(";", "\t"),
    "quoted commas": HEADER + "\n" + "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
    "titles": "Bench 4\nLimits,2.5,4.2\nStart time,Max current,Voltage\n1,2,3\n\n" + TEXT,
    "empty rows": f"\n{HEADER}\n\n" + BODY.replace("\n", "\n,,\n\n"),
    "empty first column": "".join(f",{line},\n" for line in TEXT.splitlines()),
    "repeated header": "\n".join([HEADER, *LINES[:50], HEADER, "# paused", *LINES[50:], "End of test"]),
    "upper case": TEXT.upper(),
    "padded": TEXT.replace(",", " , "),
    "spaces": "# Time [s]  Current [A]  Voltage [V]\n" + BODY.replace(",", "   "),
    "bars": TEXT.replace(",", "|"),
    "milli": "Time (ms),Current (mA),Voltage (mV)\n" + MILLI.to_csv(index=False, header=False),
    "thousands": "ms;mA;mV\n" + "".join(f"{t:,.0f};{i:,.1f};{v:,.1f}\n" for t, i, v in MILLI.values),
    "units in cells": "time,current,voltage\n" + "".join(f"{t:.0f} ms,{i} mA,{v}mV\n" for t, i, v in MILLI.values),
    "true minus": HEADER + "\n" + "".join(f"{t},−{i},{v}\n" for t, i, v in FLIGHT.values),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("read", [read_log, read_profile])
def test_every_form_gives_the_same_rows(saved, form, read):
    assert_same(read(saved(SAVED[form])), FLIGHT)


def test_fahrenheit_in_a_legacy_code_page(saved):
    path = saved(FLIGHT.assign(**{"Temp (°F)": 77}).to_csv(index=False).encode("cp850"))
    assert read_log(path).temperature_c == pytest.approx(25)


def test_a_stated_encoding(saved):
    path = saved(("总时间(s),电流(A),电压(V)\n" + BODY).encode("gbk"))
    assert_same(read_log(path, ReadOptions(encoding="gbk")), FLIGHT)


def test_a_file_without_a_header_needs_a_mapping(saved):
    path = saved(MILLI.to_csv(index=False, header=False))
    with pytest.raises(LogError, match=r"3 columns and no header.*--column time=1"):
        read_log(path)
    units = {"time": "ms", "current": "mA", "voltage": "0.001 V"}
    assert_same(read_log(path, ReadOptions(columns={"time": 1, "current": 2, "voltage": 3}, units=units)), FLIGHT)


def test_unknown_headings_are_listed_and_can_be_named(saved):
    path = saved("Run 7\nalpha,beta,gamma\n" + BODY)
    with pytest.raises(LogError, match="'alpha', 'beta', 'gamma'"):
        read_log(path)
    assert_same(read_log(path, ReadOptions(columns={"time": "Alpha", "current": "2", "voltage": "gamma"})), FLIGHT)
    with pytest.raises(LogError, match="Did you mean 'gamma'"):
        read_log(path, ReadOptions(columns={"voltage": "gama"}))


@pytest.mark.parametrize(
    ("text", "message", "options", "last_s"),
    [
        ('time_s,current_a\n0,"1,500"\n9,"2,500"\n', "--decimal comma", {"decimal": "comma"}, 9),
        ("time,current_a\n00:00,1\n01:30,2\n", "--unit time=min", {"units": {"time": "min"}}, 90),
        (
            "date,current_a\n01/02/2025 10:00:00,1\n05/02/2025 10:00:00,2\n",
            "--date-order dmy",
            {"date_order": "dmy"},
            4 * 86400,
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(saved, text, message, options, last_s):
    with pytest.raises(LogError, match=message):
        read_profile(saved(text))
    assert read_profile(saved(text), ReadOptions(**options)).time_s[-1] == last_s


def test_commas_that_are_both_delimiter_and_decimal_mark_are_refused(saved):
    with pytest.raises(LogError, match="commas may also mark decimals"):
        read_log(saved(TEXT.replace(".", ",")))


def test_glued_and_cut_lines_are_dropped(saved):
    text = "\n".join([HEADER, *LINES[:60], LINES[60][:8] + LINES[61], *LINES[62:-1], LINES[-1][:7]])
    log = read_log(saved(text))
    assert_same(log, FLIGHT.drop([60, 61, 119]))
    assert said(log, "Dropped 2 lines cut short or with too many cells, the first at line 62")
    with pytest.raises(LogError, match="line 62"):
        read_profile(saved(text))


def test_layered_rows_keep_only_records(saved):
    header = "Cycle ID,Cap(Ah)\n,Step ID,Step Type,Time,Start V,End V\n,,Record,Total Time,Current(A),Voltage(V)\n"
    records = [f",,{number},{line}" for number, line in enumerate(LINES)]
    text = header + "\n".join(["1,2.2", ",1,Rest,10,4.2,4.2", *records[:10], ",2,CC,99,4.1,3.9", *records[10:]])
    for form in (text, text.replace(",", ", ")):
        assert_same(read_log(saved(form)), FLIGHT)


def test_spaces_with_a_date_and_a_time_under_one_heading(saved):
    rows = (f"{t / 3600} 05.05.2025 14:{t // 60:02.0f}:{t % 60:02.0f} Discharge {v} {-i}" for t, i, v in FLIGHT.values)
    assert_same(read_log(saved("~Resultfile\n~Time[h] DateTime Command U[V] I[A]\n" + "\n".join(rows))), FLIGHT)


def test_a_date_column_and_a_time_column_pass_midnight(saved):
    seconds = FLIGHT.time_s + 86_350
    clock = [f"{t % 86400 // 3600:02.0f}:{t % 3600 // 60:02.0f}:{t % 60:06.3f}" for t in seconds]
    table = FLIGHT.drop(columns="time_s").assign(Date=np.where(seconds < 86400, "01/02/25", "02/02/25"), Time=clock)
    assert_same(read_log(saved(table)), FLIGHT)


def test_a_wall_clock_gives_the_unit_of_a_mislabelled_time(saved):
    stamps = [f"2025-01-01 00:{t // 60:02.0f}:{t % 60:02.0f}" for t in FLIGHT.time_s]
    log = read_log(saved(FLIGHT.assign(time_s=MILLI.time_s, Timestamp=stamps)))
    assert_same(log, FLIGHT)
    assert said(log, "Read 'time_s' in ms")


@given(
    st.lists(
        st.lists(st.sampled_from(["1", "-2.5", " 3e2", "", "nan", "x", "#4", "1_0", "9" * 18]), max_size=4), max_size=5
    )
)
def test_the_short_cut_for_plain_numbers_reads_what_pandas_does_or_nothing(rows):
    body = "\n".join(["1,2,3", *map(",".join, rows), ""]).encode()
    if (plain := _plain_numbers(body, ",", ".", [1, 0])) is not None:
        np.testing.assert_array_equal(plain, _parse(body, ",", ".", 3, [1, 0]))
    assert rows or np.array_equal(plain, [[2], [1]])
