"""The folder of compiled code, and of what `auto` has found out. Losing it costs only time."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from jaxshop.files import write_atomically

_DIGEST = 32


def folder(part: str = "") -> Path | None:
    """A folder in the cache, or None if there is none that can be written to.

    JAXSHOP_CACHE names the cache; if it is empty, there is none.
    """
    if not (root := os.environ.get("JAXSHOP_CACHE", platformdirs.user_cache_dir("jaxshop"))):
        return None
    with suppress(OSError):
        Path(root, part).mkdir(parents=True, exist_ok=True)
        if os.access(Path(root, part), os.W_OK):
            return Path(root, part)
    return None


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def fetch(part: str, key: str) -> bytes | None:
    """What `store` kept under a key, or None if it is missing or damaged."""
    with suppress(OSError):
        if where := folder(part):
            entry = (where / key).read_bytes()
            if entry[:_DIGEST] == hashlib.sha256(key.encode() + entry[_DIGEST:]).digest():
                return entry[_DIGEST:]
    return None


def store(part: str, key: str, content: bytes) -> None:
    with suppress(OSError):
        if where := folder(part):
            write_atomically(where / key, hashlib.sha256(key.encode() + content).digest() + content)
