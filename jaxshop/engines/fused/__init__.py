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
from jaxshop.engines.fused.threads import LEAST_THREADS, thread_count
from jaxshop.engines.fused.work import Arrays, Work

_MEMORY = 2**29
"""JAX leaves a quarter of a GPU's memory to others, so this fits on a card of 4 GB."""


class FusedEngine(CompiledEngine):
    """Runs on all local GPUs. Without one, the same source runs on one CPU thread.

    `memory` is the bytes that the work in hand may take on each device, 512 MiB by default.
    """

    name = "fused"

    def __init__(self, memory: int | None = None) -> None:
        super().__init__()
        self.devices = jax.local_devices()
        self._targets = [build.device_for(device) for device in self.devices]
        self._words = (memory or _MEMORY) // 4 // 2  # half for a batch, and half for the threads
        self.free_lanes = LEAST_THREADS * sum(target.sm_count for target in self._targets)

    @property
    def device(self) -> str:
        return described(self.devices, threads=1)

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        """A launch on a GPU returns at once, so the devices are seen to in turn."""
        idle = deque(self._targets)
        waiting = deque(batches(code, images, results, Limits(self._words, len(idle))))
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

    def _begin(self, variant: Variant, batch: Batch, target: Any) -> Work:
        began = time.perf_counter()
        kernel = self._kernel(variant, target)
        self.compiling_seconds += time.perf_counter() - began
        threads = self._threads(batch, target)
        return Work(batch, target, threads, lambda arrays: self._launch(kernel, threads, arrays))

    def _kernel(self, variant: Variant, target: Any) -> Any:
        return build.loaded(variant, target.alias)

    def _threads(self, batch: Batch, target: Any) -> int:
        return thread_count(batch, target.sm_count, self._words)

    def _launch(self, kernel: Any, threads: int, arrays: Arrays) -> None:
        wp.launch(kernel, threads, arrays, device=arrays.rows.device, block_dim=BLOCK)
