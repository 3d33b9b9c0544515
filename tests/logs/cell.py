"""A synthetic cell, and the files that equipment would write for it."""

import functools
import operator
import struct

import numpy as np
import pandas as pd


def voltage(time_s, current_a, cells=1, noise_v=1e-3, capacity_ah=2.2, start_soc=1.0):
    """2.2 Ah, 50 mΩ and one RC pair of 20 mΩ and 30 s, under a current that is held backward."""
    step_s = np.diff(time_s, prepend=time_s[0])
    soc = start_soc - np.cumsum(current_a * step_s) / 3600 / capacity_ah
    pair_v, pairs_v = 0.0, []
    for step, current in zip(step_s, current_a, strict=True):
        pair_v += (0.02 * current - pair_v) * -np.expm1(-step / 30)
        pairs_v.append(pair_v)
    resting_v = 3.45 + 0.75 * soc - 0.6 * np.exp(-25 * np.maximum(soc, 0))
    noise = np.random.default_rng(0).normal(0, noise_v, len(time_s))
    return (cells * (resting_v - 0.05 * current_a - np.array(pairs_v)) + noise).round(4)


def frame(time_s, current_a, **cell):
    time_s, current_a = np.asarray(time_s, float), np.asarray(current_a, float)
    return pd.DataFrame({"time_s": time_s, "current_a": current_a, "voltage_v": voltage(time_s, current_a, **cell)})


def flight(rows=600, step_s=1.0, seed=0, **cell):
    levels_a = np.random.default_rng(seed).uniform(0.5, 5, rows // 20 + 1).round(3)
    current_a = np.repeat(levels_a, 20)[:rows]
    current_a[:10] = 0
    return frame(np.arange(rows) * step_s, current_a, **cell)


def steps(*parts, **cell):
    """A log of (seconds, amperes, seconds between rows), after one row at rest."""
    time_s, current_a = [0.0], [0.0]
    for length_s, level_a, step_s in parts:
        rows = round(length_s / step_s)
        time_s += list(time_s[-1] + step_s * np.arange(1, rows + 1))
        current_a += [level_a] * rows
    return frame(time_s, current_a, **cell)


def drawn_ah(table):
    return np.cumsum(table.current_a * table.time_s.diff().fillna(0)).to_numpy() / 3600


def assert_same(log, table, atol=1e-6):
    np.testing.assert_allclose(log.time_s, table.time_s - table.time_s.iloc[0], rtol=0, atol=atol)
    np.testing.assert_allclose(log.current_a, table.current_a, rtol=0, atol=atol)
    np.testing.assert_allclose(log.voltage_v, table.voltage_v, rtol=0, atol=atol)


def said(log, text):
    return any(text in notice for notice in log.notices)


def ulog(*batteries, esc_a=(), cells_v=None, serials=()):
    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    data = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 0)
    fields = b"uint64_t timestamp;float voltage_v;float current_a;float temperature;float[14] voltage_cell_v;"
    fields += b"uint8_t id;" * bool(serials)
    data += record(b"F", b"battery_info:uint64_t timestamp;uint8_t id;char[32] serial_number;")
    data += record(b"F", b"battery_status:" + fields)
    data += record(b"F", b"esc_report:float esc_current;")
    data += record(b"F", b"esc_status:uint64_t timestamp;esc_report[2] esc;")
    for number in range(len(batteries)):
        data += record(b"A", struct.pack("<BH", number, number) + b"battery_status")
    data += record(b"A", struct.pack("<BH", 0, 9) + b"esc_status")
    data += record(b"A", struct.pack("<BH", 0, 8) + b"battery_info")
    for number, serial in enumerate(serials):
        data += record(b"D", struct.pack("<HQB32s", 8, 20_000_000, number + 1, serial))
    for rows in zip(*(table.itertuples() for table in batteries), strict=True):
        time_us = round(rows[0].time_s * 1e6) + 20_000_000
        if esc_a:
            data += record(b"D", struct.pack("<HQ2f", 9, time_us, *esc_a))
        for number, row in enumerate(rows):
            values = (row.voltage_v, row.current_a, np.nan, *slots([] if cells_v is None else cells_v[row.Index], 14))
            data += record(b"D", struct.pack("<HQ17f", number, time_us, *values) + bytes([number + 1] * bool(serials)))
    return data


def slots(values, count, empty=0):
    return [*values, *[empty] * count][:count]


def declared(kind, size, name, types, columns):
    return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, size, name, types, columns)


def dataflash(*batteries, esc_a=()):
    data = declared(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    data += declared(1, 26, b"BAT", b"QBfffc", b"TimeUS,Inst,Volt,Curr,CurrTot,Temp")
    data += declared(2, 18, b"ESC", b"QBfc", b"TimeUS,Instance,Curr,Temp")
    for number, table in enumerate(batteries):
        for row, used_ah in zip(table.itertuples(), drawn_ah(table), strict=True):
            time_us = round(row.time_s * 1e6) + 5_000_000
            values = (time_us, number, row.voltage_v, row.current_a, 1e3 * used_ah, 2150)
            data += b"\xa3\x95\x01" + struct.pack("<QBfffh", *values)
            for slot, current_a in enumerate(esc_a if number == 0 else ()):
                data += b"\xa3\x95\x02" + struct.pack("<QBfh", time_us, slot, current_a, 4000)
    return data


def tlog(table, second=None, cells_v=None):
    from pymavlink.dialects.v20 import common

    link, data = common.MAVLink(None, srcSystem=1), b""
    for row in table.itertuples():
        messages = [
            link.heartbeat_encode(2, 3, 0, 0, 4),
            link.sys_status_encode(0, 0, 0, 0, round(row.voltage_v * 1e3), round(row.current_a * 100), *[0] * 7),
        ]
        if second is not None:
            for number, own in enumerate((table.iloc[row.Index], second.iloc[row.Index])):
                cells_mv = [round(own.voltage_v * 1e3)] + [65535] * 9
                current_ca = round(own.current_a * 100)
                messages.append(link.battery_status_encode(number, 0, 0, 2400, cells_mv, current_ca, -1, -1, -1))
        if cells_v is not None:
            cells_mv = [round(1e3 * cell_v) for cell_v in cells_v[row.Index]]
            values = (slots(cells_mv, 10, 65535), round(row.current_a * 100), -1, -1, -1)
            messages.append(link.battery_status_encode(0, 0, 0, 2400, *values, voltages_ext=slots(cells_mv[10:], 4)))
        stamp = struct.pack(">Q", 1_700_000_000_000_000 + round(row.time_s * 1e6))
        data += b"".join(stamp + message.pack(link) for message in messages)
    return data


def icharger(table, count=8, cells_v=None):
    lines = []
    for row, used_ah in zip(table.itertuples(), drawn_ah(table), strict=True):
        voltage_mv = round(row.voltage_v * 1e3)
        fields = [2, round(row.time_s * 1e3), 1, 0, round(-100 * row.current_a), 12000, voltage_mv]
        cells_mv = [voltage_mv] if cells_v is None else [round(1e3 * cell_v) for cell_v in cells_v[row.Index]]
        fields += [round(-1e3 * used_ah), 401, 235, *slots(cells_mv, count)]
        line = ("$1;" + "".join(f"{field};" for field in fields)).encode()
        lines.append(line + b"%d\r\n" % functools.reduce(operator.xor, line))
    return b"".join(lines)
