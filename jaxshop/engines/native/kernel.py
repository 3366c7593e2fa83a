"""The compiled loop that runs rules through a shop, static or dynamic."""

from typing import NamedTuple

import numpy as np
from numba import njit

from jaxshop.engines.native.decision import allocate_program, choose, prepare
from jaxshop.engines.native.queues import enter, first_lowest, start
from jaxshop.engines.native.state import NEVER, Shop, Tables, allocate, reset
from jaxshop.engines.native.vectors import inlined, is_set, pointer
from jaxshop.rules.programs import Programs
from jaxshop.shop.stretch import EMPTY, UNFINISHED


class Buffers(NamedTuple):
    """What the kernel writes, a row for each rule. The last four are the fields of a `Floor`."""

    completions: np.ndarray
    starts: np.ndarray  # no columns if start times are not wanted
    operations: np.ndarray  # no columns in a static shop
    ready: np.ndarray
    free: np.ndarray
    running: np.ndarray


@njit(nogil=True, cache=True, error_model="numpy")
def run(
    programs: Programs,
    rules: np.ndarray,
    tables: Tables,
    carried: int,
    out: Buffers,
    cancelled: np.ndarray,
) -> int:
    """Run `rules` on one shop. Returns early once `cancelled[0]` is set."""
    memory, program_memory = allocate(tables), allocate_program(programs)
    capacity, wants_starts = out.operations.shape[1], out.starts.shape[1] > 0
    dynamic, stop, first = capacity > 0, pointer(cancelled, 0), pointer(tables.first, 0)
    for rule in rules:
        shop, program = reset(tables, memory), prepare(programs, rule, program_memory)
        completions = pointer(out.completions, rule * out.completions.shape[1])
        starts = pointer(out.starts, rule * out.starts.shape[1])
        present = _resume(shop, out, rule) if dynamic else 0
        clocks = shop.earliest_start if dynamic else shop.earliest_end
        arriving = carried
        while (arriving < shop.jobs or (present and not dynamic)) and not is_set(stop):
            machine = first_lowest(clocks, shop.machines)
            if arriving < shop.jobs:
                release = shop.release[first[arriving]]
                if not dynamic or release <= clocks[machine]:
                    if dynamic and present == capacity:
                        out.running[rule] = False
                        break
                    enter(shop, first[arriving], release, True)
                    arriving += 1
                    present += 1
                    continue
            operation, end = start(shop, machine, choose(shop, program, machine))
            completions[shop.job[operation]] = (
                end if shop.next_machine[operation] == shop.machines else UNFINISHED
            )
            present -= shop.next_machine[operation] == shop.machines
            if wants_starts:
                starts[operation] = end - shop.duration[operation]
        if is_set(stop):
            break
        if dynamic:
            _suspend(shop, out, rule)
    # Numba frees an array after its last use, and the pointers above are not uses.
    return len(memory[0]) + len(program_memory[0])


@inlined
def _resume(shop: Shop, out: Buffers, rule: int) -> int:
    """Fill the shop from a floor. Returns the number of jobs in it."""
    for machine in range(shop.machines):
        shop.free[machine] = out.free[rule, machine]
    present = 0
    while present < out.operations.shape[1] and out.operations[rule, present] != EMPTY:
        enter(shop, out.operations[rule, present], out.ready[rule, present], False)
        out.operations[rule, present], out.ready[rule, present] = EMPTY, 0
        present += 1
    return present


@inlined
def _suspend(shop: Shop, out: Buffers, rule: int) -> None:
    """Empty the shop into a floor."""
    slot = 0
    for machine in range(shop.machines):
        out.free[rule, machine] = shop.free[machine]
        for place in range(shop.queue[machine], shop.queue[machine] + shop.length[machine]):
            out.operations[rule, slot] = shop.queued_operation[place]
            out.ready[rule, slot] = shop.queued_ready[place]
            shop.queued_ready[place], shop.queued_duration[place] = NEVER, 0
            slot += 1
