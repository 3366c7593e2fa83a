"""A batch on a device: its arrays, its launches, and the proof that its rows were written."""

import secrets
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import warp as wp

from jaxshop.engines.base import EngineError
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch, joined
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.threads import laid_out, scratch_words

LAUNCH_SECONDS = 0.1
"""What a launch should take. Ctrl-C waits for its end, and a display's watchdog allows 2 s."""
FIRST_EVENTS, _MOST_GROWTH = 64, 4
"""A thread's events in the first launch of a batch, and their factor from one to the next."""


class Arrays(NamedTuple):
    """The arguments of `kernel.run.run`. It writes the last three."""

    images: Any
    entries: Any
    codes: Any
    biases: Any
    control: Any
    rows: Any
    scratch: Any


class Work:
    """Makes the first launch at once. Each thread stops after so many events, and goes on from its
    scratch memory in the next launch, so no shop is too large for the limit of time."""

    def __init__(
        self, batch: Batch, device: Any, threads: int, launch: Callable[[Arrays], None]
    ) -> None:
        self.batch, self.device, self._launch = batch, device, launch
        # Memory comes back as an earlier batch left it, so each has a seal of its own.
        self._seal, self._launches = 2**30 + 2 * secrets.randbelow(2**28), 0
        images, biases = joined([image.words for image in batch.images]), joined(batch.biases)
        inputs = images, batch.plan(laid_out(batch)), batch.codes.ravel(), biases
        if batch.images[0].variant.dynamic:
            rows = self._sent(joined(batch.rows))
        else:
            rows = self._blank(sum(each.size for each in batch.rows))
        control, scratch = map(self._blank, (memory.CONTROL_SIZE, scratch_words(batch, threads)))
        self._arrays = Arrays._make([*map(self._sent, inputs), control, rows, scratch])
        self._threads = threads
        self._run(FIRST_EVENTS)

    def _sent(self, words: np.ndarray) -> Any:
        return wp.array(words, wp.int32, device=self.device)

    def _blank(self, size: int) -> Any:
        return wp.empty(size, wp.int32, device=self.device)

    def _run(self, events: int) -> None:
        control = np.zeros(memory.CONTROL_SIZE, np.int32)
        control[[memory.THREADS, memory.SEAL]] = self._threads, self._seal
        control[[memory.LAUNCH, memory.EVENTS]] = self._launches, events
        self._arrays.control.assign(control)
        self._events, self._began = events, time.perf_counter()
        self._launch(self._arrays)

    def goes_on(self) -> bool:
        """Wait for the launch, and make another if a thread asks for it."""
        if self._arrays.control.numpy()[memory.UNFINISHED] != self._seal + self._launches:
            return False
        seconds = max(time.perf_counter() - self._began, LAUNCH_SECONDS / _MOST_GROWTH)
        self._launches += 1
        self._run(int(np.clip(self._events * LAUNCH_SECONDS / seconds, 1, 2**30)))
        return True

    def store(self) -> None:
        """Hand the rows to the batch's results, if every one has the seal."""
        words = self._arrays.rows.numpy()
        marks = [rows[:, layout.RUNNING] for rows in self.batch.rows_in(words)]
        if self.batch.images[0].variant.checked and layout.OUT_OF_BOUNDS in np.concatenate(marks):
            raise IndexError("The fused kernel went out of bounds.")
        if unwritten := sum(np.count_nonzero(each & ~1 != self._seal) for each in marks):
            raise EngineError(
                f"{self.device.name} did not finish {unwritten:,} of {sum(map(len, marks)):,} "
                "schedules, so none is used. Check the device with `jaxshop verify`, or use "
                "another --engine."
            )
        for each in marks:
            each &= 1
        self.batch.store(words)
