"""From a kernel's source to machine code.

Left to itself, Numba optimises each function and makes machine code of it, and does so again inside
each caller. Here it only types and lowers them, and LLVM optimises the whole kernel once.
"""

import gc
import inspect
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, ir, typed_passes, untyped_passes
from numba.core.codegen import CodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from jaxshop.engines.compiled.linking import linked
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.kernel import scan, step
from jaxshop.engines.native.kernel import (
    exponential,
    formula,
    lane_ranking,
    lanes,
    queues,
    shop,
    supplied,
    trace,
    turn_ranking,
    turns,
    vectors,
    words,
)
from jaxshop.engines.native.kernel.memory import READ_ONLY, Arrays

_COMMON = [vectors, exponential, words, shop, queues, formula]
_MODULES = {False: [trace, turn_ranking, step, turns], True: [scan, lane_ranking, lanes]}


@register_pass(mutates_CFG=False, analysis_only=False)
class _FoldNames(FunctionPass):
    """Puts the number in the place of each `layout.NAME`, which saves a fifth of the statements."""

    _name = "jaxshop_fold_names"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            modules, body = {}, []
            for line in block.body:
                value: Any = line.value if isinstance(line, ir.Assign) else None
                if isinstance(value, ir.Global) and isinstance(value.value, ModuleType):
                    modules[line.target.name] = value.value
                    continue
                if getattr(value, "op", None) == "getattr" and value.value.name in modules:
                    line.value = ir.Const(getattr(modules[value.value.name], value.attr), line.loc)
                body.append(line)
            block.body = body
        return True


class _Pipeline(compiler.CompilerBase):
    """The passes that the kernel's source needs."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("kernel")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            _FoldNames,
            untyped_passes.DeadBranchPrune,
            typed_passes.NopythonTypeInference,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each, each.name())
        passes.finalize()
        return [passes]


class _Library(CodeLibrary):
    """Only collects what is lowered."""

    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "kernel")
        self.module = llvm.parse_assembly(str(self.create_ir_module("kernel")))
        self._linked: set[Any] = set()

    def add_ir_module(self, module: Any) -> None:
        self.module.link_in(llvm.parse_assembly(str(module)))

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linked:
            self._linked.add(library)
            self.module.link_in(llvm.parse_assembly(library.get_llvm_str()))

    def finalize(self) -> None:
        """There is nothing to finish, since no code is made of it here."""

    def get_function(self, name: str) -> Any:
        return self.module.get_function(name)

    def get_llvm_str(self) -> str:
        return str(self.module)

    get_asm_str = get_llvm_str

    def lowered(self, function: FunctionType, arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline, flags.nrt, flags.error_model = True, False, "numpy"
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, self, _Pipeline
        )

    def callable(self, function: FunctionType) -> Any:
        """What other parts can call. It is lowered once for each list of types."""
        lowered = cache(lambda arguments: self.lowered(function, arguments))

        def typer(_: Any, *given: Any) -> Any:
            plain = map(types.unliteral, given)
            result = lowered(tuple(types.int64 if t in types.integer_domain else t for t in plain))
            return (
                result.signature,
                lambda context, builder, signature, values: context.call_internal(
                    builder, result.fndesc, signature, values
                ),
            )

        names = ["typing_context", *inspect.signature(function).parameters]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        vars(typer)["__signature__"] = inspect.Signature(
            [inspect.Parameter(n, kind) for n in names]
        )
        typer.__name__ = function.__name__
        return intrinsic(typer)


def optimised(
    variant: Variant, in_lanes: bool, terminals: str, idioms: str, target: Any, name: str
) -> Any:
    """An LLVM module with one function, of this name. As Numba's functions do, that takes pointers
    for its result and its exception, then each array's address and length, and returns a status."""
    library = _Library()

    def compile_part(function: FunctionType) -> Any:
        return function if function.__name__ == "run" else library.callable(function)

    modules = _COMMON + _MODULES[in_lanes]
    names = linked(__name__, modules, variant.flags, terminals, compile_part, [supplied])
    arrays = [words.Words(variant.checked, each in READ_ONLY) for each in Arrays._fields]
    collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of small objects
    try:
        entry = library.lowered(names["run"], (types.NamedTuple(arrays, Arrays),))
    finally:
        if collecting:
            gc.enable()
    module = library.module
    module.link_in(llvm.parse_assembly(idioms))
    module.triple, module.data_layout = target.triple, str(target.target_data)
    for value in [*module.functions, *module.global_variables]:
        if value.name == entry.fndesc.mangled_name:
            value.name = name
        elif not value.is_declaration:
            value.linkage = llvm.Linkage.internal
    # Most loops make one to three trips, and unrolling would add only branches to mispredict.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)
    return module
