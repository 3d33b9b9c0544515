"""An open-circuit table, a series resistance and up to three RC pairs, with optional terms."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.models.base import Hints, Model, Parameter, Scalar, Values, lookup, relax

# Dense where open-circuit curves bend. The outer knots carry the curve past empty and past full.
OCV_KNOTS = np.concatenate(
    [
        [-0.1, -0.02, 0, 0.01, 0.02, 0.035, 0.05, 0.07, 0.09, 0.11, 0.13, 0.15, 0.175, 0.2, 0.23],
        np.linspace(0.26, 0.82, 15).round(2),
        [0.85, 0.88, 0.91, 0.935, 0.96, 0.98, 0.99, 0.995, 1, 1.1],
    ]
)
R_KNOTS = np.array([0, 0.04, 0.08, 0.12, 0.16, 0.22, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
TEMPERATURE_LIMITS_C = (-40.0, 80.0)
_HIGHEST_LFP_PLATEAU_V = 3.4  # Half full, iron phosphate rests below this and other lithium cells above.
# A slower lag never settles in a flight or in the rest after it. It would stand in for ageing, and for the cold's
# effect on the capacity, and then be far off at another rate.
_SLOWEST_S = 600.0
_LEAST_RISE = 0.4  # Of the rough curve's. On a flat step, the SOC of a resting voltage would be ambiguous.
_R_ROUGHNESS = np.where(R_KNOTS[1:] < 0.2, 0.9, 0.35)  # Resistance climbs steeply toward empty, and elsewhere slowly.
_R_CURVATURE = _R_ROUGHNESS[1:] / 2.5  # A table that saws stands in for the steps of the curve, at one rate only.
_OHMIC_ROUGHNESS = 0.15  # The series resistance hardly follows SOC, and never saturates: it must not explain the knee.
_KNEE_SOC = 0.25  # Below this the anode shapes the curve, and follows temperature far more than above.
_TELLING_STEPS = 30  # With fewer, a log shows one load at each SOC, and cannot tell kinetics from resistance there.
# 70 kJ/mol, about the most that charge transfer has. More would put all of the cold's effect at the coldest test.
_MOST_E = 8500.0
_SERIES_BELOW = 0.03  # Up to here, five terms give the inverse sinh to double precision.
_EVERY_CELL_HAS = ("kinetics", "diffusion", "pair_2")
_PAIR_TERMS = {1: (), 2: ("pair_2",), 3: ("pair_2", "pair_3")}


class Thevenin(Model):
    """Tables over SOC, with Arrhenius factors. A term is present when its values are.

    Inputs: current i and temperature T. Output: voltage V. States: the SOC z; the current i_k through each pair's
    resistor; with `tau_D`, the slow current i_D that diffusion follows; with `M`, the hysteresis h in [-1, 1].

        c    = 1/T - 1/T_ref                                        in kelvin
        z'   = -i / C_max
        i_k' = (i - i_k) exp(-E_tau c) / tau_k                      and i_D likewise, with tau_D
        h'   = gamma |z'| (sign(i) - h) - k_h h                     with gamma_c, if there is one, on charge
        s    = z - (sum_k D_k i_k + D i_D) exp(E_D c + D_soc(z)) / C_max       the SOC at the electrodes' surface
        u_k  = R_k(s) exp((E_k + E_soc(s)) c) i_k
        b_k  = B_k exp(B_soc(s))
        V    = OCV(s) + dOCV_dT(s) (T - T_ref) - R_0(s) exp(E_0 c) i - sum_k asinh(b_k u_k) / b_k - M(s) exp(E_M c) h

    Above T_ref, `dOCV_dT_warm` adds to `dOCV_dT`.
    The inverse sinh is Butler-Volmer kinetics; without `B_k` a pair's drop is u_k itself.
    """

    name = "thevenin"
    feels_temperature = True

    def terms(self, hints: Hints) -> dict[str, bool]:
        supported = {
            "kinetics_soc": hints.load_steps >= _TELLING_STEPS,
            "kinetics": hints.dynamic,
            "diffusion": hints.dynamic,
            "hysteresis": hints.charges,
            "warm_slope": hints.spans_temperatures,
            "temperature": hints.spans_temperatures,
            "pair_3": hints.dynamic,
            "pair_2": hints.dynamic,
        }
        return {term: True for term, offered in supported.items() if offered}

    def parameters(self, hints: Hints) -> list[Parameter]:
        cells, ohm, flat = hints.cells, hints.resistance_ohm, np.ones_like(R_KNOTS)
        ocv = hints.ocv_at(OCV_KNOTS)
        ocv[:2] = ocv[2] * np.array([0.8, 0.95])
        # A full cell takes little more charge, iron phosphate least: a high first reading must not add capacity.
        steep_from, past_full_v = (0.93, 1.0) if hints.ocv_at(0.5) > _HIGHEST_LFP_PLATEAU_V * cells else (0.99, 2.0)
        ocv[-1] = ocv[-2] + cells * past_full_v
        # How far a rise may stray from the rough curve's: more where that is steep.
        rises = np.diff(ocv)
        ocv_roughness = 0.2 * cells * np.diff(OCV_KNOTS) + 0.5 * rises
        ocv_roughness[[0, 1, -1]] *= [0.2, 0.2, 0.05]
        # A flat stretch at the top would make the SOC of a full pack ambiguous.
        least_rises = np.maximum(_LEAST_RISE * rises, 0.6 * cells * np.diff(OCV_KNOTS) * (OCV_KNOTS[:-1] >= steep_from))
        least_rises[-1] = 0.95 * rises[-1]

        slowest_s = max(_SLOWEST_S, 2 * (120 + 8 * hints.step_s))

        def resistance(k: int, share: float, terms: tuple[str, ...]) -> list[Parameter]:
            table = Parameter(
                f"R_{k}",
                "ohm",
                share * ohm * flat,
                ohm / 500,
                50 * ohm,
                True,
                spread=1.5,
                roughness=_R_ROUGHNESS if k else _OHMIC_ROUGHNESS,
                curvature=_R_CURVATURE,
                terms=terms,
                knots="SOC_r",
                requires=(f"tau_{k}",) if k else (),
                measured_by="pulses",
            )
            # Typical of lithium cells; logs at one temperature hardly move it.
            typical = 3000.0 if k else 1500.0
            spread = 3000 if hints.spans_temperatures else 700
            return [
                table,
                Parameter(f"E_{k}", "K", typical, 0.0, _MOST_E, spread=spread, terms=terms, measured_by="temperatures"),
            ]

        def pair(k: int, tau_s: float) -> list[Parameter]:
            own = _PAIR_TERMS[k]
            lag, kinetics = (*own, "diffusion"), (*own, "kinetics")
            fastest = min(0.3 * hints.step_s, 10.0)
            return [
                *resistance(k, 0.25, own),
                Parameter(
                    f"tau_{k}",
                    "s",
                    tau_s,
                    fastest,
                    slowest_s,
                    log=True,
                    spread=2.5 if k < 3 else np.log(slowest_s / tau_s) / 2,
                    terms=own,
                    neutral=1,
                    measured_by="pulses",
                ),
                Parameter(f"D_{k}", "s", 3.0, 0.01, 1000.0, log=True, spread=2, terms=lag),
                Parameter(
                    f"B_{k}", "1/V", 4 / cells, 0.01 / cells, 100 / cells, True, spread=2, terms=kinetics, neutral=1e-6
                ),
            ]

        def shape(name: str, unit: str, low: float, high: float, spread: float, term: str) -> Parameter:
            return Parameter(
                name, unit, 0 * flat, low, high, spread=spread, roughness=spread, terms=(term,), knots="SOC_r"
            )

        def factor(name: str, *terms: str) -> Parameter:
            """The logarithm of a factor that follows the SOC."""
            return Parameter(name, "1", 0 * flat, -3, 3, spread=1, roughness=0.5, terms=terms, knots="SOC_r")

        # The cold takes capacity, and the warmth gives little back. One slope would do at the ends and not between.
        curve_slope = replace(
            shape("dOCV_dT", "V/K", -1e-2 * cells, 1e-2 * cells, 0, "temperature"),
            spread=np.where(R_KNOTS < _KNEE_SOC, 3e-3, 2e-4) * cells,
            roughness=np.where(R_KNOTS[:-1] < _KNEE_SOC, 6e-4, 5e-5) * cells,
        )

        fast_s = max(2 * hints.step_s, 1.5)
        parameters = [
            Parameter("C_max", "C", hints.capacity_c),
            Parameter("T_ref", "degC", round(hints.temperature_c, 1)),
            Parameter("SOC_ocv", "1", OCV_KNOTS),
            Parameter(
                "OCV",
                "V",
                ocv,
                np.append(0, least_rises),
                5.0 * cells,
                role="ocv",
                spread=0.3 * cells,
                roughness=ocv_roughness,
                increasing=True,
                knots="SOC_ocv",
            ),
            Parameter("SOC_r", "1", R_KNOTS),
            *resistance(0, 0.6, ()),
            *pair(1, fast_s),
            *pair(2, 20 + 2 * fast_s),
            *pair(3, 120 + 4 * fast_s),
            Parameter("D", "s", 20.0, 0.1, 3000.0, log=True, spread=2, terms=("diffusion",)),
            Parameter(
                "tau_D",
                "s",
                slowest_s / 2,
                30.0,
                slowest_s,
                log=True,
                spread=0.5,
                terms=("diffusion",),
                neutral=1,
                measured_by="pulses",
            ),
            Parameter("E_D", "K", 3000.0, 0.0, 6000.0, spread=2000, terms=("diffusion",), measured_by="temperatures"),
            Parameter("E_tau", "K", 1000.0, -3000.0, 8000.0, spread=2000, terms=("temperature",)),
            shape("E_soc", "K", -6000, 6000, 1000, "temperature"),
            curve_slope,
            replace(
                curve_slope,
                name="dOCV_dT_warm",
                spread=2 * curve_slope.spread,
                roughness=2 * curve_slope.roughness,
                terms=("temperature", "warm_slope"),
                refines="dOCV_dT",
            ),
            replace(shape("M", "V", 0, 0.2 * cells, 0.03 * cells, "hysteresis"), curvature=0.01 * cells),
            Parameter("gamma", "1", 50.0, 3.0, 2000.0, log=True, spread=1.5, terms=("hysteresis",)),
            Parameter("gamma_c", "1", 50.0, 3.0, 2000.0, log=True, spread=1.5, terms=("hysteresis",)),
            Parameter("k_h", "1/s", 5e-4, 1e-6, 0.01, True, spread=2, terms=("hysteresis",), requires=("M",)),
            Parameter("E_M", "K", 2000.0, 0.0, 4000.0, spread=2500, terms=("hysteresis", "temperature")),
            factor("B_soc", "kinetics", "kinetics_soc"),
            factor("D_soc", "diffusion", "temperature"),
        ]
        return parameters if hints.dynamic else [_as_in_a_typical_cell(each, hints) for each in parameters]

    def tidy(self, values: Values) -> Values:
        return _renumbered(values, sorted(pairs_in(values), key=lambda k: float(values[f"tau_{k}"])))

    def without(self, values: Values, term: str) -> list[Values]:
        """It is the last pair's name that goes, but any pair may be the one to spare: it joins the next faster."""
        starts = [values]
        for spare in pairs_in(values) if term in _PAIR_TERMS[3] else ():
            merged = {**values, f"R_{spare - 1}": values[f"R_{spare - 1}"] + values[f"R_{spare}"]}
            starts.append(_renumbered(merged, [k for k in pairs_in(values) if k != spare]))
        return starts

    def state_names(self, values: Values) -> tuple[str, ...]:
        return ("soc", *(f"i_{k}" for k in pairs_in(values)), *["i_D"] * ("tau_D" in values), *["h"] * ("M" in values))

    def start(self, values: Values, soc: Scalar) -> Array:
        others = len(pairs_in(values)) + ("tau_D" in values) + ("M" in values)
        return jnp.array([soc, *[0.0] * others])

    def step(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar, dt_s: Scalar) -> Array:
        fall = current_a * dt_s / values["C_max"]
        taus = [values[f"tau_{k}"] for k in pairs_in(values)] + ([values["tau_D"]] if "tau_D" in values else [])
        pace = jnp.exp(-values["E_tau"] * _coldness(values, temperature_c)) if "E_tau" in values else 1.0
        moved = [state[:1] - fall, relax(state[1 : len(taus) + 1], current_a, dt_s * pace / jnp.array(taus))]
        if "M" in values:
            rate = jnp.where(current_a < 0, values.get("gamma_c", values["gamma"]), values["gamma"])
            driven, faded = rate * jnp.abs(fall), values.get("k_h", 0.0) * dt_s
            moved.append(
                relax(state[-1:], jnp.sign(current_a) * (1 - faded / (driven + faded + 1e-12)), driven + faded)
            )
        return jnp.concatenate(moved)

    def voltage(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar) -> Array:
        pairs, cold, surface = pairs_in(values), _coldness(values, temperature_c), state[0]
        count = len(pairs)

        def each_pair(stem: str) -> list[Any]:
            return [values[f"{stem}_{k}"] for k in pairs]

        if "tau_D" in values:
            lag_c = jnp.sum(jnp.array([*each_pair("D"), values["D"]]) * state[1 : count + 2])
            slowness = lookup(values["SOC_r"], values["D_soc"], surface) if "D_soc" in values else 0.0
            surface -= lag_c * jnp.exp(values["E_D"] * cold + slowness) / values["C_max"]
        # All the tables at once: few, wide operations compile and run faster than many narrow ones.
        optional = [name for name in ("E_soc", "dOCV_dT", "dOCV_dT_warm", "M", "B_soc") if name in values]
        found = lookup(
            values["SOC_r"], jnp.array([values["R_0"], *each_pair("R"), *map(values.get, optional)]), surface
        )
        at_soc = {name: found[count + 1 + k] for k, name in enumerate(optional)}

        drops: Any = 0.0
        for place, k in enumerate(pairs, start=1):  # Taken together, the pairs would vectorise only among themselves.
            drop = found[place] * jnp.exp((values[f"E_{k}"] + at_soc.get("E_soc", 0.0)) * cold) * state[place]
            if "B_1" in values:
                saturation = values[f"B_{k}"] * jnp.exp(at_soc.get("B_soc", 0.0))
                drop = asinh(saturation * drop) / saturation
            drops += drop
        volts = lookup(values["SOC_ocv"], values["OCV"], surface)
        volts -= found[0] * jnp.exp(values["E_0"] * cold) * current_a + drops
        warmth_k = jnp.clip(temperature_c, *TEMPERATURE_LIMITS_C) - values["T_ref"]
        if "dOCV_dT" in values:
            volts += at_soc["dOCV_dT"] * warmth_k
        if "dOCV_dT_warm" in values:
            volts += at_soc["dOCV_dT_warm"] * jnp.maximum(warmth_k, 0)
        return volts - at_soc["M"] * jnp.exp(values.get("E_M", 0.0) * cold) * state[-1] if "M" in values else volts


def _as_in_a_typical_cell(parameter: Parameter, hints: Hints) -> Parameter:
    """Steady loads show the whole drop at each rate, but hardly how it divides between the fast and the slow.

    Nor can one steady load that is held out tell. So the terms that every cell has are no longer optional, and their
    priors are those of electrochemistry: charge transfer within a second, the electrolyte in half a minute, and the
    particles' diffusion in some minutes.
    """
    ohm, per_v = hints.resistance_ohm * np.ones_like(R_KNOTS), 1 / hints.cells
    typical = {  # The guess, and its spread in e-folds.
        "R_0": (0.5 * ohm, 0.7),
        "R_1": (0.4 * ohm, 0.7),
        "tau_1": (1.0, 0.3),
        "B_1": (10 * per_v, 0.7),
        "D_1": (3.0, 0.5),
        "R_2": (0.3 * ohm, 0.7),
        "tau_2": (30.0, 0.3),
        "B_2": (per_v, 0.5),
        "D_2": (20.0, 0.7),
        "D": (50.0, 1.5),
        "tau_D": (300.0, 0.3),
    }
    parameter = replace(parameter, terms=tuple(term for term in parameter.terms if term not in _EVERY_CELL_HAS))
    if parameter.name not in typical:
        return parameter
    guess, spread = typical[parameter.name]
    # A table that followed the SOC freely would trade against the curve.
    roughness = (0.03 if parameter.name == "R_0" else 0.15) * _R_ROUGHNESS if parameter.knots else None
    return replace(
        parameter, guess=guess, spread=spread, roughness=roughness, low=np.min([parameter.low, np.min(guess) / 3])
    )


def pairs_in(values: Values) -> list[int]:
    """The numbers of the RC pairs that these values have."""
    return [k for k in (1, 2, 3) if f"tau_{k}" in values]


def _renumbered(values: Values, order: list[int]) -> Values:
    moves = (
        (f"{stem}_{new}", f"{stem}_{old}") for new, old in enumerate(order, 1) for stem in ("R", "E", "tau", "D", "B")
    )
    return {**values, **{new: values[old] for new, old in moves if old in values}}


@jax.custom_jvp
def asinh(x: Array) -> Array:
    """`jnp.arcsinh` calls the C library for each number, which took half of a simulation's time. This vectorises."""
    square = x * x
    series = x * (1 + square * (-1 / 6 + square * (3 / 40 + square * (-5 / 112 + square * 35 / 1152))))
    return jnp.where(square < _SERIES_BELOW**2, series, jnp.sign(x) * jnp.log(jnp.abs(x) + jnp.sqrt(1 + square)))


asinh.defjvps(lambda change, _, x: change * jax.lax.rsqrt(1 + x * x))


def _coldness(values: Values, temperature_c: Scalar) -> Array:
    """1/T - 1/T_ref, in 1/K."""
    return 1 / (jnp.clip(temperature_c, *TEMPERATURE_LIMITS_C) + 273.15) - 1 / (values["T_ref"] + 273.15)
