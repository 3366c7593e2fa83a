"""The folder of a run: what was asked for, the checkpoint, and the results."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.evolution import checkpoint
from jaxshop.evolution.loop import HISTORY, State
from jaxshop.evolution.settings import Settings, known_settings
from jaxshop.files import check_version, write_around_lock, write_atomically
from jaxshop.readers import Reading
from jaxshop.readers.sources import as_list, load_sources
from jaxshop.rules.files import PORTFOLIO_FILE, RULE_FILE
from jaxshop.shop.dynamic import DynamicShop

VERSION = 1
RUN_FILE, CHECKPOINT_FILE = "run.json", "checkpoint.npz"
HISTORY_FILE, SIZES_FILE, SCORES_FILE = "history.csv", "sizes.csv", "scores.csv"
_FILES = (
    RUN_FILE,
    CHECKPOINT_FILE,
    HISTORY_FILE,
    SIZES_FILE,
    SCORES_FILE,
    RULE_FILE,
    PORTFOLIO_FILE,
)
_SETS = ("train", "validation", "test")


def history_table(state: State) -> pd.DataFrame:
    return pd.DataFrame(state.history, columns=HISTORY).astype({"generation": int, "distinct": int})


class RunFolder:
    """`where` stands for the arguments of `Shops.load`, as the user gave them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def check_free(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, so a run cannot be saved in it.")
        if taken := [name for name in _FILES if (self.path / name).exists()]:
            raise InputError(
                f"{self.path} already holds a run ({taken[0]}), which is never overwritten. "
                "Choose another folder, or go on with that run with --resume."
            )

    def request(self) -> dict[str, Any] | None:
        """What the run was started with, or None if it was stopped before it stored anything."""
        file = self.path / RUN_FILE
        if not self.path.is_dir():
            raise InputError(f"{self.path}: there is no such folder, so no run to resume.")
        if not any((self.path / name).exists() for name in _FILES):
            return None
        try:
            stored = json.loads(file.read_bytes())
            check_version(stored["version"], VERSION, str(file))
            return {key: stored[key] for key in ("preset", "settings", "where", "shops")}
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{file} is missing or damaged ({error}), so the run cannot go on."
            ) from None

    def save_request(
        self, preset: str, settings: Settings, where: dict[str, Any], shops: dict[str, str]
    ) -> None:
        stored = {key: value for key, value in where.items() if value is not None}
        for key in stored.keys() & _SETS:
            specs = as_list(stored[key])
            named = all(isinstance(spec, str | os.PathLike) for spec in specs)
            stored[key] = list(map(os.fspath, specs)) if named else None
        if isinstance(stored.get("shop"), DynamicShop):
            stored["shop"] = asdict(stored["shop"])
        reading = stored.get("reading", Reading())
        # A relative path lets the run move together with its data.
        base = reading.folder.resolve()
        same_drive = base.anchor == self.path.resolve().anchor
        stored["reading"] = asdict(reading) | {
            "folder": os.path.relpath(base, self.path.resolve()) if same_drive else base
        }
        self.write_request(
            {"preset": preset, "settings": asdict(settings), "where": stored, "shops": shops}
        )

    def write_request(self, request: dict[str, Any]) -> None:
        def plain(value: Any) -> Any:
            return value.tolist() if hasattr(value, "tolist") else str(value)

        self.write(
            RUN_FILE, json.dumps({"version": VERSION, **request}, indent=2, default=plain) + "\n"
        )

    def resumed_settings(
        self, request: dict[str, Any], preset: dict[str, Any], given: dict[str, Any]
    ) -> Settings:
        return Settings(**(known_settings(request["settings"]) | preset | known_settings(given)))

    def resumed_where(self, request: dict[str, Any], where: dict[str, Any]) -> dict[str, Any]:
        """What is given again counts, to be compared later; the rest is what the run began with."""
        stored = dict(request["where"])
        given = {key: value for key, value in where.items() if value is not None}
        options = stored.pop("reading")
        if "reading" in given:
            options |= {
                name: value
                for name, value in asdict(given.pop("reading")).items()
                if value != getattr(Reading(), name)
            }
        reading = Reading.of(options | {"folder": (self.path / options["folder"]).resolve()})
        for key in stored.keys() & _SETS - given.keys():
            if stored[key] is None:
                raise InputError(
                    f"{self.path}: the {key} instances were Python objects. Pass them again."
                )
            stored[key] = load_sources(stored[key], reading)
        if isinstance(stored.get("shop"), dict):
            stored["shop"] = DynamicShop(**stored["shop"])
        return {"reading": Reading.of(options | {"folder": Path()})} | stored | given

    def state(self, identity: dict[str, Any]) -> State | None:
        file = self.path / CHECKPOINT_FILE
        return (
            checkpoint.from_bytes(file.read_bytes(), identity, str(file)) if file.exists() else None
        )

    def save_state(self, state: State, identity: dict[str, Any]) -> None:
        self.write(CHECKPOINT_FILE, checkpoint.to_bytes(state, identity))
        self.save_progress(state)

    def save_progress(self, state: State) -> None:
        self.write(HISTORY_FILE, history_table(state).to_csv(index=False))
        self.write(RULE_FILE, f"{state.archive.rule(len(state.archive) - 1)}\n")

    def write(self, name: str, content: str | bytes) -> None:
        if name.endswith(".csv") and isinstance(content, str):
            write_around_lock(self.path / name, content)
        else:
            write_atomically(self.path / name, content)
