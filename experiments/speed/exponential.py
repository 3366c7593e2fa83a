"""The native kernels' `exp` beside the reference's, on every float32.

    python -m experiments.speed.exponential

It is compiled for this processor, and for the plainest of its family, which on x86 fuses no product
with a sum. The status is 1 if any result differs.
"""

import ctypes
from collections.abc import Callable

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from jaxshop.engines.native.build import Processor, this_processor
from jaxshop.engines.native.kernel.exponential import emit_exp
from jaxshop.rules import arithmetic

_AT_ONCE = 2**20


def compiled(processor: Processor) -> Callable[[np.ndarray], np.ndarray]:
    module, vector = ir.Module(), ir.VectorType(ir.FloatType(), 8)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [vector.as_pointer()]), "exp_all")
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range(builder, ir.IntType(64)(_AT_ONCE // 8)) as loop:
        at = builder.gep(function.args[0], [loop.index])
        builder.store(emit_exp(builder, True, builder.load(at, align=4)), at, align=4)
    builder.ret_void()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), processor.target())

    def exp(values: np.ndarray) -> np.ndarray:
        results = values.copy()
        run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("exp_all"))
        run(results.ctypes.data)
        return arithmetic.flush(results)

    return exp


def main() -> None:
    here, differing = this_processor(), 0
    ours = [compiled(here), compiled(Processor(here.triple, "generic"))]
    for first in range(0, 2**32, _AT_ONCE):
        values = (np.arange(_AT_ONCE, dtype=np.uint32) + np.uint32(first)).view(np.float32)
        with np.errstate(all="ignore"):
            expected = arithmetic.flush(arithmetic.FUNCTIONS["exp"](values))
            for found in (exp(values) for exp in ours):
                differing += ((found != expected) & ~(np.isnan(found) & np.isnan(expected))).sum()
    print(f"{differing} results differ.")
    raise SystemExit(bool(differing))


if __name__ == "__main__":
    main()
