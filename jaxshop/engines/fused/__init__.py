"""The fused engine: one Warp kernel, in which a thread runs one rule through one shop."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import jax
import numpy as np

from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch, Limits, batches
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.engine import CompiledEngine
from jaxshop.engines.compiled.image import Extent, Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.devices import chunk_bytes, described
from jaxshop.engines.fused.build import launcher_for
from jaxshop.engines.fused.launch import arguments, laid_out, padded
from jaxshop.engines.kernel import plan

_HOST_MEMORY = 2**29
_CPU_DECISIONS = 5_000_000
"""A launch cannot be interrupted, and on a CPU this many take a second or two."""
_KEPT_GROUPS = 8


class FusedEngine(CompiledEngine):
    """Runs on all local GPUs. Without one, the same source runs on one CPU thread.

    `memory` is the bytes that one chunk may take; by default a share of what its device has.
    """

    name = "fused"

    def __init__(self, memory: int | None = None) -> None:
        super().__init__()
        self.devices = jax.local_devices()
        on_cpu = self.devices[0].platform == "cpu"
        words = (memory or chunk_bytes(self.devices[0], _HOST_MEMORY)) // 4
        self.limits = Limits(words, _CPU_DECISIONS if on_cpu else None, len(self.devices))
        self._on_device: deque[tuple[Sequence[Image], dict[Any, jax.Array]]] = deque(
            maxlen=_KEPT_GROUPS
        )

    @property
    def device(self) -> str:
        return described(self.devices, threads=1)

    def _images_on(self, device: Any, batch: Batch) -> jax.Array:
        """Shops that come again, generation after generation, stay on the devices."""
        wanted = list(map(id, batch.images))
        copies = next((c for kept, c in self._on_device if list(map(id, kept)) == wanted), None)
        if copies is None:
            self._on_device.append((batch.images, copies := {}))
        if device not in copies:
            copies[device] = jax.device_put(padded([i.words for i in batch.images]), device)
        return copies[device]

    def launches(
        self, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> Iterator[tuple[Batch, tuple[Any, ...]]]:
        """Each batch, with the arguments of its launch on the next device."""

        def scratch(extent: Extent) -> int:
            return laid_out(images[0].variant, code, extent)[plan.STATE_SIZE]

        work = batches(code, images, results, self.limits, scratch)
        for batch, device in zip(work, cycle(self.devices)):
            inputs, sizes = arguments(batch)
            yield batch, (self._images_on(device, batch), *jax.device_put(inputs, device), sizes)

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        launch = launcher_for(variant)
        # A launch returns at once. Each device has one more waiting, so that it never idles.
        under_way: deque[tuple[Batch, jax.Array]] = deque()

        def collect() -> None:
            batch, rows = under_way.popleft()
            batch.store(np.asarray(rows))

        for batch, inputs in self.launches(code, images, results):
            under_way.append((batch, launch(*inputs)))
            if len(under_way) == 2 * len(self.devices):
                collect()
        while under_way:
            collect()
        if variant.checked and any(layout.OUT_OF_BOUNDS in each.running for each in results):
            raise IndexError("The fused kernel went out of bounds.")
