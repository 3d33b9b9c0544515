"""The parameter set: immutable values for one pack, with errors, uncertainty and provenance."""

from collections.abc import Mapping
from html import escape
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ident.campaign import Battery, Split
from ident.logs.log import Kind

FORMAT = 1
Z95 = 1.96  # Every interval holds 95 %, which is so many standard deviations to each side.
# The warning of a set for which no log was held out. Published sets hold this very text.
NOT_VALIDATED = (
    "Not validated: no log was held out, so every error shown is on data that the fit has seen. "
    "Add logs with 'split: validation' and 'split: test'."
)
Value = float | tuple[float, ...]
Span = tuple[float, float]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ValidRange(_Record):
    """What the training logs covered. Outside it a set extrapolates. A motor has no SOC."""

    soc: Span | None = None
    current_a: Span
    temperature_c: Span


class Noise(_Record):
    """Open-loop errors for a filter to expect: standard deviations, and how long an error lasts."""

    source: Literal["validation", "train", "assumed"]
    voltage_v: float | None = None
    voltage_correlation_s: float | None = None
    current_a: float | None = None
    temperature_k: float | None = None


class Score(_Record):
    """One log's open-loop errors (predicted minus measured), and what was repaired in it."""

    log: str
    sha256: str
    kind: Kind
    split: Split
    pack: str
    rmse_v: float | None = None
    mean_v: float | None = None
    largest_v: float | None = None
    rmse_k: float | None = None
    previous_rmse_v: float | None = None
    notices: tuple[str, ...] = ()


class Sensor(_Record):
    """One aircraft's sensors.

    True current at t = `current_gain` × reading at (t + `current_lag_s`) + `current_offset_a`.
    Voltage reading = true voltage + `voltage_offset_v`.
    """

    current_gain: float = 1.0
    current_offset_a: float = 0.0
    current_lag_s: float = 0.0
    voltage_offset_v: float = 0.0


class Uncertainty(_Record):
    """What the data did and did not determine. A name is a parameter, or a table's rows as in `R_0[0..4]`.

    `intervals` are 95 % ranges as (low, high); a number that is held or on a bound has none.
    `sensitivity_v` is the RMS change of voltage when a parameter moves by 1 %, largest first.
    `directions` are independent changes of the values, each of one standard deviation, that give a band.
    """

    intervals: dict[str, tuple[Value, Value]] = {}
    undetermined: tuple[str, ...] = ()
    on_bound: tuple[str, ...] = ()
    together: tuple[tuple[str, ...], ...] = ()
    sensitivity_v: dict[str, float] = {}
    advice: tuple[str, ...] = ()
    directions: tuple[dict[str, Value], ...] = ()


class Provenance(_Record):
    """What reproduces a set, beside the hashes in its scores.

    `bench_cycle` is the cycle of the last full discharge that measured the capacity, if there was one.
    `forced` lists the refusals that a user overrode.
    """

    method: str
    campaign: str | None = None
    bench_cycle: int | None = None
    seed: int | None = None
    settings: dict[str, str] = {}
    libraries: dict[str, str] = {}
    forced: tuple[str, ...] = ()


class ParameterSet(_Record):
    """Values for one pack or motor. `version` is 0 until a store publishes it.

    `values` holds the electrical model's numbers and tables and, after a thermal fit, `C_t`, `h` and their kin.
    A motor's set has the model `thermal` and no `battery`.
    """

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    pack: str = Field(min_length=1)
    version: int = Field(default=0, ge=0)
    parent: int | None = None
    cycle: int = Field(default=0, ge=0)
    model: str
    battery: Battery | None = None
    validated: bool = False
    warnings: tuple[str, ...] = ()
    values: dict[str, Value]
    units: dict[str, str]
    valid: ValidRange
    noise: Noise
    sensors: dict[str, Sensor] = {}
    scores: tuple[Score, ...] = ()
    uncertainty: Uncertainty = Uncertainty()
    provenance: Provenance

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if missing := self.values.keys() - self.units.keys():
            raise ValueError(f"{', '.join(sorted(missing))} must have a unit")
        capacity = self.values.get("C_max")
        if self.battery and not (isinstance(capacity, float) and capacity > 0):
            raise ValueError("a pack's values must have a C_max above 0")
        return self

    @property
    def label(self) -> str:
        """`PACK@3`, as commands take it."""
        return f"{self.pack}@{self.version}" if self.version else self.pack

    @property
    def capacity_ah(self) -> float:
        """`C_max` in Ah, and NaN for a motor."""
        capacity = self.values.get("C_max")
        return capacity / 3600 if isinstance(capacity, float) else float("nan")

    def replace(self, **changes: Any) -> Self:
        """A validated copy with these fields changed."""
        return self.model_validate(dict(self) | changes)

    def __repr__(self) -> str:
        capacity = f", {self.capacity_ah:.3f} Ah" if self.battery else ""
        return f"<ParameterSet {self.label}: {self.model}{capacity}, {'' if self.validated else 'not '}validated>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = []
        for name, value in self.values.items():
            interval = self.uncertainty.intervals.get(name) if isinstance(value, float) else None
            cells = (name, show(value), self.units[name], " to ".join(map(show, interval or ())))
            rows.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>")
        warnings = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
        return (
            f"<p><b>{escape(repr(self)[1:-1])}</b></p><ul>{warnings}</ul><table><tr><th>Parameter</th>"
            f"<th>Value</th><th>Unit</th><th>95 % interval</th></tr>{''.join(rows)}</table>"
        )


def show(value: Value) -> str:
    """A number to four figures, or a table's extent."""
    if isinstance(value, tuple):
        return f"table of {len(value)}, {show(min(value))} to {show(max(value))}"
    return f"{float(f'{value:.4g}'):.6g}"  # 10060 reads better than 1.006e+04.


def plain(values: Mapping[str, Any], digits: int = 10) -> dict[str, Value]:
    """Arrays as numbers and tuples, rounded so that the files stay readable."""

    def rounded(number: Any) -> float:
        return float(f"{float(number):.{digits}g}")

    return {
        name: tuple(map(rounded, value)) if isinstance(value, tuple | list) or _is_array(value) else rounded(value)
        for name, value in values.items()
    }


def _is_array(value: Any) -> bool:
    return bool(getattr(value, "shape", ()))
