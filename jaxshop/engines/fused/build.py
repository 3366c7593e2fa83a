"""Compiling the kernel with Warp."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import filelock
import warp as wp

from jaxshop.engines import disk
from jaxshop.engines.base import EngineError
from jaxshop.engines.compiled.linking import linked
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.devices import first_line
from jaxshop.engines.fused.cards import warp_device
from jaxshop.engines.fused.kernel import (
    decision,
    formula,
    memory,
    queues,
    records,
    run,
    shop,
    supplied,
    terminals,
    timer,
    words,
)
from jaxshop.engines.fused.kernel.memory import BLOCK
from jaxshop.engines.fused.writer import FusedWriter
from jaxshop.engines.kernel import scan, step
from jaxshop.progress import announce

SOURCE = Path(run.__file__).parent
_MODULES = [
    memory,
    words,
    shop,
    scan,
    queues,
    records,
    formula,
    terminals,
    decision,
    timer,
    step,
    run,
]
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

    return linked(name, _MODULES, dict(flags), source, compile_part, [supplied])["run"]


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


def device_for(jax_device: Any) -> Any:
    """Warp's name for one of JAX's devices."""
    _start_warp()
    return warp_device(jax_device)


@cache
def loaded(variant: Variant, alias: str) -> Any:
    """The kernel, compiled for the device that Warp knows by this alias."""
    kernel, device = kernel_for(variant), wp.get_device(alias)
    with _checked_cache(kernel.module.name):
        try:
            wp.load_module(kernel.module, device, block_dim=BLOCK if device.is_cuda else 1)
        except Exception as error:
            raise EngineError(
                f"Warp cannot build the fused kernel for {device.name}: {first_line(error)}. "
                "--engine jax needs no Warp."
            ) from error
    return kernel
