"""Keeping a kernel's machine code in the cache, and loading it.

Numba's own cache is keyed on one source file, and is a pickle. Ours holds plain object code under a
hash of everything that it was built from, and loads without importing Numba.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from jaxshop.engines import disk
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.native.idioms import idioms_for
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.lane_writer import LaneWriter
from jaxshop.engines.native.writer import TurnWriter
from jaxshop.progress import announce

SOURCE = Path(memory.__file__).parent
_ENTRY = "jaxshop_run"
_SIGNATURE = ctypes.CFUNCTYPE(
    ctypes.c_int, *[ctypes.c_int64] * (2 + 2 * len(memory.Arrays._fields))
)
_LOADED: dict[str, tuple[Any, Callable[..., int]]] = {}
"""Each kernel by its key, beside the engine that owns its memory."""
_LOCK = threading.Lock()


class Processor(NamedTuple):
    """As LLVM names it."""

    triple: str
    name: str
    features: str = ""

    def target(self) -> Any:
        machine = llvm.Target.from_triple(self.triple)
        return machine.create_target_machine(self.name, self.features, 2, jit=True)


@cache
def this_processor() -> Processor:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every platform
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def terminals_of(variant: Variant, in_lanes: bool) -> str:
    return (LaneWriter if in_lanes else TurnWriter)(variant).source()


def key_of(variant: Variant, in_lanes: bool, processor: Processor) -> str:
    steps = SOURCE.with_name("compiler.py").read_bytes(), idioms_for(processor.features)
    tools = version("numba"), version("llvmlite"), *steps, *processor
    return variant.key(SOURCE, terminals_of(variant, in_lanes), in_lanes, *tools)


def module_for(variant: Variant, in_lanes: bool, processor: Processor) -> Any:
    """The kernel as optimised LLVM."""
    from jaxshop.engines.native import compiler

    sources = terminals_of(variant, in_lanes), idioms_for(processor.features)
    return compiler.optimised(variant, in_lanes, *sources, processor.target(), _ENTRY)


def _compile(variant: Variant, in_lanes: bool, processor: Processor) -> bytes:
    return bytes(processor.target().emit_object(module_for(variant, in_lanes, processor)))


@cache
def kernel_for(variant: Variant, in_lanes: bool, processor: Processor) -> Callable[..., int]:
    """`run` of `kernel.lanes` or of `kernel.turns`, as a C function that releases the GIL."""
    with _LOCK:
        if (key := key_of(variant, in_lanes, processor)) not in _LOADED:
            if (code := disk.fetch("native", key)) is None:
                announce("Compiling the kernel for this kind of shop, once")
                code = _compile(variant, in_lanes, processor)
                disk.store("native", key, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor.target())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[key] = engine, _SIGNATURE(engine.get_function_address(_ENTRY))
    return _LOADED[key][1]
