"""Assembles PTX for every supported GPU, and checks the machine code. It needs no GPU.

Usage: machinecode.py BIN_DIR PTX [ARCHITECTURE...]

No kernel may spill a register or divide integers. Each must read and write 128 bits at
a time, unless it is listed here.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ARCHITECTURES = ["70", "75", "80", "86", "89", "90", "100", "120"]
DISASSEMBLED = {"80", "120"}

# These take a few values for each channel or sample, or each lane takes one of a row.
SMALL = re.compile(r".*(totals|measure|running)|cross_entropy|huber|reduce|whiten")
NARROW_LOADS = re.compile(r"gather_.*|strided|seeded")  # neighbours come from anywhere
NARROW_STORES = re.compile(r".*_sums|dots|distance")  # a few sums are all they write

# A GPU divides integers by way of a reciprocal, whose conversion alone rounds upward.
INTEGER_DIVISION = re.compile(r"\bU?I2FP?\.\S*RP\b")


def faults_of(name: str, code: str) -> list[str]:
    faults = ["divides integers"] if INTEGER_DIVISION.search(code) else []
    for exempt, access in (NARROW_LOADS, "LDG"), (NARROW_STORES, "STG"):
        wide = re.search(rf"\b{access.removesuffix('G')}G?\.E\S*\.128", code)
        if not (wide or SMALL.fullmatch(name) or exempt.fullmatch(name)):
            faults.append(f"has no 128-bit {access}")
    return [f"{name} {fault}" for fault in faults]


def check(tools: Path, ptx: Path, architecture: str) -> list[str]:
    with tempfile.NamedTemporaryFile(suffix=".cubin") as cubin:
        options = ["--warn-on-spills", "--warning-as-error", "-o", cubin.name]
        command = [str(tools / "ptxas"), f"-arch=sm_{architecture}", *options, str(ptx)]
        assembled = subprocess.run(command, capture_output=True, text=True, check=False)
        if assembled.returncode != 0:
            return assembled.stderr.splitlines() or ["ptxas failed"]
        if architecture not in DISASSEMBLED:
            return []
        command = [str(tools / "nvdisasm"), "--print-code", cubin.name]
        listing = subprocess.check_output(command, stderr=subprocess.PIPE, text=True)
    _, *parts = re.split(r"^\.text\.(\w+):$", listing, flags=re.MULTILINE)
    kernels = dict(zip(parts[::2], parts[1::2], strict=True))
    if len(kernels) != ptx.read_text().count(".entry "):
        return [f"the listing has only {len(kernels)} kernels"]
    return [fault for name in kernels for fault in faults_of(name, kernels[name])]


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    tools, ptx = map(Path, sys.argv[1:3])
    architectures = sys.argv[3:] or ARCHITECTURES
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda a: check(tools, ptx, a), architectures))
    lines = [
        f"sm_{architecture}: {fault}"
        for architecture, faults in zip(architectures, results, strict=True)
        for fault in faults
    ]
    if lines:
        sys.exit("\n".join(lines))
    print(f"{ptx} passes on sm_{', sm_'.join(architectures)}")


if __name__ == "__main__":
    main()
