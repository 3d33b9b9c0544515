"""The built-in models' values in a shop's words and units."""

import re

# Each stored unit as it is shown, with the factor between them.
UNITS = {"degC": ("°C", 1.0), "ohm": ("mΩ", 1e3), "C": ("Ah", 1 / 3600), "1/C": ("1/Ah", 3600.0), "1": ("", 1.0)}
UNITS |= {"V/C": ("V/Ah", 3600.0)}
_MEANINGS = {
    "C_max": "The capacity: the charge from full to empty",
    "OCV": "The resting voltage, over the SOC",
    "T_ref": "The temperature at which the resistances hold",
    "R_0|R_s|a6": "The resistance that acts as soon as the load does",
    r"R_(\d)": r"The resistance of sag \1, which builds up under load",
    r"tau_(\d)": r"How long sag \1 takes to build up",
    "E_0": "How much the cold raises R_0",
    r"E_(\d)": r"How much the cold raises R_\1",
    r"B_(\d)": r"How much less than in proportion sag \1 grows under a heavy load",
    "B_soc": "How that easing under a heavy load changes with the SOC",
    r"D_(\d)": r"How far a load makes the pack look emptier, in s of that load, at the pace of sag \1",
    "D": "How far a long load makes the pack look emptier, in s of that load",
    "tau_D": "How long that takes to build up",
    "E_D": "How much the cold adds to it",
    "D_soc": "How it changes with the SOC",
    "E_tau": "How much the cold slows the sags",
    "E_soc": "How the effect of the cold changes with the SOC",
    "dOCV_dT": "How the resting voltage follows the temperature",
    "dOCV_dT_warm": "What that slope gains above the reference temperature",
    "M": "How much lower the pack rests after a discharge, and higher after a charge",
    "gamma": "How quickly a discharge builds that difference",
    "gamma_c": "How quickly a charge builds it",
    "k_h": "How quickly it fades at rest",
    "E_M": "How much the cold widens it",
    "q_max": "All the charge that the pack holds, with what cannot be drawn",
    r"C_b\d|E0|a[1-5]": "Part of the shape of the resting voltage",
    "C_s|a7": "The pace of the first sag",
    "C_cp": "The pace of the slow sag",
    r"R_cp\d": "Part of the resistance of the slow sag, which climbs near empty",
    "R_p": "The resistance through which the pack discharges itself",
    "C_t": "The heat that warms it by one kelvin",
    "h": "The cooling: the heat that it sheds for each kelvin above the air",
    "V_rev": "The heat of the cell's reaction for each ampere, over the SOC",
    "T_offset": "How much too high its temperature sensor reads",
    "T_gain": "How its temperature sensor follows the air",
    "R": "The resistance that heats the motor",
}


def meaning_of(name: str) -> str:
    """Empty for a name that no built-in model has."""
    return next((found.expand(text) for names, text in _MEANINGS.items() if (found := re.fullmatch(names, name))), "")
