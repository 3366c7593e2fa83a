"""Keeping compiled code between runs."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache


@cache
def use_disk_cache() -> None:
    """Turn on JAX's cache of compiled code, unless the user has chosen a folder for it already.

    JAXSHOP_CACHE names the folder; if it is empty, nothing is changed.
    """
    folder = os.environ.get("JAXSHOP_CACHE", platformdirs.user_cache_dir("jaxshop"))
    if not folder or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with suppress(OSError):  # a home that cannot be written to costs only time
        Path(folder).mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            compilation_cache.set_cache_dir(folder)
            compilation_cache.reset_cache()
