"""Feeding chunks to the devices, and putting their results together."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from jaxshop.arrays import Indices
from jaxshop.engines.base import Engine, available_cores
from jaxshop.engines.lockstep import chunks, kernels
from jaxshop.engines.lockstep.batch import NEVER, NOTHING, Batch, pack, roomy, tier
from jaxshop.engines.lockstep.cache import use_disk_cache
from jaxshop.engines.lockstep.tensors import Mapping
from jaxshop.rules.programs import Needs, Population
from jaxshop.shop.instance import Instance, Jobs
from jaxshop.shop.stretch import EMPTY, UNFINISHED, Floor, Outcome, Stretch

_HOST_MEMORY = 2**30
_POOLS = (64, 96, 128, 256, 512, 1024, 4096)
_LONG_STRETCH = 1000
_CPU_CHUNKS = (1, 8, 32, 128)

Task = Callable[[Any], None]
"""Runs one chunk on the device that it is given."""


class _Work:
    """A population on the shops of one batch."""

    def __init__(
        self, population: Population, needs: Needs, shops: Sequence[Jobs], engine: "LockstepEngine"
    ) -> None:
        self.population, self.needs, self.groups = population, needs, chunks.groups(shops)
        self.batch = pack(shops, needs.names)
        self._on_device = {device: jax.device_put(self.batch, device) for device in engine.devices}
        self.mapping = chunks.fitted(engine.mapping, self.groups.shape[1])
        self._lengths = chunks.lengths(population.programs)
        self.rules, self.shops = chunks.rows(np.argsort(self._lengths, kind="stable"), self.groups)

    def inputs(
        self, rules: Indices, shops: np.ndarray, device: Any
    ) -> tuple[Any, Batch, np.ndarray]:
        needs = self.needs
        if self.mapping.few_kernels:  # padding is run too
            needs = replace(needs, instructions=roomy(self._lengths[rules].max(), 32))
        return (
            chunks.padded(self.population.programs, rules, needs),
            self._on_device[device],
            shops,
        )


class LockstepEngine(Engine):
    """Runs a population on padded batches of shops, in chunks, on all local devices.

    `memory` is the bytes that one chunk may take; by default a share of what its device has.
    """

    name = "jax"

    def __init__(
        self, threads: int | None = None, mapping: Mapping | None = None, memory: int | None = None
    ) -> None:
        use_disk_cache()
        self.devices = jax.local_devices()
        self.mapping = mapping or kernels.default_mapping()
        self._on_cpu = self.devices[0].platform == "cpu"
        # XLA keeps about one core busy with a chunk. A GPU gets two, so that it never waits.
        default = max(available_cores(), len(self.devices))
        self.threads = threads or default if self._on_cpu else 2 * len(self.devices)
        limit = (self.devices[0].memory_stats() or {}).get("bytes_limit")
        self.memory = memory or (limit // 4 if limit else _HOST_MEMORY // self.threads)
        self._reserved, self._rules = Needs(frozenset()), 0

    @property
    def device(self) -> str:
        if self._on_cpu:
            return f"{self.threads} CPU thread{'s' * (self.threads > 1)}"
        return f"{len(self.devices)} × {self.devices[0].device_kind}"

    def reserve(self, needs: Needs, rules: int) -> None:
        self._reserved, self._rules = needs, rules

    def _schedules(self, *_: Any) -> Any:
        raise NotImplementedError("The JAX engine has no options, plants or biases yet.")

    def start_times(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _operations"]]:
        ends = self._ends(population, instances, by_operation=True)
        return [times - shop.durations for times, shop in zip(ends, instances, strict=True)]

    def completions(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _jobs"]]:
        return self._ends(population, instances, by_operation=False)

    def _ends(
        self, population: Population, instances: Sequence[Instance], by_operation: bool
    ) -> list[np.ndarray]:
        counts = [shop.operation_count if by_operation else shop.job_count for shop in instances]
        results = [np.empty((len(population), count), np.int32) for count in counts]
        needs = chunks.rounded(population.needs | self._reserved)

        def run(
            work: _Work,
            members: list[int],
            width: int,
            rules: Indices,
            shops: np.ndarray,
            device: Any,
        ) -> None:
            ends = kernels.static(
                *work.inputs(rules, shops, device), work.mapping, width, by_operation
            )
            by_lane = np.asarray(ends).reshape(*shops.shape, width)
            for shop in np.unique(shops[shops >= 0]):
                lanes, result = np.nonzero(shops == shop), results[members[shop]]
                result[rules[lanes[0]]] = by_lane[lanes][:, : result.shape[1]]

        firsts: list[Task] = []
        others: list[Task] = []
        for members in chunks.buckets(instances, [tier(shop.job_count) for shop in instances]):
            work = _Work(population, needs, [instances[index] for index in members], self)
            width = roomy(counts[members[0]], 512, 4) if by_operation else work.batch.jobs
            parts = chunks.split(
                work.rules, work.shops, self._chunk_size(work, work.batch.jobs, width)
            )
            for number, part in enumerate(parts):
                (others if number else firsts).append(partial(run, work, members, width, *part))
        self._run(firsts + others)  # in this order, different shapes compile at the same time
        return results

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        outcomes = [
            Outcome(
                Floor(
                    np.full_like(f.operations, EMPTY),
                    np.zeros_like(f.ready),
                    f.free.copy(),
                    f.running.copy(),
                ),
                np.full((len(population), stretch.job_count), UNFINISHED, np.int32),
            )
            for stretch, f in zip(stretches, floors, strict=True)
        ]
        needs = chunks.rounded(population.needs | self._reserved)
        for members in chunks.buckets(stretches, [floor.operations.shape[1] for floor in floors]):
            parts: list[Any] = [
                [items[index] for index in members] for items in (stretches, floors, outcomes)
            ]
            self._advance_batch(_Work(population, needs, parts[0], self), *parts)
        return outcomes

    def _advance_batch(
        self, work: _Work, stretches: list[Stretch], floors: list[Floor], outcomes: list[Outcome]
    ) -> None:
        """Steps cost as much as there are job slots, so lanes get few, and more if they run out."""
        capacity = floors[0].operations.shape[1]
        width = roomy(max(stretch.job_count for stretch in stretches), 8192)
        # [shop, rule]: the slots that a lane wants, or 0 once it is done. The last shop is padding.
        wanted = np.array([_slots_wanted(*pair) for pair in zip(stretches, floors, strict=True)])
        wanted = np.vstack([wanted, np.zeros_like(wanted[0])])
        firsts = work.batch.by_shop["first_operation"]

        def run(slots: int, rules: Indices, shops: np.ndarray, device: Any) -> None:
            columns = slots, slots, work.batch.machines + 1
            before = tuple(np.zeros((shops.size, count), np.int32) for count in columns)
            lanes_of = {
                shop: np.flatnonzero(shops == shop) for shop in np.unique(shops[shops >= 0])
            }
            for shop, lanes in lanes_of.items():
                floor, rows = floors[shop], rules[lanes // shops.shape[1]]
                queued = floor.operations[rows, :slots]
                before[0][lanes] = np.where(queued == EMPTY, NOTHING, queued + firsts[shop])
                before[1][lanes] = floor.ready[rows, :slots]
                before[2][lanes, : floor.free.shape[1]] = floor.free[rows]
            after = jax.device_get(
                kernels.dynamic(*work.inputs(rules, shops, device), before, work.mapping, width)
            )
            for shop, lanes in lanes_of.items():
                rows = rules[lanes // shops.shape[1]]
                _store(outcomes[shop], rows, firsts[shop], *(table[lanes] for table in after))
                wanted[shop, rows] = np.where(
                    after[-1][lanes] | (slots == capacity), 0, min(capacity, slots + slots // 3)
                )

        for slots in [*(pool for pool in _POOLS if pool < capacity), capacity]:
            by_lane = wanted[work.shops, work.rules[:, None]]
            due = (by_lane.max(axis=1) <= slots) & by_lane.any(axis=1)
            shops = np.where(by_lane > 0, work.shops, -1)[due]
            parts = chunks.split(
                work.rules[due], shops, self._chunk_size(work, slots, width, len(shops))
            )
            self._run(partial(run, slots, *part) for part in parts)

    def _chunk_size(self, work: _Work, slots: int, width: int, rows: int | None = None) -> int:
        """How many rows of a rule and a group run at once."""
        needs, group = work.needs, work.groups.shape[1]
        registers = 3 * len(needs.names) + needs.constants + needs.instructions
        words = (
            16 * slots + 8 * work.batch.machines + 2 * width + 2 * registers * work.mapping.window
        )
        most = min(self.mapping.most_lanes, self.memory // (4 * words)) // group
        if not self._on_cpu:
            rows = len(work.rules) if rows is None else rows
            return max(1, min(most, chunks.wide_size(-(-rows // len(self.devices)))))
        # Each size is compiled, so a CPU has few of them, and keeps to the one that was reserved.
        if rows is None:
            rows = max(self._rules, len(work.population)) * len(work.groups)
        share = -(-rows // max(self.threads, len(self.devices)))
        return max(1, min([most, *(size for size in _CPU_CHUNKS if size >= share)]))

    def _run(self, tasks: Iterable[Task]) -> None:
        idle: SimpleQueue[Any] = SimpleQueue()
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


def _slots_wanted(stretch: Stretch, floor: Floor) -> Int[np.ndarray, " rules"]:
    """A guess, from the jobs in the shop and from the queue lengths that the load leads to."""
    arriving = slice(stretch.carried, None)
    load = stretch.job_work[arriving].sum() / stretch.machine_count / max(1, stretch.releases[-1])
    is_long = stretch.job_count - stretch.carried >= _LONG_STRETCH
    usual = 8 + is_long * stretch.machine_count * load / max(1 - load, 0.07)
    wanted = np.maximum(1.4 * (floor.operations != EMPTY).sum(axis=1), usual).astype(int)
    return np.where(floor.running, np.minimum(wanted, floor.operations.shape[1]), 0)


def _store(outcome: Outcome, rows: Indices, first_operation: int, *lanes: np.ndarray) -> None:
    operations, ready, free, joined, ends, running = lanes
    floor, order = outcome.floor, np.where(operations == NOTHING, NEVER, joined).argsort(axis=1)
    operations, ready = (np.take_along_axis(table, order, axis=1) for table in (operations, ready))
    slots = np.s_[rows, : order.shape[1]]
    floor.operations[slots] = np.where(operations == NOTHING, EMPTY, operations - first_operation)
    floor.ready[slots] = np.where(operations == NOTHING, 0, ready)
    floor.free[rows], floor.running[rows] = free[:, : floor.free.shape[1]], running
    outcome.completions[rows] = ends[:, : outcome.completions.shape[1]]
