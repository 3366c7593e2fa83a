"""Progress on standard error: a live line on a terminal, and plain lines anywhere else."""

import sys
import threading
import time
from contextlib import ExitStack

from jaxshop.files import printable
from jaxshop.progress import listening

PATIENCE = 2.0
"""Seconds that work may take before it is shown; without a terminal, also between two lines."""


class Display:
    """A context that shows the steps given to `show`, and whatever the library announces.

    Nothing appears for the first `wait` seconds.
    """

    def __init__(self, task: str, wait: float) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        self._unit, self._wait, self._is_live = task, wait, console.is_terminal
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=16),
            progress.TimeElapsedColumn(),
            console=console,
            disable=not self._is_live,
            transient=True,
            speed_estimate_period=600,
            redirect_stdout=False,
        )
        self._task, self._text = task, task
        self._row = self._bar.add_task(task, total=None)
        self._counting, self._written = False, time.monotonic()
        self._cleanup = ExitStack()

    def __enter__(self) -> "Display":
        self._cleanup.enter_context(listening(self._hear))
        self._cleanup.callback(self._bar.stop if self._is_live else sys.stderr.flush)
        if self._wait:
            timer = threading.Timer(self._wait, self._bar.start if self._is_live else self._write)
            timer.start()
            self._cleanup.callback(timer.join)
            self._cleanup.callback(timer.cancel)
        elif self._is_live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def show(self, done: int, total: int | None, note: str = "") -> None:
        self._update(self._unit, done, total, note)
        if not self._is_live:
            self._write()

    def _hear(self, task: str, done: int, total: int | None, note: str) -> None:
        self._update(task, done, total, note)
        if not self._is_live and time.monotonic() - self._written >= PATIENCE:
            self._write()

    def _update(self, task: str, done: int, total: int | None, note: str) -> None:
        if task != self._task or not self._counting:
            # A new row, so that neither an earlier task nor a resumed count spoils the estimate.
            self._bar.remove_task(self._row)
            self._row = self._bar.add_task(task, total=total, completed=done)
            self._task, self._counting = task, True
        self._bar.update(self._row, completed=done, total=total)
        text = f"{task} {done}/{total}" if total else f"{task} {done}" if done else task
        if left := self._bar.tasks[-1].time_remaining:
            text += f"  {left:.0f} s left"
        self._text = printable(f"{text}  {note}".rstrip())
        self._bar.update(self._row, description=self._text)

    def _write(self) -> None:
        self._written = time.monotonic()
        print(self._text, file=sys.stderr, flush=True)
