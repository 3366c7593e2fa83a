"""Parts of dynamic shops, as engines know them."""

from dataclasses import fields, replace

import numpy as np

from jaxshop.shop.breakdowns import BreakdownStream
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import EMPTY, UNROUTED, Floor, Stretch


def stretch_of(shop, jobs, carried=0):
    """The first `jobs` of a shop whose releases are sorted, late in a long run."""
    part = shop.take(np.arange(jobs))
    before = np.arange(1, shop.machine_count + 1)
    return Stretch(
        **{field.name: getattr(part, field.name) for field in fields(Jobs)},
        carried=carried,
        origin=2**33 + 5,
        work_before=before * (2**32 + 7) if carried else 0 * before,
        operations_before=before * carried,
        nominal_duration=9.5,
    )


def with_delays(stretch, seed, longest):
    """Transport, and breakdowns that are about as long as the `longest` operation."""
    stream = BreakdownStream(
        np.random.default_rng(seed), stretch.machine_count, longest, longest / 2
    )
    return replace(stretch, transport=seed % longest, breakdowns=stream.around(0, 500 * longest, 1))


def empty_floor(rules, shop, capacity=64):
    slots, free = np.zeros((rules, capacity), np.int32), np.zeros((rules, shop.machine_count), int)
    return Floor(slots + EMPTY, slots, free.astype(np.int32), np.ones(rules, bool))


def in_order(floor, stretch):
    """Each rule's queues, which engines may interleave as they like."""
    rows = []
    for row in np.flatnonzero(floor.running):
        taken = floor.operations[row] != EMPTY
        operations = floor.operations[row, taken]
        options = 0 * operations if floor.options is None else floor.options[row, taken]
        machines = stretch.all_options.machines[stretch.all_options.offsets[operations] + options]
        order = np.argsort(np.where(options == UNROUTED, -1, machines), kind="stable")
        sources = 0 * operations if floor.sources is None else floor.sources[row, taken]
        slots = np.column_stack([operations, options, floor.ready[row, taken], sources])[order]
        rows.append((row, slots.tolist(), floor.free[row].tolist()))
    return rows
