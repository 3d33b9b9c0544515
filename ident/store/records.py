"""What a logbook holds: batches, the record of each log, and what `ident add` remembers."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from ident.campaign import Airframe, Battery, Split, Stage, Structure
from ident.findings import Finding
from ident.logs.inspect.falls import Fall
from ident.logs.log import Kind
from ident.logs.options import ReadOptions
from ident.parameters import Cells, ParameterSet

FORMAT = 1
BATCH_SETTING, ENTRY_SETTING = "batch", "logbook"  # By these keys a set's provenance names what it was made from.


class _Kept(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Batch(_Kept):
    """Packs that share their curves, and how their problem is stated. With a `prior`, that set is its old logs."""

    key: str = ""
    name: str
    battery: Battery
    model: str
    optimizer: str | None = None
    stages: dict[Stage, str] = {}
    seed: int = 0
    quick: bool = False
    fix: dict[str, float | tuple[float, ...]] = {}
    bounds: dict[str, tuple[float, float]] = {}
    structure: Structure = Structure()
    airframes: tuple[Airframe, ...] = ()
    prior: ParameterSet | None = None
    closed: bool = False  # Its campaign held what ageing changes, so its sets go on as priors.


class Foreseen(_Kept):
    """A log's error in V, when the set `by` predicted it before it was learned.

    It is `fair` if that was its own pack's set, and knew its aircraft and its temperature.
    It `validates` unless it is a bench test. `reach` has quantiles of its errors' sizes, in deviations of
    the uncalibrated band.
    """

    by: str
    rmse_v: float
    mean_v: float
    correlation_s: float
    rmse_k: float | None = None
    reach: tuple[float, ...] = ()
    fair: bool = True
    validates: bool = True


class Amendment(_Kept):
    """What a person changed in a record, and why. `pack` is whose the log was until then."""

    time: str
    pack: str
    change: str
    reason: str


class Record(_Kept):
    """One log. A later record of the same batch and hash replaces it.

    `cycle` is as stated. A log with no `counted` cycle gets one from its place among its pack's logs, and at least
    `least_cycle`. `age` orders logs that share a cycle. `findings` are what the log shows by itself, `set_aside` why
    it is not fitted, and `forced` the refusals that a user overrode. `resistance` is the multiple of the median pack's
    that it showed when it was first fitted, and `cell_spread_v` how far its cells lay apart under load.
    """

    batch: str = ""
    sha256: str
    data: str = Field(pattern=r"^[0-9a-f]{24}$")
    name: str
    pack: str
    kind: Kind
    split: Split | None = None
    aircraft: str | None = None
    flown: tuple[datetime, ...] = ()
    cycle: int | None = None
    counted: int | None = None
    least_cycle: int = 0
    age: float | None = None
    ambient_c: float | None = None
    start_soc: float | None = None
    weight: float = 1.0
    payload_kg: float = 0.0
    first_v: float
    last_v: float
    notices: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    fall: Fall | None = None
    cells: Cells | None = None
    cell_spread_v: float | None = None
    resistance: float | None = None
    foreseen: Foreseen | None = None
    set_aside: tuple[Finding, ...] = ()
    forced: tuple[Finding, ...] = ()
    withdrawn: bool = False
    amendments: tuple[Amendment, ...] = ()


class Habits(_Kept):
    """What `ident add` was last given. Paths are relative to the store."""

    sources: tuple[str, ...] = ()
    pack: str | None = None
    pattern: str | None = None
    table: str | None = None
    options: ReadOptions = ReadOptions()


class Entry(_Kept):
    """All that one command adds to a logbook. It follows the entries in `after`."""

    format: int = Field(ge=1, le=FORMAT)
    after: tuple[str, ...] = ()
    batch: Batch | None = None
    records: tuple[Record, ...] = ()
    estimates: dict[str, dict[str, Any]] = {}
    habits: Habits | None = None
