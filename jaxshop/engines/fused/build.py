"""Compiling the kernel with Warp, and calling it from jitted JAX."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import filelock
import jax
import warp as wp

from jaxshop.engines import disk
from jaxshop.engines.base import EngineError
from jaxshop.engines.compiled.linking import linked
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.devices import first_line
from jaxshop.engines.fused.kernel import decision, memory, queues, run, shop
from jaxshop.engines.fused.kernel.memory import BLOCK
from jaxshop.engines.fused.launch import Sizes
from jaxshop.engines.fused.writer import FusedWriter
from jaxshop.engines.kernel import scan, step
from jaxshop.progress import announce

SOURCE = Path(run.__file__).parent
_MODULES = [memory, shop, scan, queues, decision, step, run]
_OPTIONS = {"fuse_fp": False, "fast_math": False, "enable_backward": False}
"""A product that is fused with a sum is not rounded, and the reference rounds it."""


@cache
def _start_warp() -> Any:
    """Unless the user has set Warp up, keep it quiet and its code in our cache.

    Returns the temporary folder, if any, which lasts as long as it is kept.
    """
    temporary = None
    if wp.config.kernel_cache_dir is None:
        wp.config.log_level = max(wp.config.log_level, wp.LOG_WARNING)
        if "WARP_CACHE_PATH" not in os.environ:
            if not (folder := disk.folder("warp")):
                folder = Path((temporary := tempfile.TemporaryDirectory()).name)
            wp.config.kernel_cache_dir = str(folder)
    wp.init()
    return temporary


def kernel_for(variant: Variant) -> Any:
    """`kernel.run.run`, in a module of Warp's that holds nothing else."""
    _start_warp()
    source = FusedWriter(variant).source()
    name = f"jaxshop_{variant.key(SOURCE, source, wp.__version__)}"
    return _linked(name, source, *variant.flags.items())


@cache
def _linked(name: str, source: str, *flags: tuple[str, bool]) -> Any:
    module = wp.get_module(name)
    module.options |= _OPTIONS

    def compile_part(function: FunctionType) -> Any:
        if function.__name__ == "run":
            return wp.kernel(function, module=module, launch_bounds=(BLOCK, memory.BLOCKS))
        return wp.func(function, module=module, inline=True)  # a call would need a stack

    return linked(name, _MODULES, dict(flags), source, compile_part)["run"]


@contextmanager
def _checked_cache(name: str) -> Iterator[None]:
    """Warp trusts its cache, so drop a module's files unless they are as they were left."""
    root, key = Path(str(wp.config.kernel_cache_dir)), disk.key_of(name)

    def digest() -> bytes:
        files = sorted(root.glob(f"wp_{name}_*/*"))
        return hashlib.sha256(b"".join(f.read_bytes() for f in files if f.is_file())).digest()

    with filelock.FileLock(root / f"{key}.lock"):
        if disk.fetch("warp", key) != digest():
            announce("Compiling the kernel for this kind of shop, once")
            for folder in root.glob(f"wp_{name}_*"):
                shutil.rmtree(folder, ignore_errors=True)
        yield
        disk.store("warp", key, digest())


def jitted(kernel: Any) -> Any:
    """A function of the images, a batch's inputs and its sizes, which gives its rows."""
    preload = wp.JaxModulePreloadMode.NONE
    call = wp.jax_kernel(kernel, num_outputs=2, block_dim=BLOCK, module_preload_mode=preload)

    @partial(jax.jit, static_argnums=5)
    def launch(
        images: Any, plan: Any, codes: Any, biases: Any, floors: Any, sizes: Sizes
    ) -> jax.Array:
        outputs = {"rows": sizes.rows, "scratch": sizes.scratch}
        arrays = images, plan, codes, biases, floors
        return call(*arrays, launch_dims=sizes.threads, output_dims=outputs)[0]

    return launch


@cache
def _launcher(kernel: Any) -> Callable[..., jax.Array]:
    """Compiles here, so that a failure is raised to the caller and not inside XLA."""
    with _checked_cache(kernel.module.name):
        for device in jax.local_devices():
            block = 1 if device.platform == "cpu" else BLOCK
            try:
                wp.load_module(kernel.module, wp.device_from_jax(device), block_dim=block)
            except Exception as error:
                raise EngineError(
                    f"Warp cannot build the fused kernel for {device.device_kind}: "
                    f"{first_line(error)}.\nOn a GPU it needs NVIDIA's driver 580 or later. "
                    "--engine jax needs no Warp."
                ) from error
    return jitted(kernel)


@cache
def launcher_for(variant: Variant) -> Callable[..., jax.Array]:
    return _launcher(kernel_for(variant))
