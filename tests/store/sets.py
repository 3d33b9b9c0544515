"""Small synthetic sets."""

from ident.campaign import Battery
from ident.parameters import Noise, ParameterSet, Provenance, Uncertainty, ValidRange


def cell(pack="A", capacity_ah=2.0, cycle=0, *, bench=True, ohm=0.05, measured=True, **changes):
    """One cell whose resting voltage is 3 + 1.2 SOC, behind `ohm` and a pair of 20 mΩ and 30 s.

    `bench` is True for a bench test at this cycle, or else the cycle of an earlier one, or None.
    """
    values = {
        "C_max": 3600.0 * capacity_ah,
        "T_ref": 25.0,
        "SOC_ocv": (0.0, 0.5, 1.0),
        "OCV": (3.0, 3.6, 4.2),
        "SOC_r": (0.0, 1.0),
        "R_0": (ohm, ohm),
        "E_0": 0.0,
        "R_1": (0.02, 0.02),
        "E_1": 0.0,
        "tau_1": 30.0,
    }
    units = dict(zip(values, ("C", "degC", "1", "V", "1", "ohm", "K", "ohm", "K", "s"), strict=True))
    return ParameterSet(
        pack=pack,
        cycle=cycle,
        model="thevenin",
        battery=Battery(cells_in_series=1, rated_capacity_ah=2.0),
        values=values,
        units=units,
        valid=ValidRange(soc=(0, 1), current_a=(0, 4), temperature_c=(20, 30)),
        noise=Noise(source="assumed"),
        uncertainty=Uncertainty(undetermined=() if measured else ("C_max",)),
        provenance=Provenance(method="synthetic", bench_cycle=cycle if bench is True else bench),
    ).replace(**changes)


def motor(pack="M", h=2.0):
    return cell(pack, bench=None).replace(
        model="thermal",
        battery=None,
        values={"C_t": 100.0, "h": h, "R": 0.5},
        units={"C_t": "J/K", "h": "W/K", "R": "ohm"},
    )


def snapshot(folder):
    """Every file and folder but the lock."""
    paths = (path for path in folder.rglob("*") if path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in paths}
