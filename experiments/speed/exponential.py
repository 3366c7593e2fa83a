"""The native kernels' `exp`, and each engine's `log`, beside the reference's on every float32.

    python -m experiments.speed.exponential

Those of `native` are compiled for this processor, and for the plainest of its family, which on x86
fuses no product with a sum. It needs Warp too. The status is 1 if any result differs.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import jax
import llvmlite.binding as llvm
import numpy as np
import warp as wp
from llvmlite import ir
from numba.core import cgutils

from jaxshop.engines.fused.kernel.shop import logarithm
from jaxshop.engines.lockstep.arithmetic import FUNCTIONS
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


def native(emit: Any) -> list[Callable[[np.ndarray], np.ndarray]]:
    here = this_processor()
    return [compiled(emit, here), compiled(emit, Processor(here.triple, "generic"))]


@wp.kernel(module="unique", module_options={"fuse_fp": False, "enable_backward": False})
def _logarithms(values: wp.array[float]) -> None:
    values[wp.tid()] = logarithm(values[wp.tid()])


def fused_log(values: np.ndarray) -> np.ndarray:
    results = wp.array(values, device="cpu")
    wp.launch(_logarithms, len(values), [results], device="cpu")
    return np.asarray(results.numpy())


def differences(name: str, ours: list[Any], bits: range) -> int:
    """On the numbers that have these bits."""
    differing = 0
    for first in bits[::_AT_ONCE]:
        values = (np.arange(_AT_ONCE, dtype=np.uint32) + np.uint32(first)).view(np.float32)
        with np.errstate(all="ignore"):
            expected = arithmetic.flush(arithmetic.FUNCTIONS[name](values))
            for found in (np.asarray(apply(values)) for apply in ours):
                differing += ((found != expected) & ~(np.isnan(found) & np.isnan(expected))).sum()
    return differing


def main() -> None:
    """`log` is given only normal numbers above 0, infinity and NaN."""
    logarithms = [*native(emit_log), fused_log, jax.jit(FUNCTIONS["log"])]
    counts = {
        "exp": differences("exp", native(emit_exp), range(2**32)),
        "log": differences("log", logarithms, range(2**23, 2**31)),
    }
    for name, count in counts.items():
        print(f"{name}: {count} results differ.")
    raise SystemExit(any(counts.values()))


if __name__ == "__main__":
    main()
