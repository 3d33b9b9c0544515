"""Binary layouts, archives, limits and fuzzing, on synthetic files."""

import bz2
import contextlib
import gzip
import io
import struct
import sys
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from ident.errors import LogError
from ident.logs import limits
from ident.logs.options import ReadOptions
from ident.logs.read import read_log, read_profile
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight(80)
SECOND = cell.flight(80, seed=1, cells=2)
CSV = FLIGHT.to_csv(index=False).encode()
VECTORS = {"Time": FLIGHT.time_s.values, "Current": -FLIGHT.current_a.values, "Voltage": FLIGHT.voltage_v.values}


def mat(variables, **how):
    savemat(file := io.BytesIO(), variables, **how)
    return file.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, startrow=2)
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


STAMPS = pd.Timestamp("2025-01-01 23:59:30") + pd.to_timedelta(FLIGHT.time_s, unit="s")
FILES = {
    "csv": CSV,
    "dated csv": FLIGHT.assign(time_s=STAMPS, Ah=cell.drawn_ah(FLIGHT), Temp=25).to_csv(sep=";", decimal=",").encode(),
    "gzip": gzip.compress(CSV, mtime=0),
    "bzip2": bz2.compress(CSV),
    "zip": zipped(log=CSV),
    "struct": mat({"meas": {"TimeStamp": np.array(["noon"] * 80, object), "Note": "x", "Cells": 1} | VECTORS}),
    "packed struct": mat({"meas": VECTORS, "other": {"x": np.arange(5)}}, do_compression=True),
    "vectors": mat(VECTORS | {"Time": np.arange(80, dtype=np.uint8)}),
    "workbook": workbook(Info=pd.DataFrame({"a": ["b"]}), Statistics=FLIGHT[::20], Channel_1=FLIGHT),
    "dated workbook": workbook(A=FLIGHT.assign(time_s=STAMPS)),
    "continued workbook": workbook(Channel_1=FLIGHT[:50], Channel_1_1=FLIGHT[50:]),
    "parquet": FLIGHT.to_parquet(),
    "indexed parquet": FLIGHT.drop(columns="time_s").set_index(STAMPS.rename(None)).to_parquet(),
    "ulog": cell.ulog(FLIGHT, SECOND, esc_a=(1, 2)),
    "dataflash": cell.dataflash(FLIGHT, SECOND, esc_a=(1, 2)),
    "packed dataflash": gzip.compress(cell.dataflash(FLIGHT), mtime=0),
    "text dataflash": b"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
    b"FMT, 1, 19, BAT, Qff, TimeUS,Volt,Curr\n"
    + "".join(f"BAT, {t * 1e6:.0f}, {v}, {i}\n" for t, i, v in FLIGHT.values).encode(),
    "tlog": cell.tlog(FLIGHT),
    "detailed tlog": cell.tlog(FLIGHT, SECOND),
    "icharger": b"@Model:X6\0\r\n" + cell.icharger(FLIGHT, 6),
    "bare icharger": cell.icharger(FLIGHT, 12),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_format_is_recognised_by_content(saved, capfd, kind):
    coarse = "tlog" in kind or "icharger" in kind
    assert_same(read_log(saved(FILES[kind])), FLIGHT, atol=0.0051 if coarse else 1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["ulog", "dataflash", "detailed tlog"])
def test_an_autopilots_second_battery(saved, kind):
    assert_same(read_log(saved(FILES[kind]), ReadOptions(battery="1")), SECOND, atol=0.0051)


@pytest.mark.parametrize("kind", ["ulog", "dataflash"])
def test_speed_controllers_add_up_to_the_motor_current(saved, kind):
    log = read_log(saved(FILES[kind]), extra={"esc2_current_a": "current"})
    assert set(log.extra["motor_current_a"]) == {3}
    assert set(log.extra["esc2_current_a"]) == {2}


@pytest.mark.parametrize(("kind", "probe_c"), [("icharger", 23.5), ("dataflash", 21.5), ("detailed tlog", 24)])
def test_the_packs_temperature_is_not_the_chargers_or_the_controllers(saved, kind, probe_c):
    assert set(read_log(saved(FILES[kind])).temperature_c) == {probe_c}


def test_an_icharger_row_with_a_wrong_checksum_is_dropped(saved):
    log = read_log(saved(FILES["icharger"].replace(b";30000;", b";30001;")))
    assert len(log) == 79
    assert said(log, "1 row cut short or with a wrong checksum")


def test_a_profile_with_a_wrong_checksum_is_refused(saved):
    with pytest.raises(LogError, match=r"has 1 row cut short or with a wrong checksum\. Every row"):
        read_profile(saved(FILES["icharger"].replace(b";30000;", b";30001;")))


def test_a_dataflash_log_is_read_on_past_damage(saved):
    data = cell.dataflash(FLIGHT)
    log = read_log(saved(data[:800] + b"\xa3\x95\x77 noise" + data[800:]))
    assert_same(log, FLIGHT.drop(20))
    assert said(log, "damaged bytes")


def test_frames_with_a_time_index_or_nullable_types():
    table = FLIGHT.drop(columns="time_s")
    for frame in (
        table.set_index(STAMPS.dt.tz_localize("CET").rename(None)),
        FLIGHT.convert_dtypes(),
        FLIGHT.astype(str),
    ):
        assert_same(read_log(frame), FLIGHT)
    assert not np.shares_memory(read_log(FLIGHT).voltage_v, FLIGHT.voltage_v.values)


def test_one_of_several_records_must_be_chosen(saved):
    cycles = np.empty((1, 2), [("type", object), ("data", object)])
    cycles[0] = [("charge", VECTORS | {"Voltage": SECOND.voltage_v.values}), ("discharge", VECTORS)]
    for content, name in ((mat({"B5": {"cycle": cycles}}), "B5.cycle(2).data"), (zipped(a=b"x", b=CSV), "b")):
        with pytest.raises(LogError, match=r"holds 2 .*--sheet"):
            read_log(saved(content))
        assert_same(read_log(saved(content), ReadOptions(sheet=name)), FLIGHT)


@pytest.mark.parametrize("with_single_packs", [True, False])
def test_hirf_gives_one_pack_of_a_string(saved, with_single_packs):
    lower, upper = cell.flight(80, cells=5), cell.flight(80, cells=5, capacity_ah=1.5)
    fields = {"t": lower.time_s, "RPM": lower.time_s, "LLF20V": lower.voltage_v, "LLF20C": lower.current_a}
    fields |= {"LRF40V": lower.voltage_v + upper.voltage_v, "LRF40C": upper.current_a, "LRF40T": 77 + 0 * lower.time_s}
    fields |= {"LRF20V": upper.voltage_v} if with_single_packs else {}
    path = saved(mat({"data": {name: values.values for name, values in fields.items()}}))
    assert_same(read_log(path), lower)
    assert_same(log := read_log(path, ReadOptions(battery="lrf40")), upper)
    assert log.temperature_c == pytest.approx(25)


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("ulog", "pyulog", "autopilot"), ("workbook", "openpyxl", "tables"), ("parquet", "pyarrow.parquet", "tables")],
)
def test_a_missing_extra_says_what_to_install(saved, monkeypatch, kind, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LogError, match=f"'{extra}' extra"):
        read_log(saved(FILES[kind]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time_s,current_a,voltage_v\n", "no rows of data"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as .xlsx"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (bytes(range(256)), "no format that ident knows"),
        (FILES["packed struct"][:400], "cut short"),
    ],
)
def test_what_cannot_be_read_is_named(saved, content, message):
    with pytest.raises(LogError, match=f"log.dat: .*{message}"):
        read_log(saved(content))


def test_size_limits(saved, monkeypatch):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 2**20)
    zeros = b"0" * 2**23
    lying = zlib.compress(struct.pack("<II", 14, 2**31))
    bombs = [gzip.compress(zeros), zipped(a=zeros), zipped(**{"xl/workbook.xml": zeros})]
    for bomb in [*bombs, FILES["struct"][:128] + struct.pack("<II", 15, len(lying)) + lying]:
        with pytest.raises(LogError, match="unpacks to more than the limit"):
            read_log(saved(bomb))
    with pytest.raises(LogError, match="5,000 columns"):
        read_log(saved("1," * 6000))
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    for source in (FLIGHT, saved(CSV * 50), saved(FILES["parquet"], "p"), saved(FILES["struct"], "m")):
        with pytest.raises(LogError, match="limit of 50 rows"):
            read_log(source)
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    with pytest.raises(LogError, match="over the limit"):
        read_log(saved(CSV))


def assert_log_or_our_error(source):
    for read in (read_log, read_profile):
        with contextlib.suppress(LogError):
            log = read(source)
            assert log.time_s[0] == 0
            assert (np.diff(log.time_s) >= 0).all()
            assert np.isfinite(log.drawn_ah).all()
            assert len(log.voltage_v) == len(log)


SPLICES = st.binary(max_size=6) | st.sampled_from(
    [b'"', b"\n", b",", b";", b":", b"-", b"e308", b"\xff" * 4, b"\0" * 4]
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind", ["csv", "dated csv", "struct", "packed struct", "tlog", "icharger", "ulog", "dataflash"]
)
@settings(max_examples=25)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), SPLICES), min_size=1, max_size=5))
def test_a_damaged_file_gives_a_log_or_our_error(tmp_path_factory, kind, edits):
    data = bytearray(FILES[kind])
    for where, removed, added in edits:
        start = int(where**3 * len(data))
        data[start : start + removed] = added
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(data)
    assert_log_or_our_error(path)


VALUES = st.sampled_from([0.0, 1.0, 2.0, 3.7, -1.0, 100.0, 1e4, np.nan]) | st.floats()


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.lists(st.tuples(*[VALUES] * 5), max_size=25), st.booleans())
def test_any_numbers_give_a_log_or_our_error(rows, ordered):
    table = pd.DataFrame(rows, columns=["time", "current_a", "voltage_v", "Ah", "Temp"], dtype=float)
    assert_log_or_our_error(table.sort_values("time") if ordered else table)
