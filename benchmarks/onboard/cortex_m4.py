"""Flash, RAM and instructions on a Cortex-M4F: `python -m benchmarks.onboard.cortex_m4 SET LOG --store DIR`.

The library is built with GCC and newlib-nano, and flies the log at 10 Hz on QEMU's STM32F405. Under `-icount`, QEMU's
clock advances by the instruction, so the timer counts instructions exactly. It does not model cycles.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import ident
from benchmarks.onboard import cycles
from benchmarks.onboard.host import STRICT, call, table_of

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
CORE = ("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "--specs=nano.specs")
CLOCK_HZ, TICK_S = 168e6, 0.1
_QEMU = (TOOLS[1], "-M", "netduinoplus2", "-display", "none", "-serial", "none", "-monitor", "none", "-semihosting")
_HERE = Path(__file__).parent
_ROW = np.dtype([("time_us", "<i8"), ("reading", "<f4", 3)], align=True)
_RESULTS = ["update", "work", "reading", "busy", "soc", "median_s", "age_s", "alarm"]


class Flown(NamedTuple):
    """`ticks` has the instructions of each call, and its results. Sizes are in bytes."""

    ticks: pd.DataFrame
    flash: int
    opening: float
    loading: float
    pack: float
    estimator: float
    stack: float


def missing_tool() -> str | None:
    if absent := [tool for tool in TOOLS if not shutil.which(tool)]:
        return absent[0]
    return None if Path(call(TOOLS[0], *CORE[:-1], "-print-file-name=libm.a").strip()).is_absolute() else "newlib"


def build_library(folder: Path, level: str = "-O2") -> Path:
    """The library without its example, as one object file."""
    sources = [path for path in ident.onboard(folder / "library") if path.match("ident*.c")]
    flags = (level, "-ffunction-sections", "-fdata-sections", "-fno-math-errno", "-ffp-contract=fast")
    call(TOOLS[0], *CORE, *STRICT, *flags, "-r", "-nostdlib", *sources, "-o", folder / "library.o")
    return folder / "library.o"


def fly(library: Path, table: pd.DataFrame, packs: int, steps: int, cutoff_v: float = 0.0) -> Flown:
    """Run the first part of the `aircraft.yaml` beside the library, as each of so many packs."""
    folder = library.parent
    defined = (f"-DPACKS={packs}", f"-DSTEPS={steps}", f"-DCUTOFF_V={cutoff_v:.3f}f", f"-I{folder / 'library'}")
    linking = ("-nostartfiles", "-Wl,--gc-sections", "-T", _HERE / "stm32f405.ld", "-lm", "-o", folder / "firmware.elf")
    call(TOOLS[0], *CORE, "-O2", "-Wall", "-Wextra", "-Werror", *defined, _HERE / "firmware.c", library, *linking)
    rows = np.zeros(len(table), _ROW)
    rows["time_us"] = np.round(1e6 * table.time_s)
    rows["reading"] = table.reindex(columns=["current_a", "voltage_v", "temperature_c"])
    rows.tofile(folder / "rows.bin")
    call(*_QEMU, "-icount", "shift=0", "-kernel", "firmware.elf", cwd=folder)
    code, data = map(int, call("arm-none-eabi-size", folder / "firmware.elf").splitlines()[1].split()[:2])
    ticks, summary = np.split(np.fromfile(folder / "out.bin", "<f4").astype(float), [len(table) * len(_RESULTS)])
    return Flown(pd.DataFrame(ticks.reshape(len(table), -1), columns=_RESULTS), code + data, *summary)


def at_ticks(table: pd.DataFrame) -> pd.DataFrame:
    time_s = np.arange(0, table.time_s.iloc[-1], TICK_S)
    return pd.DataFrame({name: np.interp(time_s, table.time_s, column) for name, column in table.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set")
    parser.add_argument("log")
    parser.add_argument("--store", default="fits/synthetic-example")
    parser.add_argument("--packs", type=int, default=1)
    parser.add_argument("--steps", type=int, default=20, help="Of the forecast at each tick, for each pack.")
    parser.add_argument("--cutoff-v", type=float, default=0.0)
    parser.add_argument("--level", default="2", help="GCC's -O.")
    parser.add_argument("--cycles", action="store_true", help="Estimate the cycles of an instruction, from a trace.")
    arguments = parser.parse_args()
    table, steps = at_ticks(table_of(ident.read_log(arguments.log))), arguments.steps * arguments.packs
    with tempfile.TemporaryDirectory() as folder:
        ident.export(arguments.set, store=arguments.store, out=Path(folder) / "aircraft.yaml")
        library = build_library(Path(folder), f"-O{arguments.level}")
        flown = fly(library, table, arguments.packs, steps, arguments.cutoff_v)
        per_instruction = cycles_per_instruction(library, table, arguments) if arguments.cycles else 1.0
    report(flown, steps, per_instruction)


def cycles_per_instruction(library: Path, table: pd.DataFrame, arguments: argparse.Namespace) -> float:
    """Over 15 s from the middle of the log, since a trace is large."""
    fly(library, table[len(table) // 2 :][:150], 1, arguments.steps, arguments.cutoff_v)
    return cycles.per_instruction((*_QEMU, "-kernel", "firmware.elf"), library.parent)


def report(flown: Flown, steps: int, per_instruction: float) -> None:
    ticks, update = flown.ticks, flown.ticks["update"]
    whole, share = update + ticks.work + ticks.reading, 100 * per_instruction / (CLOCK_HZ * TICK_S)
    age_s = ticks.age_s[ticks.alarm.idxmax()] if ticks.alarm.any() else np.nan
    print(
        f"Flash: {flown.flash} B. RAM: {flown.pack:.0f} B a pack, {flown.estimator:.0f} B for the estimator, "
        f"{flown.stack:.0f} B of stack.\n"
        f"Instructions: ident_open {flown.opening:.0f}, ident_load {flown.loading:.0f}.\n"
        f"ident_update: {update[0]:.0f} at first, then {update.mean():.0f}, at most {update[1:].max():.0f}.\n"
        f"ident_work: {ticks.work[ticks.busy > 0].mean():.0f} for {steps} steps, at most {ticks.work.max():.0f}.\n"
        f"A tick: {whole.mean():.0f}, at most {whole.max():.0f}. At {per_instruction:.2f} cycles each, that is "
        f"{share * whole.mean():.2f} % and {share * whole.max():.2f} % of the core.\n"
        f"The forecast is at most {ticks.age_s.max():.1f} s old, and {age_s:.1f} s when the alarm comes."
    )


if __name__ == "__main__":
    main()
