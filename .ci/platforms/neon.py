"""Counts the instructions that the hot loops run on aarch64, and fails if one is not vectorized.

QEMU logs each block of the extension that it runs, and llvm-objdump says what the blocks hold. The
measure is the share of arithmetic instructions that work on NEON's vectors.

    python neon.py OBJDUMP EMULATED-PYTHON
"""

import collections
import os
import re
import subprocess
import sys
from collections.abc import Iterator

# For each loop: the localizer, the rows, the features, the route, and the arithmetic that counts.
_FLOATS = r"f(add|sub|mul|madd|msub|nm|ml|abd|abs|sqrt|div|cm|ccm)"
_PRODUCTS = r"[su]?(mul|ml[as]|madd|msub|dot)"
LOOPS = [
    ("Gaussian(1)", 500, 1, "all_pairs", _FLOATS),
    ("Gaussian(8)", 300, 64, "all_pairs", _FLOATS),
    ("Gaussian(200, metric='haversine')", 500, 2, "all_pairs", _FLOATS),
    ("Exponential(2)", 500, 8, "all_pairs", _FLOATS),
    ("Box(9, metric='manhattan')", 500, 8, "all_pairs", _FLOATS),
    ("KNN(10, metric='manhattan')", 500, 48, "all_pairs", _FLOATS),
    ("KNN(10, metric='cosine')", 500, 128, "filter", _PRODUCTS),
]
# The rest is work for each row, which at these small sizes is not negligible.
LEAST_SHARE = 0.75

_WHERE = """
import localcp
print(next(line for line in open("/proc/self/maps") if "localcp/_core" in line), end="")
"""
# Each loop lies between two calls of `getppid`, which show in the log.
_WORK = f"""{_WHERE}
import os, warnings
import numpy as np
from localcp._runtime.config import override
warnings.simplefilter("ignore", localcp.UnboundedWarning)
for localizer, rows, features, route, _ in {LOOPS!r}:
    X = np.random.default_rng(0).normal(size=(rows + 20, features))
    with override(threads=1, route=route):
        os.getppid()
        near = eval(localizer, vars(localcp))
        localcp.calibrate(X[:rows], X[:rows, 0] ** 2, localizer=near).threshold(X[rows:])
        os.getppid()
"""
# With a reserved address space, the extension is loaded at the same place in every run.
_SAME_PLACE = {"QEMU_RESERVED_VA": "64G"}
_ENDS_BLOCK = re.compile(r"(b|bl|br|blr|ret|cbn?z|tbn?z|b\.\w+)$")
_PAGE = 4096


def _disassembly(objdump: str, path: str) -> dict[int, tuple[str, str]]:
    command = [objdump, "--disassemble", "--no-show-raw-insn", path]
    text = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    found = re.findall(r"^ +([0-9a-f]+):\s+(\S+)(.*)", text, re.MULTILINE)
    return {int(address, 16): (name, operands) for address, name, operands in found}


def _runs_of_blocks(python: str, base: int, size: int) -> list[collections.Counter[int]]:
    """For each loop, how often each block ran, by its place in the extension."""
    reader, writer = os.pipe()
    logging = {
        "QEMU_LOG": "exec,nochain,strace",
        "QEMU_LOG_FILENAME": f"/dev/fd/{writer}",
        "QEMU_DFILTER": f"{base:#x}+{size:#x}",
    }
    environment = os.environ | _SAME_PLACE | logging
    stretches = [collections.Counter[bytes]()]
    with subprocess.Popen(
        [python, "-c", _WORK], env=environment, pass_fds=[writer], stdout=subprocess.PIPE, text=True
    ) as process:
        os.close(writer)
        with open(reader, "rb") as log:
            for line in log:
                if line.startswith(b"Trace"):
                    stretches[-1][line] += 1
                elif b"getppid(" in line:
                    stretches.append(collections.Counter())
        where = process.communicate()[0]
    if process.returncode or not where.startswith(f"{base:x}-"):
        sys.exit("The emulated Python failed, or loaded the extension at another place.")
    runs = [collections.Counter[int]() for _ in LOOPS]
    for counter, lines in zip(runs, stretches[1::2], strict=True):
        for line, count in lines.items():
            counter[int(line.split(b"/")[1], 16) - base] += count
    return runs


def _block(code: dict[int, tuple[str, str]], address: int) -> Iterator[tuple[str, str]]:
    """QEMU ends a block at a branch, or at the end of a page."""
    while address in code:
        yield code[address]
        if _ENDS_BLOCK.match(code[address][0]) or (address + 4) % _PAGE == 0:
            return
        address += 4


def main(objdump: str, python: str) -> None:
    found = subprocess.run(
        [python, "-c", _WHERE], env=os.environ | _SAME_PLACE, check=True, stdout=subprocess.PIPE
    )
    span, *_, path = found.stdout.decode().rstrip("\n").split(maxsplit=5)
    code = _disassembly(objdump, path)
    runs = _runs_of_blocks(python, int(span.partition("-")[0], 16), max(code))
    failed = False
    for (localizer, _, features, _, arithmetic), blocks in zip(LOOPS, runs, strict=True):
        total, vector, scalar = 0, collections.Counter[str](), 0
        for address, count in blocks.items():
            for name, operands in _block(code, address):
                total += count
                if re.match(arithmetic, name) and re.match(r"\s*v\d", operands):
                    vector[name] += count
                elif re.match(arithmetic, name):
                    scalar += count
        share = vector.total() / max(1, vector.total() + scalar)
        failed |= share < LEAST_SHARE
        commonest = ", ".join(name for name, _ in vector.most_common(3))
        print(
            f"{localizer:<34}{features:>4} features: {total / 1e6:5.1f} million instructions, "
            f"{share:.0%} of the arithmetic on NEON ({commonest})"
        )
    if failed:
        sys.exit(f"Less than {LEAST_SHARE:.0%} of some loop's arithmetic runs on vectors.")


if __name__ == "__main__":
    main(*sys.argv[1:])
