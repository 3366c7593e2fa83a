"""Compiling a kernel to machine code, keeping that in the cache, and loading it.

Numba's own cache is keyed on one source file, and is a pickle. Ours holds plain object code under a
hash of everything that it was built from, and loads without importing Numba.
"""

import ctypes
import gc
import re
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import llvmlite.binding as llvm

from jaxshop.engines import disk
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.native.writer import NativeWriter
from jaxshop.progress import announce

_PACKAGE, _ENTRY = "jaxshop.engines.native.kernel", "jaxshop_run"
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7, *[ctypes.c_int64] * 5)
_LOADED: dict[str, tuple[Any, Callable[..., None]]] = {}
"""Each kernel by its key, beside the engine that owns its memory."""
_LOCK = threading.Lock()


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every platform
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, 3, jit=True)


def key_of(variant: Variant, source: str) -> str:
    return variant.key(_PACKAGE, source, version("numba"), version("llvmlite"), _processor())


@cache
def kernel_for(variant: Variant) -> Callable[..., None]:
    """`kernel.run.run`, as a C function that releases the GIL."""
    source = NativeWriter(variant).source()
    with _LOCK:
        if (key := key_of(variant, source)) not in _LOADED:
            if (code := disk.fetch("native", key)) is None:
                announce("Compiling the kernel for this kind of shop, once")
                code = _compile(variant, key, source)
                disk.store("native", key, code)
            _stand_in_for_numba(code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[key] = engine, _SIGNATURE(engine.get_function_address(_ENTRY))
    return _LOADED[key][1]


def _stand_in_for_numba(code: bytes) -> None:
    """Give an address to each of Numba's helpers that the code names, if Numba is not loaded.

    Only the entry's way of reporting an exception calls them, and a kernel raises none. But while
    one symbol is unknown, LLVM silently leaves all others at 0, `exp` among them.
    """
    stop = ctypes.cast(ctypes.pythonapi.Py_FatalError, ctypes.c_void_p).value
    for name in map(bytes.decode, re.findall(rb"\0_?(numba_\w+)(?=\0)", code)):
        if not llvm.address_of_symbol(name):
            llvm.add_symbol(name, stop)


def _compile(variant: Variant, key: str, source: str) -> bytes:
    collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of small objects
    try:
        compiled = variant.load(_PACKAGE, "run", key, source).compiled()
    finally:
        if collecting:
            gc.enable()
    module, target = llvm.parse_assembly(compiled.inspect_llvm()), _target()
    # Only the entry stays, so that nothing of Numba's run time is needed.
    for function in module.functions:
        if function.name == compiled.native_name:
            function.name = _ENTRY
        elif not function.is_declaration:
            function.linkage = llvm.Linkage.internal
    builder = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options())
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
    return bytes(target.emit_object(module))
