"""The fused kernel, compiled for GPUs without one: `python -m experiments.gpu.kernel`.

It needs the extras `test` and `gpu-build`. It checks the arithmetic in the PTX and the registers in
the machine code, and counts what a generation sends and launches. It gives no speed.
"""

import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pandas as pd
import warp as wp
from elftools.elf.elffile import ELFFile

import jaxshop
from experiments import common
from experiments.gpu import xla
from experiments.speed.workload import random_population
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import FusedEngine, build
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import EXPRESSIONS

ARCHITECTURES = (80, 90)
MOST_REGISTERS = 128
_EVERY_TERMINAL = Needs(frozenset(EXPRESSIONS))
VARIANTS = {
    "classic": Variant(_EVERY_TERMINAL),
    "flexible plant": Variant(_EVERY_TERMINAL, flexible=True, plant=True),
    "dynamic flexible": Variant(_EVERY_TERMINAL, dynamic=True, flexible=True),
}
"""Between them, these hold all of the kernel's source."""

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


def compiled(module: Any, architecture: int) -> Build:
    """Compile a module of Warp kernels to PTX and to machine code, with its own options."""
    with tempfile.TemporaryDirectory() as folder:
        (ptx,), (cubin,) = (
            wp.compile_aot_module(module, arch=architecture, module_dir=folder, use_ptx=use_ptx)
            for use_ptx in (True, False)
        )
        found = _attributes(cubin)
        return Build(ptx.read_text(), max(found[_REGISTERS]), max(found[_FRAME_SIZE]))


def _attributes(cubin: Path) -> dict[int, list[int]]:
    with cubin.open("rb") as file:
        data = ELFFile(file).get_section_by_name(".nv.info").data()
    found: dict[int, list[int]] = {}
    while data:
        form, attribute, size = struct.unpack_from("<BBH", data)
        size = size if form == _SIZED else 0
        if size == 8:
            found.setdefault(attribute, []).append(struct.unpack_from("<I", data, 8)[0])
        data = data[4 + size :]
    return found


class _Counter(FusedEngine):
    """Cuts the work up as for a GPU of 80 GB, and counts the launches without making them."""

    def __init__(self) -> None:
        super().__init__(memory=15 * 2**30)
        self.limits = self.limits._replace(decisions=None, devices=1)
        self.counts = dict.fromkeys(("launches", "bytes_sent", "bytes_fetched", "scratch_bytes"), 0)

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        for _, (_, *inputs, sizes) in self.launches(code, images, results):
            self.counts["launches"] += 1
            self.counts["bytes_sent"] += sum(each.nbytes for each in jax.tree.leaves(inputs))
            self.counts["bytes_fetched"] += 4 * sizes.rows
            self.counts["scratch_bytes"] += 4 * sizes.scratch


def generation(rules: int, spec: str) -> dict[str, Any]:
    """What one generation costs once the shops are on the GPU. A launch is one kernel, and its
    result is one trip to the host."""
    engine, shops = _Counter(), jaxshop.load_instances(spec)
    engine.completions(random_population("r3", rules), shops)
    lanes = rules * len(shops)
    return {"rules": rules, "shop": spec, "launches": engine.counts.pop("launches")} | {
        f"{name}_per_lane": round(count / lanes) for name, count in engine.counts.items()
    }


def main() -> None:
    rows = []
    for name, variant in VARIANTS.items():
        for architecture in ARCHITECTURES:
            built = compiled(build.kernel_for(variant).module, architecture)
            costs = {"registers": built.registers, "stack_bytes": built.stack_bytes}
            faults = {"inexact_instructions": sum(xla.faults(built.ptx).values())}
            rows.append({"kernel": name, "architecture": f"sm_{architecture}"} | costs | faults)
    common.save(pd.DataFrame(rows), xla.HERE / "results" / "kernel.csv")
    sizes = [(1024, "ta11-ta20"), (1024, "paper-train"), (16384, "paper-train")]
    common.save(pd.DataFrame([generation(*s) for s in sizes]), xla.HERE / "results" / "fused.csv")


if __name__ == "__main__":
    main()
