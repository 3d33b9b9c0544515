"""A Python module for PyBaMM's `equivalent_circuit.Thevenin`, whose parameters are functions."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ident.exporters import probe
from ident.exporters.contract import Part, Rendered, Settings, only
from ident.exporters.pybamm_elements import Elements
from ident.exporters.pybamm_tables import tables_for, unheld
from ident.exporters.text import fill, wrapped
from ident.models import thermal


def render(parts: Sequence[Part], settings: Settings) -> Rendered:
    """The module, with the loss that PyBaMM's equations have on flights through the valid range."""
    part = only(parts, "pybamm")
    source = part.parameter_set
    rest_c = probe.resting_c(source, settings)
    temperatures_c = probe.temperatures_c(source, rest_c)
    tables = tables_for(part, rest_c, temperatures_c)
    flights = probe.probe(part, temperatures_c, probe.MEASURING_SEED)
    loss = flights.loss(_as_pybamm_runs(tables, flights))
    notes = [f"PyBaMM differs from this set by {probe.describe(loss)} on synthetic flights through its valid range."]
    if missing := unheld(part):
        notes.append(f"PyBaMM has no place for {', '.join(missing)}. The resistances were refitted to make up for it.")
    if "R_p" in source.values:
        notes.append("PyBaMM has no place for the leak through R_p.")
    if tables["warms"]:
        notes.append("PyBaMM's pairs answer a change of temperature with a lag, which is only partly made up for.")
    elements = files(__package__).joinpath("pybamm_elements.py").read_text("utf-8").partition("\n")[2].strip()
    text = fill(
        "pybamm.py.j2",
        title=part.title,
        notes=notes,
        elements=elements + "\n",
        tables=_literal(tables),
        ambient_c=round(probe.ambient_for(source, rest_c), 2),
        lowest_v=round(0.8 * probe.cut_off_v(part), 2),
        highest_v=round(1.1 * float(np.interp(1, tables["SOC_ocv"], tables["OCV"])), 2),
    )
    return Rendered(text, tuple(notes), probe.outside_range(source, rest_c), loss)


def _as_pybamm_runs(tables: dict[str, Any], flights: probe.Probe) -> np.ndarray:
    """The voltage from PyBaMM's equations, so that an export needs no PyBaMM."""
    pairs = tables["pairs"]

    def lookup(knots: list[float], table: list[float], at: Any) -> Any:
        return jnp.interp(at, np.array(knots), np.array(table))

    def step(state: Any, row: probe.Probe) -> tuple[Any, Any]:
        rested = (row.soc, jnp.zeros(len(pairs)), row.rest_c)
        soc, drops_v, celsius = jax.tree.map(lambda fresh, old: jnp.where(row.dt_s == 0, fresh, old), rested, state)
        pack, dt_s, current_a = Elements(tables, jnp.exp, lookup, row.rest_c), row.dt_s, row.current_a
        fall = current_a * dt_s / tables["C_max"]
        halfway, soc = soc - fall / 2, soc - fall
        points = halfway + fall * np.linspace(-0.4375, 0.4375, 8)  # The rate of decay jumps at a table's knots.
        spans = dt_s * jnp.array([jnp.mean(pack.decay_per_s(p, celsius, current_a, points)) for p in pairs]) + 1e-30
        farads = jnp.array([pack.farad(pair, celsius, halfway) for pair in pairs])
        after_v = drops_v * jnp.exp(-spans) - current_a * dt_s / farads * jnp.expm1(-spans) / spans
        series_v = current_a * pack.series_ohm(celsius, soc)
        heat_w = current_a * (series_v + jnp.sum(drops_v + after_v) / 2 + pack.reversible_v(pack.ocv(halfway)))
        celsius = thermal.step(tables | {"T_gain": 1, "T_offset": 0}, celsius, heat_w, row.rest_c, dt_s)
        return (soc, after_v, celsius), pack.ocv(soc) - current_a * pack.series_ohm(celsius, soc) - after_v.sum()

    return np.asarray(jax.lax.scan(step, (np.float64(1), np.zeros(len(pairs)), np.float64(0)), flights)[1])


def _literal(item: Any, depth: int = 1) -> str:
    margin = "    " * depth
    if isinstance(item, dict):
        lines = "".join(f'{margin}"{name}": {_literal(value, depth + 1)},\n' for name, value in item.items())
        return f"{{\n{lines}{margin[4:]}}}"
    if isinstance(item, list) and isinstance(item[0], dict):
        return "[" + ", ".join(_literal(value, depth) for value in item) + "]"
    return f"[\n{wrapped(map(repr, item), 4 * depth)}\n{margin[4:]}]" if isinstance(item, list) else repr(item)
