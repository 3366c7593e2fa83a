"""A batch on a device: its arrays, its launches, and the proof that its rows were written."""

import secrets
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import warp as wp

from jaxshop.engines.base import EngineError
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch, joined
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.order import in_order
from jaxshop.engines.fused.threads import Scratch, laid_out

GPU_CYCLES, CPU_WORK = 2**27, 2**15
"""A thread's time in a launch: about 0.1 s in all. Ctrl-C waits for a launch to end, and a
display's watchdog allows 2 s."""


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
    """Makes the first launch at once, which prepares the rules. In each later one, a thread stops
    when its time is up, and goes on from its scratch memory in the next. So no shop is too large
    for the limit."""

    def __init__(
        self, batch: Batch, device: Any, threads: int, launch: Callable[[Arrays], None]
    ) -> None:
        self.batch, self.device, self._launch = batch, device, launch
        sizes, self._control = Scratch.of(batch), np.zeros(memory.CONTROL_SIZE, np.int32)
        # Memory comes back as an earlier batch left it, so each has a seal of its own.
        self._seal = 2**30 + 2 * secrets.randbelow(2**28)
        self._control[[memory.THREADS, memory.SEAL]] = threads, self._seal
        self._control[[memory.PROGRAM_SIZE, memory.FIRST_STATE]] = sizes.program, sizes.programs
        self._control[memory.LIMIT] = GPU_CYCLES if device.is_cuda else CPU_WORK
        dynamic, row_words = batch.images[0].variant.dynamic, sum(r.size for r in batch.rows)
        self._arrays = Arrays(
            images=self._sent(joined([image.words for image in batch.images])),
            entries=self._sent(joined([batch.plan(laid_out(batch)), *in_order(batch)])),
            codes=self._sent(batch.codes.ravel()),
            biases=self._sent(joined(batch.biases)),
            control=self._sent(self._control),
            rows=self._sent(joined(batch.rows)) if dynamic else self._blank(row_words),
            scratch=self._blank(sizes.size(threads)),
        )
        launch(self._arrays)

    def _sent(self, words: np.ndarray) -> Any:
        return wp.array(words, wp.int32, device=self.device)

    def _blank(self, size: int) -> Any:
        """A checked kernel gets zeros, so that no litter passes for OUT_OF_BOUNDS."""
        make = wp.zeros if self.batch.images[0].variant.checked else wp.empty
        return make(size, wp.int32, device=self.device)

    def goes_on(self) -> bool:
        """Wait for the launch, and make another if a thread asks for it."""
        asked = self._arrays.control.numpy()[memory.UNFINISHED]
        if asked != self._seal + self._control[memory.LAUNCH]:
            return False
        self._control[memory.LAUNCH] += 1
        self._arrays.control.assign(self._control)
        self._launch(self._arrays)
        return True

    def _fetched(self) -> np.ndarray:
        """The rows, in NumPy's memory: unlike Warp's it has large pages, which are far cheaper."""
        words = np.empty(self._arrays.rows.size, np.int32)
        wp.copy(wp.array(words, wp.int32, device="cpu", copy=False), self._arrays.rows)
        wp.synchronize_device(self.device)
        return words

    def store(self) -> None:
        """Hand the rows to the batch's results, if every one has the seal."""
        words, unwritten = self._fetched(), 0
        for rows in self.batch.rows_in(words):  # a shop at a time, while its rows are in the cache
            marks = rows[:, layout.RUNNING]
            if self.batch.images[0].variant.checked and layout.OUT_OF_BOUNDS in marks:
                raise IndexError("The fused kernel went out of bounds.")
            marks ^= self._seal
            unwritten += int(np.count_nonzero(marks.view(np.uint32) > 1))
        if unwritten:
            schedules = len(self.batch.codes) * len(self.batch.results)
            raise EngineError(
                f"{self.device.name} did not finish {unwritten:,} of {schedules:,} "
                "schedules, so none is used. Check the device with `jaxshop verify`, or use "
                "another --engine."
            )
        self.batch.store(words)
