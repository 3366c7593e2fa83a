"""Finding and describing devices, and sharing GPUs between chunks and between processes."""

import importlib.util
import logging
import os
import platform
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from jaxshop.engines.base import available_cores, cpu_threads

logger = logging.getLogger("jaxshop")

DRIVERS = {12: 525, 13: 580}
"""The oldest driver for each version of CUDA, on Linux."""
_PACKAGES = (
    *("jaxshop", "jax", "jaxlib", "jax-cuda12-plugin", "jax-cuda13-plugin"),
    *("warp-lang", "numba", "numpy"),
)
_NOT_FOUND = "it finds no driver or no device"
_JAX_SHARE = 0.75
"""Of a GPU's memory, what JAX takes in each process unless it is told otherwise."""


@cache
def has_gpu() -> bool:
    """Whether JAX computes on a GPU. If it should and cannot, one line says why."""
    # JAX takes a second to import, and reaches a GPU only through a plugin.
    if not importlib.util.find_spec("jax_plugins"):
        if nvidia_gpus():
            logger.warning(
                "This machine has an NVIDIA GPU that JAX cannot use, so jaxshop runs on the CPU. "
                'Install the extra jaxshop[cuda13]: run `pip install ".[cuda13]"` in its folder. '
                "With a driver before %d or a card before Turing, take jaxshop[cuda].",
                DRIVERS[13],
            )
        return False
    import jax

    # A plugin that fails logs a traceback, and JAX goes on without it or raises.
    quiet = logging.getLogger("jax")
    level, cause = quiet.level, ""
    quiet.setLevel(logging.CRITICAL)
    try:
        if jax.default_backend() == "gpu":
            return True
        cause = "" if jax.config.values["jax_platforms"] else _NOT_FOUND
    except (RuntimeError, AssertionError) as error:
        jax.config.update("jax_platforms", "cpu")
        cause = first_line(error) if str(error) else _NOT_FOUND
    finally:
        quiet.setLevel(level)
    if cause:
        logger.warning("JAX cannot use a GPU (%s), so jaxshop runs on the CPU.", cause)
    return False


def system() -> dict[str, str]:
    """What an engine's speed and correctness may depend on."""
    facts = {
        "Python": platform.python_version(),
        "System": f"{platform.system()} {platform.machine()}",
        "Cores": str(available_cores()),
        "NVIDIA GPUs and drivers": "; ".join(nvidia_gpus()) or "none",
    }
    if has_gpu():
        import jax

        facts["JAX devices"] = "; ".join(map(_card, jax.local_devices()))
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts


def _card(device: Any) -> str:
    capability = getattr(device, "compute_capability", None)
    return f"{device.device_kind}{f', compute capability {capability}' if capability else ''}"


def described(devices: Sequence[Any], threads: int) -> str:
    """JAX's devices in a few words. `threads` counts only on a CPU."""
    if devices[0].platform == "cpu":
        return cpu_threads(threads)
    return f"{len(devices)} × {devices[0].device_kind}"


def chunk_bytes(device: Any, on_host: int) -> int:
    """A quarter of what JAX may use of a device, or `on_host` if it names no limit."""
    limit = (device.memory_stats() or {}).get("bytes_limit")
    return limit // 4 if limit else on_host


def first_line(error: Exception) -> str:
    return f"{(str(error).strip() or type(error).__name__).splitlines()[0]:.200}".rstrip(".")


def nvidia_gpus() -> list[str]:
    """For each NVIDIA GPU, its name and its driver's version."""
    if not (tool := shutil.which("nvidia-smi")):
        return []
    command = [tool, "--query-gpu=name,driver_version", "--format=csv,noheader"]
    try:
        listing = subprocess.run(command, capture_output=True, timeout=10, check=True, text=True)
    except (OSError, subprocess.SubprocessError):
        return []
    return listing.stdout.strip().splitlines()


def share_gpus(place: int, processes: int) -> None:
    """Take the part of this host's GPUs that falls to one of several processes.

    Each gets whole GPUs if there are enough, and else an equal part of one GPU's memory. Call it
    before JAX starts. What the user has set of JAX's memory stays.
    """
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = [str(n) for n in range(len(nvidia_gpus()))] if visible is None else visible.split(",")
    if not any(gpus):
        return
    first = place % len(gpus)
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(gpus[first::processes])
    # With no memory taken in advance, a process that joins later still finds some.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if "XLA_CLIENT_MEM_FRACTION" not in os.environ:
        share = _JAX_SHARE / len(range(first, processes, len(gpus)))
        os.environ.setdefault("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{share:.3f}")
