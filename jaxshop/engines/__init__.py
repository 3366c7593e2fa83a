"""Engines turn rules and shops into schedules. Each is imported only when it is asked for."""

import importlib.util
from functools import partial

from jaxshop.engines import devices
from jaxshop.engines.base import Engine, Tracer
from jaxshop.errors import InputError, one_of

ENGINES = ("auto", "fused", "jax", "native", "reference")

_NEEDS = {"native": ("numba", "numba", "native"), "fused": ("warp", "warp-lang", "cuda13")}
"""The module that an engine needs, the package that has it, and the extra that installs that."""


def get_engine(engine: str | Engine = "auto", threads: int | None = None) -> Engine:
    """Return an engine, which can be given to many calls so that it keeps what it has prepared.

    Args:
        engine: "fused", "jax", "native", "reference" or "auto". On a CPU, "auto" is native if that
            is installed, and else JAX. With a GPU, each call goes to the fastest for its size.
        threads: The CPU threads that run schedules; by default one for each core.

    >>> get_engine("reference").device
    '1 CPU thread'
    """
    if isinstance(engine, Engine):
        return engine
    if threads is not None and threads < 1:
        raise InputError(f"The number of threads must be at least 1, not {threads}.")
    name = one_of("engine", engine, ENGINES)
    if name in ("native", "reference"):
        return _make(name, threads)
    on_gpu = devices.has_gpu()  # which also gets JAX past a missing driver
    if name != "auto":
        return _make(name, threads)
    if not on_gpu:
        return _make("native" if _is_installed("native") else "jax", threads)
    from jaxshop.engines import auto

    return auto.on_gpu(installed(), partial(_make, threads=threads), threads)


def installed() -> list[str]:
    """The fast engines whose packages are there."""
    return list(filter(_is_installed, ("native", "jax", "fused")))


def tracer_for(engine: Engine) -> Tracer:
    """The engine itself if it can be watched, or else the fastest one that can."""
    if isinstance(engine, Tracer):
        return engine
    tracer = _make("native" if _is_installed("native") else "reference", 1)
    assert isinstance(tracer, Tracer)
    return tracer


def _is_installed(name: str) -> bool:
    return name not in _NEEDS or importlib.util.find_spec(_NEEDS[name][0]) is not None


def _make(name: str, threads: int | None) -> Engine:
    if not _is_installed(name):
        _, package, extra = _NEEDS[name]
        raise InputError(
            f"The {name} engine needs {package}. Install the extra jaxshop[{extra}]: "
            f'run `pip install ".[{extra}]"` in the jaxshop folder, or `pip install {package}`.'
        )
    if name == "jax":
        from jaxshop.engines.lockstep import LockstepEngine

        return LockstepEngine(threads=threads)
    if name == "fused":
        from jaxshop.engines.fused import FusedEngine

        return FusedEngine()
    if name == "native":
        from jaxshop.engines.native import NativeEngine

        return NativeEngine(threads=threads)
    from jaxshop.engines.reference import ReferenceEngine

    return ReferenceEngine()
