import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ident.models import simulation
from ident.models.registry import get_model
from ident.workflows.export import export
from tests.exporters.packs import EVERY_KIND, TERMS, circuit, flight, motor, simulated, thevenin

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Werror")
FLY = """
    ident_P1_state s;
    float row[2];
    FILE *in = fopen("rows.bin", "rb"), *out = fopen("out.bin", "wb");
    ident_P1_start(&s, 1.0f, START_C);
    while (fread(row, sizeof row, 1, in)) {
        const float voltage_v = ident_P1_step(&s, row[1], 25.0f, row[0]);
        const float result[3] = {voltage_v, s.soc, s.temperature_c};
        fwrite(result, sizeof result, 1, out);
    }
    fclose(out);
"""


def run(body, *flags, headers=("pack.h",), compiler=("gcc", *STRICT)):
    includes = "".join(f'#include "{header}"\n' for header in headers)
    Path("main.c").write_text(f"#include <stdio.h>\n{includes}int main(void) {{\n{body}\nreturn 0;\n}}\n")
    built = subprocess.run([*compiler, *flags, "main.c", "-o", "main", "-lm"], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return subprocess.run([Path("main").resolve()], capture_output=True, check=True).stdout.decode()


def fly(source, dt_s, current_a, *flags):
    """The largest errors in voltage, SOC and temperature."""
    export(source, format="c", out="pack.h")
    np.stack([dt_s, current_a], axis=1).astype(np.float32).tofile("rows.bin")
    expected = simulated(source, dt_s, current_a)
    run(FLY, f"-DSTART_C={expected.temperature_c[0]:.6f}f", *flags)
    return np.abs(np.fromfile("out.bin", np.float32).reshape(-1, 3) - np.stack(expected[:3], axis=1)).max(axis=0)


def test_every_model_passes_its_check_case_from_one_header():
    export({f"p{k}": source for k, source in enumerate(EVERY_KIND.values())}, format="c", out="pack.h")
    checks = "".join(f'printf("%d", ident_p{k}_check());' for k in range(len(EVERY_KIND)))
    assert run(checks, headers=("pack.h", "pack.h")) == "0" * len(EVERY_KIND)
    if shutil.which("g++"):
        assert run(checks, compiler=("g++", "-Wall", "-Wextra", "-Werror")) == "0" * len(EVERY_KIND)
    subprocess.run(["gcc", *STRICT, "-x", "c", "-c", "pack.h"], check=True)
    assert "alloc(" not in Path("pack.h").read_text()


def test_the_check_case_fails_on_a_wrong_constant():
    Path("pack.h").write_text(export(circuit(), format="c").text.replace("(0.0277f)", "(0.0287f)"))
    assert int(run('printf("%d", ident_P1_check());')) > 0


@pytest.mark.parametrize("kind", ["circuit, thermal", "every term", "empirical"])
@pytest.mark.parametrize(("step_s", "flags"), [(1.0, ()), (0.0025, ("-O2", "-ffast-math"))], ids=["1 Hz", "400 Hz"])
def test_a_whole_flight_is_within_a_millivolt(kind, step_s, flags):
    volts, soc, kelvin = fly(EVERY_KIND[kind], *flight(EVERY_KIND[kind], step_s, depth=0.95), *flags)
    assert volts < 1e-4
    assert soc < 1e-6
    assert kelvin < 1e-3


def test_soc_is_found_from_a_resting_voltage():
    source = thevenin(*TERMS)
    export(source, format="c", out="pack.h")
    socs = [-0.05, 0.013, 0.5, 0.997]
    volts = [*simulation.ocv_curve(get_model("thevenin"), source.values, np.array(socs), 10.0), 0.0, 20.0]
    readings = [*(f"{v:.7f}f" for v in volts), "NAN"]
    found = run("".join(f'printf("%f ", (double)ident_P1_soc_at({v}, 10.0f));' for v in readings))
    assert np.array(found.split(), float) == pytest.approx([*socs, -0.1, 1.1, np.nan], abs=1e-5, nan_ok=True)


def test_any_name_gives_valid_c_and_stays_itself():
    names = ["007", "int", "a-b", "a_b", "a b", "*/ #error", '"\\', "??/", "电池", "ü1", "-", "x\ny", "%s{{", "n" * 300]
    result = export([motor().replace(pack=name) for name in names], format="c", out="pack.h")
    prefixes = [note.rpartition(" ")[2].rstrip(".") for note in result.notes if "in C" in note]
    printed = run("".join(f'printf("%s|%d|", {prefix}pack, {prefix}check());' for prefix in prefixes))
    assert printed.replace("\r", "") == "".join(f"{name}|0|" for name in names)


def test_two_headers_work_together_and_a_clash_does_not_compile():
    for header, source in {"a.h": thevenin(pack="a-b"), "b.h": circuit(), "c.h": motor().replace(pack="a_b")}.items():
        export(source, format="c", out=header)
    assert run('printf("%d%d", ident_a_b_check(), ident_P1_check());', headers=("a.h", "b.h")) == "00"
    with pytest.raises(AssertionError, match="redefin"):
        run("", headers=("a.h", "c.h"))
