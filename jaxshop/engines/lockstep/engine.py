"""Feeding chunks to the devices, and putting their results together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from queue import SimpleQueue
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxshop.engines.base import Biases, Engine, Schedules, available_cores
from jaxshop.engines.devices import chunk_bytes, described
from jaxshop.engines.lockstep import chunks, kernels
from jaxshop.engines.lockstep.batch import Batch, pack
from jaxshop.engines.lockstep.cache import use_disk_cache
from jaxshop.engines.lockstep.chunks import Chunk
from jaxshop.engines.lockstep.floors import blank_outcome, from_lanes, slots_wanted, to_lanes
from jaxshop.engines.lockstep.layout import Layout, roomy
from jaxshop.engines.lockstep.scheduler import Log
from jaxshop.engines.lockstep.tensors import Mapping, default_mapping
from jaxshop.engines.outset import outset_of
from jaxshop.rules.programs import Needs, Population, Programs
from jaxshop.shop.instance import Instance
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Floor, Outcome, Stretch

_HOST_MEMORY = 2**30
_KEPT_BATCHES = 16
_POOLS = (64, 96, 128, 256, 512, 1024, 4096)
_MOST_GROUPED_ROWS = 32
"""On a CPU, more rows of several shops each are no faster, and pad the last chunk more."""
_FREE_LANES = 2**15
"""Of a GPU. Even a small one holds so many threads at once."""

Device = Any
Task = Callable[[Device], None]
"""Runs one chunk on the device that it is given."""


class _Packed(NamedTuple):
    batch: Batch  # on the host
    on_device: dict[Device, Batch]
    groups: np.ndarray


class _Packer:
    """Packs shops, in groups of a size that their layout has had before if that suits them."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices = devices
        self._sizes: dict[Layout, set[int]] = defaultdict(set)

    def __call__(self, shops: Sequence[Jobs], needs: Needs) -> _Packed:
        batch = pack(shops, needs)
        copies = {device: jax.device_put(batch, device) for device in self._devices}
        groups = chunks.groups(shops, self._sizes[batch.layout])
        self._sizes[batch.layout].add(groups.shape[1])
        return _Packed(batch, copies, groups)


class _Work:
    """A population on the shops of one batch."""

    def __init__(self, programs: Programs, needs: Needs, packed: _Packed, mapping: Mapping) -> None:
        self.programs, self.needs, self.packed, self.batch = programs, needs, packed, packed.batch
        self.mapping = chunks.fitted(mapping, packed.groups.shape[1], self.batch.layout.jobs)
        self._lengths = chunks.lengths(programs)
        self.rows = Chunk.of_all(np.argsort(self._lengths, kind="stable"), packed.groups)

    def inputs(self, chunk: Chunk, device: Device) -> tuple[Programs, Batch, np.ndarray]:
        needs = self.needs
        if self.mapping.few_kernels:  # then padding is run too
            needs = replace(needs, instructions=roomy(self._lengths[chunk.rules].max(), 32))
        programs = chunks.padded(self.programs, chunk.rules, needs)
        return programs, self.packed.on_device[device], chunk.shops

    def lane_bytes(self, slots: int, logged: int) -> int:
        """At least what a lane takes, with so many job slots and words of results and biases."""
        needs, layout, window = self.needs, self.batch.layout, self.mapping.window
        registers = 3 * len(needs.names) + needs.constants + needs.instructions
        state = (12 + 2 * len(layout.copied)) * slots + (12 + 4 * layout.units) * layout.machines
        state += 4 * layout.gates
        ranking = 2 * registers * (window + layout.options) + layout.scratch(slots, window)
        return 4 * (state + ranking + 2 * logged)


class LockstepEngine(Engine):
    """Runs a population on padded batches of shops, in chunks, on all local devices.

    Args:
        threads: The chunks that run at once on a CPU; by default one for each core.
        mapping: How the work is laid on a device; by default, as suits JAX's first.
        memory: The bytes that one chunk may take; by default a share of what its device has.
    """

    name = "jax"

    def __init__(
        self, threads: int | None = None, mapping: Mapping | None = None, memory: int | None = None
    ) -> None:
        use_disk_cache()
        self.devices = jax.local_devices()
        self.mapping = mapping or default_mapping()
        self._on_cpu = self.devices[0].platform == "cpu"
        # XLA keeps one core busy with a chunk. A GPU gets two, so that it never waits.
        cpu_count = threads or max(available_cores(), len(self.devices))
        self.threads = cpu_count if self._on_cpu else 2 * len(self.devices)
        self.memory = memory or chunk_bytes(self.devices[0], _HOST_MEMORY // self.threads)
        self.free_lanes = 0 if self._on_cpu else _FREE_LANES * len(self.devices)
        self._reserved, self._rules = Needs(frozenset()), 0
        self._pack = _Packer(self.devices)
        # Instances that come again, generation after generation, stay on the devices.
        self._packed = lru_cache(_KEPT_BATCHES)(self._pack)

    @property
    def device(self) -> str:
        return described(self.devices, self.threads)

    def reserve(self, needs: Needs, rules: int) -> None:
        self._reserved, self._rules = needs, rules

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        instances = [shop.checked() for shop in instances]
        needs = chunks.rounded(population.needs | self._reserved)
        # Rules that read more than was reserved need new shapes anyway, so those fit their number.
        is_reserved = needs.names == chunks.rounded(self._reserved).names
        rules = max(len(population), self._rules if is_reserved and self._on_cpu else 0)
        found = [_blank_schedules(len(population), shop, detail) for shop in instances]
        firsts: list[Task] = []
        others: list[Task] = []
        for members in chunks.buckets(instances, chunks.job_slots(instances, rules)):
            shops = tuple(instances[index] for index in members)
            packed = self._packed(shops, Needs(needs.names, own=needs.own))
            work = _Work(population.programs, needs, packed, self.mapping)
            given = [biases[index] for index in members] if biases else None
            to = [found[index] for index in members]
            tasks = self._static_tasks(work, rules, shops, given, detail, to)
            firsts += tasks[:1]
            others += tasks[1:]
        self._run(firsts + others)  # in this order, different shapes compile at the same time
        for shop, schedules in zip(instances, found, strict=True):
            _complete(shop, schedules, detail)
        return found

    def _static_tasks(
        self,
        work: _Work,
        rules: int,
        shops: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
        found: Sequence[Schedules],
    ) -> list[Task]:
        layout = work.batch.layout
        kernel = kernels.static_on_cpu if self._on_cpu else kernels.static
        width = roomy(shops[0].operation_count, 512, 4) if detail else layout.jobs
        kinds = 2 if layout.options else 1
        rows = roomy(max(each.shape[2] for each in biases), 512, 4) if biases else 0

        def run(chunk: Chunk, device: Device) -> None:
            by_lane = None
            if biases:
                by_lane = np.zeros((chunk.shops.size, kinds, rows), np.float32)
                for shop, lanes, rules in chunk.by_shop():
                    by_lane[lanes, :, : biases[shop].shape[2]] = biases[shop][rules]
            log, free = jax.device_get(
                kernel(*work.inputs(chunk, device), by_lane, work.mapping, width, detail)
            )
            for shop, lanes, rules in chunk.by_shop():
                to = found[shop]
                for target, table in [
                    (to.ends if detail else to.completions, log.ends),
                    (to.options, log.options),
                    (to.starts, log.starts),
                    (to.units, log.units),
                    (to.free, free),
                ]:
                    if table is not None:
                        target[rules] = table[: target.shape[1], lanes].T

        logged = width * (len(Log._fields) if detail else 1) + kinds * rows
        lane_bytes = work.lane_bytes(layout.jobs, logged)
        size = self._chunk_size(work, lane_bytes, rules * len(work.packed.groups))
        if self._on_cpu:  # a chunk takes as long as its longest shop, so it spans few groups
            size = min(size, chunks.narrow_size(max(rules, 2)))
        return [partial(run, chunk) for chunk in work.rows.split(size)]

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        outcomes = [blank_outcome(*pair) for pair in zip(stretches, floors, strict=True)]
        needs = chunks.rounded(population.needs | self._reserved)
        for members in chunks.buckets(stretches, [floor.operations.shape[1] for floor in floors]):
            shops = [stretches[index] for index in members]
            packed = self._pack(shops, needs)
            self._advance_batch(
                _Work(population.programs, needs, packed, self.mapping),
                shops,
                [floors[index] for index in members],
                [outcomes[index] for index in members],
            )
        return outcomes

    def _advance_batch(
        self, work: _Work, stretches: list[Stretch], floors: list[Floor], outcomes: list[Outcome]
    ) -> None:
        """Steps cost as much as there are job slots, so lanes get few, and more if they run out."""
        kernel = kernels.dynamic_on_cpu if self._on_cpu else kernels.dynamic
        capacity = floors[0].operations.shape[1]
        width = roomy(max(stretch.job_count for stretch in stretches), 8192)
        # [shop, rule]: the slots that a lane wants, or 0 once it is done. The last shop is padding.
        wanted = np.array([slots_wanted(*pair) for pair in zip(stretches, floors, strict=True)])
        wanted = np.vstack([wanted, np.zeros_like(wanted[0])])

        def run(slots: int, chunk: Chunk, device: Device) -> None:
            before = to_lanes(chunk, work.batch, stretches, floors, slots)
            end = jax.device_get(kernel(*work.inputs(chunk, device), before, work.mapping, width))
            from_lanes(end, chunk, work.batch, stretches, outcomes)
            for shop, lanes, rules in chunk.by_shop():
                is_done = end.running[lanes] | (slots == capacity)
                wanted[shop, rules] = np.where(is_done, 0, min(capacity, slots + slots // 3))

        for slots in [*(pool for pool in _POOLS if pool < capacity), capacity]:
            by_lane = wanted[work.rows.shops, work.rows.rules[:, None]]
            is_due = (by_lane.max(axis=1) <= slots) & by_lane.any(axis=1)
            if is_due.any():
                due = Chunk(work.rows.rules[is_due], np.where(by_lane, work.rows.shops, -1)[is_due])
                size = self._chunk_size(work, work.lane_bytes(slots, width), len(due.rules))
                self._run(partial(run, slots, chunk) for chunk in due.split(size))

    def _chunk_size(self, work: _Work, lane_bytes: int, rows: int) -> int:
        """How many of so many rows run at once."""
        group = work.packed.groups.shape[1]
        most = min(self.mapping.most_lanes, self.memory // lane_bytes) // group
        if not self._on_cpu:
            return max(1, min(most, chunks.wide_size(-(-rows // len(self.devices)))))
        share = -(-rows // max(self.threads, len(self.devices)))
        largest = roomy(most + 1, 1) // 2  # a power of two
        if group > 1:
            largest = min(largest, _MOST_GROUPED_ROWS)
        return max(1, min(largest, chunks.narrow_size(share)))

    def _run(self, tasks: Iterable[Task]) -> None:
        idle: SimpleQueue[Device] = SimpleQueue()
        for place in range(max(self.threads, len(self.devices))):
            idle.put(self.devices[place % len(self.devices)])

        def on_idle_device(task: Task) -> None:
            device = idle.get()
            try:
                task(device)
            finally:
                idle.put(device)

        pool = ThreadPoolExecutor(self.threads)
        try:
            list(pool.map(on_idle_device, tasks))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _blank_schedules(rules: int, shop: Instance, detail: bool) -> Schedules:
    completions, free = (
        np.zeros((rules, n), np.int32) for n in (shop.job_count, shop.machine_count)
    )
    if not detail:
        return Schedules.brief(completions, free)
    return Schedules(completions, free, *np.zeros((4, rules, shop.operation_count), np.int32))


def _complete(shop: Instance, schedules: Schedules, detail: bool) -> None:
    """Fill in what the lanes do not log."""
    if detail:
        schedules.completions[:] = shop.completions(schedules.ends)
        if shop.resources is None:
            options = shop.all_options
            rows = options.offsets[:-1] + np.maximum(schedules.options, 0)
            schedules.starts[:] = schedules.ends - options.durations[rows]
    if shop.running is not None or shop.is_linked:
        outset_of(shop).complete(shop, schedules)
