"""The kernel's view of a shop: read-only tables, and the state of one schedule."""

from typing import Any, NamedTuple

import numpy as np

from jaxshop.engines import columns
from jaxshop.engines.native.vectors import LANES, inlined, pointer
from jaxshop.rules.terminals import TERMINALS
from jaxshop.shop.instance import MAX_MACHINES, Jobs
from jaxshop.shop.stretch import Stretch

NEVER = 2**31 - 1
"""The time of something that is not there. It pads queues, so that scans need no mask."""
GROUP = 4 * LANES
"""How many machines or jobs a scan takes at once, without a loop."""
_ROW = (MAX_MACHINES // GROUP + 1) * GROUP
"""The distance between the arrays by machine. Being constant, it lets them share a register."""


class Tables(NamedTuple):
    """A shop as arrays. A missing machine is number `machines`, whose state stays 0."""

    operations: np.ndarray  # int32 [fact, operation], the facts in the order of `Shop`
    fixed: np.ndarray  # float32 [operation, column]
    column: np.ndarray  # int32 [terminal]: its column in `fixed`, or -1
    last_visit: np.ndarray  # int32 [job, machine]; empty if no rule reads it
    first: np.ndarray  # int32 [job]: its first operation
    queue: np.ndarray  # int32 [machine + 1]: where its queue begins
    before: np.ndarray  # int64 [2, machine]: the work and the operations of earlier stretches
    origin: int
    ticks_per_unit: float
    mean_duration: float


def tabulate(jobs: Jobs, names: frozenset[str]) -> Tables:
    """The tables for rules that read `names`."""
    count, missing = jobs.operation_count, jobs.machine_count
    unread = np.zeros(count, np.int32)
    last, previous, visit_work = (
        columns.visits(jobs) if names & columns.READ_VISITS else (unread[:0, None], unread, unread)
    )
    facts = [
        jobs.machines,
        jobs.durations,
        jobs.job_of,
        jobs.work_left,
        columns.ahead(jobs, jobs.machines, 1, missing),
        columns.ahead(jobs, jobs.machines, 2, missing),
        jobs.releases[jobs.job_of],
        columns.work_through(jobs),
        previous,
        visit_work,
    ]
    looked_up = [name for name in columns.FIXED_TERMINALS | columns.ALLOWANCES if name in names]
    fixed = np.zeros((count, len(looked_up)), np.float32)
    for index, name in enumerate(looked_up):
        fixed[:, index] = columns.column(name, jobs)
    longest = np.minimum(np.bincount(jobs.machines, minlength=missing), jobs.job_count)
    before = np.zeros((2, missing), np.int64)
    if isinstance(jobs, Stretch):
        before[:] = jobs.work_before, jobs.operations_before
    return Tables(
        operations=np.array(facts, np.int32),
        fixed=fixed,
        column=np.array(
            [looked_up.index(n) if n in looked_up else -1 for n in TERMINALS], np.int32
        ),
        last_visit=np.ascontiguousarray(last),
        first=jobs.offsets[:-1].astype(np.int32),
        queue=np.append(0, np.cumsum((longest // LANES + 2) * LANES)).astype(np.int32),
        before=before,
        origin=int(columns.origin(jobs)),
        ticks_per_unit=float(jobs.ticks_per_unit),
        mean_duration=float(jobs.mean_duration),
    )


class Shop(NamedTuple):
    """Pointers into the tables and the state. Times are ticks."""

    # By operation.
    machine: Any
    duration: Any
    job: Any
    work_left: Any
    next_machine: Any
    machine_after_next: Any
    release: Any
    work_through: Any
    previous_visit: Any
    visit_work: Any
    # Other tables.
    fixed: Any
    column: Any
    last_visit: Any
    queue: Any
    # By place in a queue, in order of joining. Padding: NEVER, 0, and any valid operation.
    queued_ready: Any
    queued_duration: Any
    queued_operation: Any
    # By machine. Padding: NEVER for the first two, else 0.
    earliest_start: Any
    earliest_end: Any
    length: Any
    free: Any
    queued_work: Any
    remaining_work: Any
    remaining_operations: Any
    total_work: Any
    total_operations: Any
    # By job; 0 for a job that is not in the shop.
    job_work_left: Any
    most_work_left: Any  # one value: the largest of the above, or -1 if that is not known
    # Plain numbers.
    jobs: int
    machines: int
    columns: int
    origin: int
    ticks_per_unit: Any
    mean_duration: Any


@inlined
def aligned(size: int, dtype: Any) -> Any:
    """Zeros that begin on a cache line."""
    block = np.zeros(size + 16, dtype)
    skip = (-block.ctypes.data & 63) // block.itemsize
    return block[skip : skip + size]


@inlined
def allocate(tables: Tables) -> tuple[Any, Any, Any, Any]:
    """Memory for the state of an empty shop. The caller keeps it while the `Shop` is in use."""
    queues = aligned(3 * tables.queue[-1], np.int32)
    queues[: tables.queue[-1]] = NEVER
    by_machine = aligned(7 * _ROW, np.int32)
    return (
        queues,
        by_machine,
        aligned(2 * _ROW, np.int64),
        aligned(len(tables.first) + GROUP + 1, np.int32),
    )


@inlined
def reset(tables: Tables, memory: tuple[Any, Any, Any, Any]) -> Shop:
    """Start a schedule. The queues must be empty, as a finished schedule leaves them."""
    queues, by_machine, totals, by_job = memory
    facts, count, places = tables.operations, tables.operations.shape[1], tables.queue[-1]
    machines = len(tables.queue) - 1
    for row in range(7):
        by_machine[row * _ROW : row * _ROW + (machines // GROUP + 1) * GROUP] = NEVER * (row < 2)
    by_job[:] = 0
    for machine in range(machines):
        totals[machine] = tables.before[0, machine]
        totals[_ROW + machine] = tables.before[1, machine]
    return Shop(
        pointer(facts, 0),
        pointer(facts, count),
        pointer(facts, 2 * count),
        pointer(facts, 3 * count),
        pointer(facts, 4 * count),
        pointer(facts, 5 * count),
        pointer(facts, 6 * count),
        pointer(facts, 7 * count),
        pointer(facts, 8 * count),
        pointer(facts, 9 * count),
        pointer(tables.fixed, 0),
        pointer(tables.column, 0),
        pointer(tables.last_visit, 0),
        pointer(tables.queue, 0),
        pointer(queues, 0),
        pointer(queues, places),
        pointer(queues, 2 * places),
        pointer(by_machine, 0),
        pointer(by_machine, _ROW),
        pointer(by_machine, 2 * _ROW),
        pointer(by_machine, 3 * _ROW),
        pointer(by_machine, 4 * _ROW),
        pointer(by_machine, 5 * _ROW),
        pointer(by_machine, 6 * _ROW),
        pointer(totals, 0),
        pointer(totals, _ROW),
        pointer(by_job, 0),
        pointer(by_job, len(by_job) - 1),
        len(tables.first),
        machines,
        tables.fixed.shape[1],
        tables.origin,
        np.float32(tables.ticks_per_unit),
        np.float32(tables.mean_duration),
    )
