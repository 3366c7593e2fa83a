"""Engines turn rules and shops into schedules. Each is imported only when it is asked for."""

import importlib.util
import logging
import shutil
import subprocess
from functools import cache

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, one_of

ENGINES = ("auto", "fused", "jax", "native", "reference")

logger = logging.getLogger("jaxshop")


def get_engine(engine: str | Engine = "auto", threads: int | None = None) -> Engine:
    """Return an engine by name. "auto" is JAX on a GPU, else native if installed, else JAX.

    `threads` limits the CPU threads that run schedules; the default is one for each core.
    """
    if isinstance(engine, Engine):
        return engine
    if threads is not None and threads < 1:
        raise InputError(f"The number of threads must be at least 1, not {threads}.")
    name = one_of("engine", engine, ENGINES)
    if name in ("auto", "jax"):
        on_gpu = _jax_has_gpu()
        name = "native" if name == "auto" and _has_native() and not on_gpu else "jax"
    if name == "jax":
        from jaxshop.engines.lockstep import LockstepEngine

        return LockstepEngine(threads=threads)
    if name == "fused":
        from jaxshop.engines.fused import FusedEngine

        return FusedEngine()
    if name == "reference":
        from jaxshop.engines.reference import ReferenceEngine

        return ReferenceEngine()
    if not _has_native():
        raise InputError(
            "The native engine needs Numba. Install the extra jaxshop[native]: "
            'run `pip install ".[native]"` in the jaxshop folder, or `pip install numba`.'
        )
    from jaxshop.engines.native import NativeEngine

    return NativeEngine(threads=threads)


def _has_native() -> bool:
    return importlib.util.find_spec("numba") is not None


@cache
def _jax_has_gpu() -> bool:
    """Whether JAX computes on a GPU. Warns if there is an NVIDIA GPU that JAX cannot use."""
    import jax

    if jax.default_backend() == "gpu":
        return True
    if _nvidia_gpu_present():
        logger.warning(
            "This machine has an NVIDIA GPU that JAX cannot use, so jaxshop runs on the CPU. "
            'Install the extra jaxshop[cuda]: run `pip install ".[cuda]"` in the jaxshop folder.'
        )
    return False


def _nvidia_gpu_present() -> bool:
    if not (tool := shutil.which("nvidia-smi")):
        return False
    try:
        listing = subprocess.run([tool, "-L"], capture_output=True, timeout=10, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return listing.stdout.startswith(b"GPU")
