"""Keeping JAX's compiled code between runs."""

import importlib
import zlib
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxshop.engines import disk

_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def use_disk_cache() -> None:
    """Turn on JAX's cache of compiled code, unless a folder has been chosen for it already."""
    if jax.config.jax_compilation_cache_dir or not (folder := disk.folder()):  # type: ignore[attr-defined]
        return
    with suppress(OSError):
        drop_damaged(folder)
    compilation_cache.set_cache_dir(str(folder))
    compilation_cache.reset_cache()


def drop_damaged(folder: Path) -> None:
    """JAX never replaces an entry, so one that was cut short would be compiled again in each run.

    Only the entries that have changed since the last look are read.
    """
    stamp = folder / "jax-checked"
    last_look = stamp.stat().st_mtime_ns if stamp.exists() else 0
    stamp.touch()
    for entry in folder.glob("jit_*-cache"):
        if entry.stat().st_mtime_ns >= last_look and not _is_whole(entry.read_bytes()):
            entry.unlink()


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with Zstandard if that is installed, and else with zlib."""
    try:
        packer = importlib.import_module("zstandard") if entry.startswith(_ZSTANDARD) else zlib
        packer.decompress(entry)
    except ImportError:  # another installation wrote it
        return True
    except Exception:
        return False
    return True
