"""The fused kernel, compiled for GPUs without one: `python -m experiments.gpu.kernel`.

It needs the extras `test` and `gpu-build`. It checks the arithmetic in the PTX and the registers in
the machine code. It gives no speed.
"""

import io
import struct
import tempfile
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
import warp as wp
from elftools.elf.elffile import ELFFile

import jaxshop
from experiments import common
from experiments.gpu import xla
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import build
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import EXPRESSIONS

ARCHITECTURES = (80, 90, 120)
MOST_REGISTERS = 128
_EVERY_TERMINAL = Needs(frozenset(EXPRESSIONS))
_FEATURES: tuple[str, ...] = ("flexible", "plant", "flexible plant", "dynamic", "dynamic flexible")
_FEATURES += ("dynamic delays", "dynamic flexible delays")
_CLASSIC = Variant.serving(_EVERY_TERMINAL, jaxshop.load_instances("ft06")[0])
VARIANTS = {
    "paper": Variant.serving(Needs(frozenset()), jaxshop.load_instances("ft06")[0]),
    "classic": _CLASSIC,
    **{name: Variant(_CLASSIC.needs, **dict.fromkeys(name.split(), True)) for name in _FEATURES},
    "constraints": Variant(_CLASSIC.needs, flexible=True, plant=True, linked=True),
}
"""All that there are, without terminals of a user's own."""

# The section .nv.info of a cubin is a list of attributes. These two are (function, value).
_SIZED, _REGISTERS, _FRAME_SIZE = 4, 0x2F, 0x11


class Build(NamedTuple):
    ptx: str
    registers: int
    stack_bytes: int  # where spilled registers go

    def faults(self) -> dict[str, int]:
        """All that makes the kernel inexact or slow."""
        costs = {
            "registers": self.registers if self.registers > MOST_REGISTERS else 0,
            "spilled bytes": self.stack_bytes,
        }
        return xla.faults(self.ptx) | {name: cost for name, cost in costs.items() if cost}


@cache
def _code(module: Any, architecture: int, use_ptx: bool) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        (file,) = wp.compile_aot_module(
            module, arch=architecture, module_dir=folder, use_ptx=use_ptx
        )
        code: bytes = file.read_bytes()
        return code


def ptx_of(module: Any, architecture: int) -> str:
    return _code(module, architecture, True).decode()


def built(module: Any, architecture: int) -> Build:
    """Compile a module of Warp kernels to PTX and to machine code, with its own options."""
    found = _attributes(_code(module, architecture, False))
    return Build(ptx_of(module, architecture), max(found[_REGISTERS]), max(found[_FRAME_SIZE]))


def compiled(variant: Variant, architecture: int) -> Build:
    return built(build.kernel_for(variant).module, architecture)


def _attributes(cubin: bytes) -> dict[int, list[int]]:
    data = ELFFile(io.BytesIO(cubin)).get_section_by_name(".nv.info").data()
    found: dict[int, list[int]] = {}
    while data:
        form, attribute, size = struct.unpack_from("<BBH", data)
        size = size if form == _SIZED else 0
        if size == 8:
            found.setdefault(attribute, []).append(struct.unpack_from("<I", data, 8)[0])
        data = data[4 + size :]
    return found


def main() -> None:
    rows = []
    for name, variant in VARIANTS.items():
        for architecture in ARCHITECTURES:
            found = compiled(variant, architecture)
            costs = {"registers": found.registers, "stack_bytes": found.stack_bytes}
            faults = {"inexact_instructions": sum(xla.faults(found.ptx).values())}
            rows.append({"kernel": name, "architecture": f"sm_{architecture}"} | costs | faults)
    common.save(pd.DataFrame(rows), xla.HERE / "results" / "kernel.csv")


if __name__ == "__main__":
    main()
