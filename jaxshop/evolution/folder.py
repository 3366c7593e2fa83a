"""The folder of a run: what was asked for, the checkpoint, and the results."""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from jaxshop.errors import InputError
from jaxshop.evolution import checkpoint
from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.request import StoredRequest, stored_shops
from jaxshop.evolution.results import Result, history_table
from jaxshop.evolution.settings import DEFAULTS
from jaxshop.files import check_version, write_around_lock, write_atomically
from jaxshop.rules.files import PORTFOLIO_FILE, RULE_FILE, portfolio_text, rule_text
from jaxshop.rules.tree import Rule

VERSION = 3
"""Older formats lack some settings and reading options, which then have their defaults."""
RUN_FILE, CHECKPOINT_FILE = "run.json", "checkpoint.npz"
HISTORY_FILE, SIZES_FILE, SCORES_FILE = "history.csv", "sizes.csv", "scores.csv"
FRONT_FILE = "front.csv"
_FILES = (
    RUN_FILE,
    CHECKPOINT_FILE,
    HISTORY_FILE,
    SIZES_FILE,
    SCORES_FILE,
    FRONT_FILE,
    RULE_FILE,
    PORTFOLIO_FILE,
)
_IN_EVERY_FORMAT = list(DEFAULTS)[: list(DEFAULTS).index("terminals") + 1]


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._saved: Rule | None = None

    def check_free(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, so a run cannot be saved in it.")
        if taken := [name for name in _FILES if (self.path / name).exists()]:
            raise InputError(
                f"{self.path} already holds a run ({taken[0]}), which is never overwritten. "
                "Choose another folder, or go on with that run with --resume."
            )

    def request(self) -> StoredRequest | None:
        """What the run was started with, or None if it was stopped before it stored anything."""
        file = self.path / RUN_FILE
        if not self.path.is_dir():
            raise InputError(f"{self.path}: there is no such folder, so no run to resume.")
        if not any((self.path / name).exists() for name in _FILES):
            return None
        try:
            stored = json.loads(file.read_bytes())
            check_version(stored["version"], VERSION, str(file))
            request = StoredRequest(*(stored[field.name] for field in fields(StoredRequest)))
            if missing := [name for name in _IN_EVERY_FORMAT if name not in request.settings]:
                raise KeyError(missing[0])
            stored_shops(request.where.get("shop"))
            return request
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{file} is missing or damaged ({cause}), so the run cannot go on."
            ) from None

    def save_request(self, request: StoredRequest) -> None:
        def plain(value: Any) -> Any:
            return value.tolist() if hasattr(value, "tolist") else str(value)

        content = {"version": VERSION, **asdict(request)}
        self._write(RUN_FILE, json.dumps(content, indent=2, default=plain) + "\n")

    def state(self, identity: dict[str, Any], search: Search) -> State | None:
        if not (file := self.path / CHECKPOINT_FILE).exists():
            return None
        return checkpoint.from_bytes(file.read_bytes(), identity, str(file), search.settings.own)

    def save_state(self, state: State, identity: dict[str, Any], search: Search) -> None:
        self._write(CHECKPOINT_FILE, checkpoint.to_bytes(state, identity, search.columns))
        self._write(HISTORY_FILE, history_table(state, search).to_csv(index=False))

    def save_rule(self, rule: Rule) -> None:
        if rule != self._saved:
            self._write(RULE_FILE, rule_text(rule))
            self._saved = rule

    def save_result(self, result: Result) -> None:
        self.save_rule(result.rule)
        tables = {HISTORY_FILE: result.history, SCORES_FILE: result.scores}
        tables |= (
            {SIZES_FILE: result.by_size} if result.front is None else {FRONT_FILE: result.front}
        )
        for name, table in tables.items():
            self._write(name, table.to_csv(index=False))
        if result.portfolio:
            self._write(PORTFOLIO_FILE, portfolio_text(result.portfolio))

    def _write(self, name: str, content: str | bytes) -> None:
        if name.endswith(".csv") and isinstance(content, str):
            write_around_lock(self.path / name, content)
        else:
            write_atomically(self.path / name, content)
