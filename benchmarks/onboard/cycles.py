"""An estimate of the cycles that a Cortex-M4F takes for an instruction, from QEMU's trace of a run.

Each instruction is given a cost by its kind, and each taken branch two cycles more. Loads that overlap and stores that
are buffered would make a real core faster, and wait states of its flash slower.
"""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

_COSTS = (("vdiv|vsqrt", 14), ("[su]div", 8), ("vfn?m[as]|vn?ml[as]|ldrd|strd", 3), ("v?ldr|v?str|tb[bh]", 2))
_TAKEN_BRANCH = 2
_MEASURED = ("ident_update", "ident_work")


def _cost(mnemonic: str, operands: str) -> int:
    if re.match("v?(ldm|stm|push|pop)", mnemonic):
        return 1 + len(re.findall(r"\w+", listed := operands.partition("{")[2])) + listed.count("d")
    return next((cycles for pattern, cycles in _COSTS if re.match(pattern, mnemonic)), 1)


def per_instruction(qemu: Sequence[str], folder: Path) -> float:
    """The mean within `ident_update` and `ident_work`."""
    blocks: dict[int, list[int]] = {}  # By address: the instructions, their cycles, and the address that follows.
    instructions = cycles = following = 0
    block, counts = None, False
    tracing = (*qemu, "-d", "in_asm,exec,nochain", "-D", "/dev/stdout")
    with subprocess.Popen(tracing, cwd=folder, stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout or ():
            if line.startswith("Trace"):
                address, function, block = int(line.split("/")[1], 16), line.split()[-1], None
                counts = function in _MEASURED or (counts and function != "run")
                if counts:
                    instructions += blocks[address][0]
                    cycles += blocks[address][1] + _TAKEN_BRANCH * (address != following)
                following = blocks[address][2]
            elif found := re.match(r"0x(\w+):  (\w{4}(?: \w{4})?) +(\S+) *(.*)", line):
                address = int(found[1], 16)
                if block is None:
                    block = blocks[address] = [0, 0, 0]
                block[:] = block[0] + 1, block[1] + _cost(found[3], found[4]), address + 2 * len(found[2].split())
    return cycles / instructions
