"""Checks in the disassembly of an aarch64 build that the v128 kernels loop over NEON instructions.

.ci/aarch64 runs this in the folder that it has built. A kernel is a function that a header declares
as JF_V128_KERNEL, so a new one is checked without being listed here.
"""

import re
import subprocess
import sys
from pathlib import Path

KERNELS = Path("jmafast/_kernels")
#: An operand that is a whole 128-bit register, such as `v3.4s` or `q3`.
VECTOR = re.compile(r"\b(v\d+\.(16b|8h|4s|2d)|q\d+)\b")
BRANCH = re.compile(r"(?:b|b\.\w+|cbn?z|tbn?z)\s(?:.*\s)?([0-9a-f]+) <")
#: The least share of vector instructions in a kernel's best loop. Scalar code has next to none,
#: while a loop that only stores vectors still needs instructions to count and to branch.
LEAST_SHARE = 0.4


def functions(library):
    """Yield the name of each function, and its instructions by address."""
    command = ["aarch64-linux-gnu-objdump", "-d", "--no-show-raw-insn", library]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    # A specialised copy of a function has a suffix such as `.constprop.0`.
    for name, body in re.findall(r"^\w+ <(\w+)[\w.]*>:\n((?:.+\n)+)", listing, re.MULTILINE):
        lines = re.findall(r"^ *([0-9a-f]+):\t(.*)", body, re.MULTILINE)
        yield name, {int(address, 16): text for address, text in lines}


def loops(code):
    """Yield the instructions from the target of each backward branch up to that branch."""
    for end, text in code.items():
        if (branch := BRANCH.match(text)) and (start := int(branch[1], 16)) in code and start < end:
            yield [code[address] for address in code if start <= address <= end]


def vector_share(loop):
    return sum(bool(VECTOR.search(text)) for text in loop) / len(loop)


def main():
    headers = "".join(path.read_text() for path in KERNELS.rglob("*.h"))
    kernels = set(re.findall(r"^JF_V128_KERNEL [\w *]*?(\w+)\(", headers, re.MULTILINE))
    if not kernels:
        sys.exit(f"No header under {KERNELS} declares a JF_V128_KERNEL.")
    # Every compiled copy of a kernel is checked, and a kernel that has no copy fails too.
    absent, scalar = set(kernels), set()
    for library in sorted(KERNELS.rglob("*.so")):
        for name, code in functions(library):
            if name in kernels:
                absent.discard(name)
                share = max(map(vector_share, loops(code)), default=0)
                print(f"{library.name.split('.')[0]}.{name}: {share:.0%} NEON in its best loop")
                if share < LEAST_SHARE:
                    scalar.add(name)
    if failed := ", ".join(sorted(absent | scalar)):
        sys.exit(f"These kernels are absent or have no loop of NEON code: {failed}.")


if __name__ == "__main__":
    main()
