"""The native kernels' `exp` and `log` beside the reference's, on every float32.

    python -m experiments.speed.exponential

It is compiled for this processor, and for the plainest of its family, which on x86 fuses no product
with a sum. The status is 1 if any result differs.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from jaxshop.engines.native.build import Processor, this_processor
from jaxshop.engines.native.kernel.exponential import emit_exp, emit_log
from jaxshop.rules import arithmetic

_AT_ONCE = 2**20


def compiled(emit: Any, processor: Processor) -> Callable[[np.ndarray], np.ndarray]:
    module, vector = ir.Module(), ir.VectorType(ir.FloatType(), 8)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [vector.as_pointer()]), "all")
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range(builder, ir.IntType(64)(_AT_ONCE // 8)) as loop:
        at = builder.gep(function.args[0], [loop.index])
        builder.store(emit(builder, True, builder.load(at, align=4)), at, align=4)
    builder.ret_void()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), processor.target())

    def apply(values: np.ndarray) -> np.ndarray:
        results = values.copy()
        run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("all"))
        run(results.ctypes.data)
        return arithmetic.flush(results)

    return apply


def differences(name: str, emit: Any, bits: range) -> int:
    """On the numbers that have these bits."""
    here, differing = this_processor(), 0
    ours = [compiled(emit, here), compiled(emit, Processor(here.triple, "generic"))]
    for first in bits[::_AT_ONCE]:
        values = (np.arange(_AT_ONCE, dtype=np.uint32) + np.uint32(first)).view(np.float32)
        with np.errstate(all="ignore"):
            expected = arithmetic.flush(arithmetic.FUNCTIONS[name](values))
            for found in (apply(values) for apply in ours):
                differing += ((found != expected) & ~(np.isnan(found) & np.isnan(expected))).sum()
    return differing


def main() -> None:
    """`log` is given only normal numbers above 0, infinity and NaN."""
    counts = {
        "exp": differences("exp", emit_exp, range(2**32)),
        "log": differences("log", emit_log, range(2**23, 2**31)),
    }
    for name, count in counts.items():
        print(f"{name}: {count} results differ.")
    raise SystemExit(any(counts.values()))


if __name__ == "__main__":
    main()
