"""The fused engine: one Warp kernel, in which a thread runs whole schedules, one after another."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import jax
import warp as wp

from jaxshop.engines.compiled.batch import Batch, Limits, batches
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.engine import CompiledEngine
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.devices import described
from jaxshop.engines.fused import build
from jaxshop.engines.fused.kernel.memory import BLOCK
from jaxshop.engines.fused.threads import LEAST_BLOCKS, program_words, thread_count
from jaxshop.engines.fused.work import Arrays, Work

_HOST_MEMORY, _MOST_MEMORY = 2**29, 2**31


class FusedEngine(CompiledEngine):
    """Runs on all local GPUs. Without one, the same source runs on one CPU thread.

    `memory` is the bytes that the work in hand may take on each device. By default it is an eighth
    of a GPU's memory, since JAX leaves only a quarter to others.
    """

    name = "fused"
    needs_blank_rows = False

    def __init__(self, memory: int | None = None) -> None:
        super().__init__()
        self.devices = jax.local_devices()
        self._targets = [build.device_for(device) for device in self.devices]
        default = min(t.total_memory // 8 if t.is_cuda else _HOST_MEMORY for t in self._targets)
        words = min(memory or default, _MOST_MEMORY) // 4
        self._batch_words, self._state_words = words * 3 // 4, words // 4
        self.free_lanes = LEAST_BLOCKS * BLOCK * sum(target.sm_count for target in self._targets)

    @property
    def device(self) -> str:
        return described(self.devices, threads=1)

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        """A launch on a GPU returns at once, so the devices are seen to in turn."""
        limits = Limits(self._batch_words, len(self._targets), program_words(code) + 1)
        idle, waiting = deque(self._targets), deque(batches(code, images, results, limits))
        under_way: deque[Work] = deque()
        while waiting or under_way:
            if waiting and idle:
                batch, target = waiting.popleft(), idle.popleft()
                under_way.append(self._begin(variant, batch, target))
            elif (work := under_way.popleft()).goes_on():
                under_way.append(work)
            else:
                work.store()
                idle.append(work.device)
                del work  # and with it its memory, before the next batch takes its own

    def _begin(self, variant: Variant, batch: Batch, target: Any) -> Work:
        began = time.perf_counter()
        kernel = self._kernel(variant, target)
        self.compiling_seconds += time.perf_counter() - began
        threads = self._threads(batch, target)
        return Work(batch, target, threads, lambda arrays: self._launch(kernel, threads, arrays))

    def _kernel(self, variant: Variant, target: Any) -> Any:
        return build.loaded(variant, target.alias)

    def _threads(self, batch: Batch, target: Any) -> int:
        return thread_count(batch, target.sm_count, self._state_words)

    def _launch(self, kernel: Any, threads: int, arrays: Arrays) -> None:
        wp.launch(kernel, threads, arrays, device=arrays.rows.device, block_dim=BLOCK)
