"""The state of a run as bytes: a zip of plain arrays and one JSON text, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from jaxshop.errors import InputError
from jaxshop.evolution.loop import State
from jaxshop.evolution.settings import DEFAULTS, LIMITS, Settings
from jaxshop.files import check_version
from jaxshop.rules.forest import CODE, SYMBOLS, Forest
from jaxshop.rules.tree import Definition

VERSION = 3
"""Older formats lack some settings, which then have their defaults. Format 1 has only one
objective, and sums came with format 3."""
_COLUMNS = ("symbols", "values", "sizes", "roots")


def identity(settings: Settings, fingerprints: dict[str, str]) -> dict[str, Any]:
    """What must stay the same for a run to go on, as JSON has it."""
    fixed = {key: value for key, value in asdict(settings).items() if key not in LIMITS}
    return dict(json.loads(json.dumps({"settings": fixed, "shops": fingerprints})))


def to_bytes(state: State, run: dict[str, Any], columns: Sequence[str]) -> bytes:
    """`run` is the run's `identity`, and `columns` are those of its history."""
    header = {"version": VERSION, "symbols": SYMBOLS, "history": columns, **run}
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "fitness": state.standing,
        "archive_fitness": state.archive_fitness,
        "history": state.history,
    }
    for name, forest in (("forest", state.forest), ("archive", state.archive)):
        arrays |= {f"{name}_{column}": getattr(forest, column) for column in _COLUMNS}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def from_bytes(
    content: bytes, run: dict[str, Any], place: str, own: tuple[Definition, ...] = ()
) -> State:
    """Read a checkpoint, and refuse it if it is damaged or belongs to another run.

    `own` is that of the run's settings.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Reading a member whole checks it against its CRC.
            arrays = {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        header = json.loads(arrays["header"].tobytes())
        check_version(header["version"], VERSION, place)
        check_same(header, run, place)
        # Symbols are stored by name, so that a release may add to them.
        codes = np.array([CODE[symbol] for symbol in header["symbols"]], np.uint8)
        forest, best = (
            Forest(codes[symbols], values, sizes, roots, own)
            for name in ("forest", "archive")
            for symbols, values, sizes, roots in [[arrays[f"{name}_{c}"] for c in _COLUMNS]]
        )
        return State(forest, arrays["fitness"], best, arrays["archive_fitness"], arrays["history"])
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        EOFError,
        RuntimeError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(
            f"{place}: the checkpoint is damaged ({error}). Nothing was changed. Restore the file "
            "from a copy, or delete it to run again from the first generation."
        ) from None


_DIFFERENCES = {
    "shop": "dynamic shop differs",
    "objective": "own objective differs",
    "columns": "numeric columns of the tables differ",
}


def check_same(stored: dict[str, Any], run: dict[str, Any], place: str) -> None:
    """Refuse to go on with a stored run if its identity has changed."""
    started = json.loads(json.dumps(DEFAULTS)) | stored["settings"]
    for name, value in run["settings"].items():
        if started[name] != value:
            raise InputError(
                f"{place}: the run was started with {name} = {started[name]!s:.200}, not "
                f"{value!s:.200}. Only generations, minutes and stall may change. Leave the "
                "setting out, or start a new run."
            )
    for part, digest in stored["shops"].items():
        if run["shops"].get(part) != digest:
            advice = "Go back to that, or start a new run."
            began = stored["where"]["reading"].get("conventions", 1) if "where" in stored else None
            if began in (1, 2):
                advice += f" Release 0.{began} began it: if you load its tables, pass "
                advice += f"conventions={began}."
            raise InputError(
                f"{place}: the {_DIFFERENCES.get(part, f'{part} instances differ')} from what the "
                f"run was started with. {advice}"
            )
