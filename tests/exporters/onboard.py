"""Onboard code, written from docs/equations.md alone. As a script, it runs every check case in an aircraft file."""

import hashlib
import sys
from itertools import pairwise
from math import asinh, copysign, exp, log
from pathlib import Path

import yaml


def clip(x, low, high):
    return min(max(x, low), high)


def relax(x, target, spans):
    return target + (x - target) * exp(-spans)


def lookup(knots, table, x):
    for (left, low), (right, high) in pairwise(zip(knots, table, strict=True)):
        if x <= right:
            return low + (high - low) * max(x - left, 0) / (right - left)
    return table[-1]


class Thevenin:
    def __init__(self, values, soc):
        self.v, self.soc, self.x_d, self.hyst = values, soc, 0.0, 0.0
        self.x = {k: 0.0 for k in (1, 2, 3) if f"tau_{k}" in values}

    def cold(self, celsius):
        return 1 / (clip(celsius, -40, 80) + 273.15) - 1 / (self.v["T_ref"] + 273.15)

    def update(self, i, celsius, dt):
        v = self.v
        fall, pace = i * dt / v["C_max"], exp(-v.get("E_tau", 0) * self.cold(celsius))
        self.soc -= fall
        self.x = {k: relax(x, i, dt * pace / v[f"tau_{k}"]) for k, x in self.x.items()}
        if "tau_D" in v:
            self.x_d = relax(self.x_d, i, dt * pace / v["tau_D"])
        if "M" in v:
            gamma = v.get("gamma_c", v["gamma"]) if i < 0 else v["gamma"]
            driven = gamma * abs(fall)
            if both := driven + v.get("k_h", 0) * dt:
                self.hyst = relax(self.hyst, ((i > 0) - (i < 0)) * driven / both, both)

    def voltage(self, i, celsius):
        v, z, cold = self.v, self.soc, self.cold(celsius)
        if "tau_D" in v:
            z -= (
                (v["D"] * self.x_d + sum(v[f"D_{k}"] * x for k, x in self.x.items()))
                * exp(v["E_D"] * cold + (lookup(v["SOC_r"], v["D_soc"], z) if "D_soc" in v else 0))
                / v["C_max"]
            )

        def at(name):
            return lookup(v["SOC_r"], v[name], z) if name in v else 0

        slope = at("dOCV_dT") + (at("dOCV_dT_warm") if celsius > v["T_ref"] else 0)
        volts = lookup(v["SOC_ocv"], v["OCV"], z) + slope * (clip(celsius, -40, 80) - v["T_ref"])
        for k, x in self.x.items():
            drop = at(f"R_{k}") * exp((v[f"E_{k}"] + at("E_soc")) * cold) * x
            b = v.get(f"B_{k}", 0) * exp(at("B_soc"))
            volts -= asinh(b * drop) / b if b else drop
        return volts - at("M") * exp(v.get("E_M", 0) * cold) * self.hyst - at("R_0") * exp(v["E_0"] * cold) * i


class Circuit:
    def __init__(self, values, soc):
        self.v, self.soc, self.q_cp, self.q_s = values, soc, 0.0, 0.0

    def c_cp(self, z):
        return max(self.v["C_cp0"] + self.v["C_cp1"] * exp(self.v["C_cp2"] * z), 0.01 * self.v["C_cp0"])

    def update(self, i, celsius, dt):
        v = self.v
        i_b = i + self.voltage(i, celsius) / v["R_p"]
        fall = i_b * dt / v["C_max"]
        z = clip(self.soc - fall / 2, 0, 1)
        tau_cp, tau_s = (v["R_cp0"] + v["R_cp1"] * exp(v["R_cp2"] * z)) * self.c_cp(z), v["R_s"] * v["C_s"]
        self.soc -= fall
        self.q_cp, self.q_s = relax(self.q_cp, i_b * tau_cp, dt / tau_cp), relax(self.q_s, i_b * tau_s, dt / tau_s)

    def voltage(self, i, celsius):
        v, z = self.v, clip(self.soc, 0, 1.1)
        q_b = max(v["q_max"] - v["C_max"] * (1 - z), 0)
        c_b = max(sum(v[f"C_b{k}"] * z**k for k in range(4)), 0.05 * (abs(v["C_b0"]) + z * abs(v["C_b1"])) + 1e-12)
        pairs = self.q_cp / self.c_cp(clip(self.soc, 0, 1)) + self.q_s / v["C_s"]
        return q_b / c_b * clip(1 + self.soc / 0.05, 0, 1) - pairs


class Empirical:
    def __init__(self, values, soc):
        self.v, self.soc, self.drop = values, soc, 0.0

    def update(self, i, celsius, dt):
        self.soc -= i * dt / self.v["C_max"]
        self.drop = relax(self.drop, self.v["a6"] * i, self.v["a7"] * dt)

    def voltage(self, i, celsius):
        v = self.v
        q = v["C_max"] * (1 - self.soc)
        bend, knee = copysign(log(1 + abs(v["a3"] * q)), q), exp(min(v["a5"] * q, 200))
        return max(v["E0"] + v["a1"] * q - v["a2"] * bend - v["a4"] * knee, 0) - self.drop


MODELS = {"thevenin": Thevenin, "circuit": Circuit, "empirical": Empirical, "thermal": None}


def first_wrong_row(entry, late=False):
    """None if the check case passes. With `late`, the current is used a step after it flowed."""
    v, check, model = entry["values"], entry["check"], MODELS[entry["model"]]
    pack, celsius = model and model(v, check["start_soc"]), check.get("start_temperature_c")
    currents = [0, *check["current_a"][:-1]] if late else check["current_a"]
    for row, (dt, i, ambient) in enumerate(zip(check["dt_s"], currents, check["ambient_c"], strict=True)):
        if "C_t" not in v:
            celsius = ambient
        if pack:
            pack.update(i, celsius, dt)
            volts = pack.voltage(i, celsius)
            if not abs(volts - check["voltage_v"][row]) <= check["tolerance_v"]:
                return row
            if not abs(pack.soc - check["soc"][row]) <= check["tolerance_soc"]:
                return row
            reversible = lookup(v["SOC_rev"], v["V_rev"], pack.soc) if "V_rev" in v else 0
            heat = i * (model(v, pack.soc).voltage(0, celsius) - volts + reversible)
        else:
            heat = v["R"] * i**2
        if "C_t" in v:
            settled = v.get("T_gain", 1) * ambient + v.get("T_offset", 0) + heat / v["h"]
            celsius = relax(celsius, settled, dt * v["h"] / v["C_t"])
            if not abs(celsius - check["temperature_c"][row]) <= check["tolerance_k"]:
                return row
    return None


if __name__ == "__main__":
    raw = Path(sys.argv[1]).read_bytes()
    content = yaml.safe_load(raw)
    assert content["checksum"] == "sha256:" + hashlib.sha256(raw[: raw.rindex(b"checksum:")]).hexdigest()
    assert "ident" not in sys.modules
    for position, entry in content["positions"].items():
        print(f"{position}: {first_wrong_row(entry)}")
