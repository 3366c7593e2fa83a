"""The folder of a study: a record for each finished run, and a checkpoint for each begun one."""

import json
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import check_version, write_atomically
from jaxshop.study.plan import Run
from jaxshop.study.work import VERSION, Step

_RESULTS: dict[str, Any] = {"train": Real, "test": Real | None, "size": int, "rule": str}
_ALWAYS = ("representation", "objective", "seed")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        version = record["version"]
        if wrong := [key for key, kind in _RESULTS.items() if not isinstance(record[key], kind)]:
            raise ValueError(f"{wrong[0]} has the wrong type")
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path}: the record is damaged ({error}). Delete it to redo the run."
        ) from None
    check_version(version, VERSION, str(path))
    return dict(record)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.runs = folder, folder / "runs"
        self.runs.mkdir(parents=True, exist_ok=True)
        self.errors: dict[str, str] = {}

    def _path(self, run: Run, suffix: str) -> Path:
        return self.runs / f"{run.name}.{suffix}"

    def is_finished(self, run: Run) -> bool:
        return self._path(run, "json").exists()

    def checkpoint(self, run: Run) -> bytes | None:
        path = self._path(run, "npz")
        return path.read_bytes() if path.exists() else None

    def save(self, run: Run, step: Step) -> None:
        if isinstance(step, bytes):
            write_atomically(self._path(run, "npz"), step)
        else:
            write_atomically(self._path(run, "json"), json.dumps(step) + "\n")
            self._path(run, "npz").unlink(missing_ok=True)

    def table(self, runs: Sequence[Run]) -> pd.DataFrame:
        """A row for each run: its name, what the file sets, and its result or its error."""
        names = list(dict.fromkeys([*_ALWAYS, *(key for run in runs for key in run.labels)]))
        rows = []
        for run in runs:
            row: dict[str, Any] = {"run": run.name}
            for name in names:
                value = getattr(run.settings, name, run.labels.get(name))
                column = f"{name}_set" if name in ("train", "validation", "test") else name
                row[column] = (
                    " ".join(map(str, value)) if isinstance(value, list | tuple) else value
                )
            record: dict[str, Any] = {}
            try:
                record = read_record(self._path(run, "json")) if self.is_finished(run) else {}
            except InputError as error:
                self.errors[run.name] = str(error)
            row |= {key: record.get(key) for key in _RESULTS}
            rows.append(row | {"error": self.errors.get(run.name, "")})
        return pd.DataFrame(rows).astype({"train": float, "test": float, "size": "Int64"})
