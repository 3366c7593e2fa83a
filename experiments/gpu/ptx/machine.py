"""One multiprocessor. The warps of its resident blocks take turns, in a fixed order.

A turn ends at the first branch or label after `TURN` steps. When all warps of a block have ended,
the next block takes their place.
"""

from typing import NamedTuple

import numpy as np

from experiments.gpu.ptx.bits import call, inner, jit
from experiments.gpu.ptx.chip import WARP
from experiments.gpu.ptx.faults import Fault
from experiments.gpu.ptx.memory import Memory, access
from experiments.gpu.ptx.program import BLOCK, CLOCK, COMPUTE, FINISHED, THREAD, ZERO

TURN = 32
_FIRST_TICK = 2**32 - 1000
"""A warp's clock counts its steps from here, so that it soon wraps round."""

SEAT = np.dtype([("live", "i8"), ("steps", "i8")])
"""The place of one warp: whether it has threads left, and how many steps it has run."""
REPORT = np.dtype(
    [
        (name, "i8")
        for name in ("started", "threads", "warps", "fault", "line", "block", "thread", "value")
    ]
)
"""The blocks that have begun, the instructions of threads and of warps, and the first fault."""


class Machine(NamedTuple):
    steps: np.ndarray
    runs: np.ndarray
    exits: np.ndarray
    start: int
    limit: int  # on the steps of one warp
    blocks: np.ndarray  # those to run, in order
    block_size: int
    fresh: np.ndarray  # [register, lane]: the constants, and garbage
    seats: np.ndarray  # [resident block, warp]
    registers: np.ndarray  # [resident block, warp, register, lane]
    ranks: np.ndarray  # [resident block, warp, lane]: where each thread waits
    lanes: np.ndarray  # room for the lanes that are in a run, and for those that pass a guard
    report: np.ndarray  # one record


@jit
def advance(machine: Machine, memory: Memory, rounds: int) -> bool:
    """Give each warp so many turns. Returns whether there is more to do."""
    report = machine.report[0]
    for _ in range(rounds):
        busy = False
        for slot in range(machine.seats.shape[0]):
            live = False
            for warp in range(machine.seats.shape[1]):
                seat = machine.seats[slot, warp]
                if seat.live:
                    live = True
                    registers, ranks = machine.registers[slot, warp], machine.ranks[slot, warp]
                    _take_turn(machine, memory, seat, registers, ranks)
                    if report.fault:
                        return False
            if not live and report.started < len(machine.blocks):
                _begin_block(machine, slot, machine.blocks[report.started])
                report.started += 1
                live = True
            busy |= live
        if not busy:
            return False
    return True


@inner
def _begin_block(machine: Machine, slot: int, block: int) -> None:
    for warp in range(machine.seats.shape[1]):
        seat, registers = machine.seats[slot, warp], machine.registers[slot, warp]
        seat.live, seat.steps = 1, 0
        for register in range(len(registers)):
            for lane in range(WARP):
                registers[register, lane] = machine.fresh[register, lane]
        for lane in range(WARP):
            thread = warp * WARP + lane
            registers[THREAD, lane], registers[BLOCK, lane] = thread, block
            exists = thread < machine.block_size
            machine.ranks[slot, warp, lane] = machine.start if exists else FINISHED


@inner
def _take_turn(
    machine: Machine, memory: Memory, seat: np.record, registers: np.ndarray, ranks: np.ndarray
) -> None:
    report, lanes, until = machine.report[0], machine.lanes[0], seat.steps + TURN
    while seat.steps < until:
        rank, count = _next_lanes(ranks, lanes)
        if rank == FINISHED:
            seat.live = 0
            return
        run = machine.runs[rank]
        for lane in range(WARP):
            registers[CLOCK, lane] = (_FIRST_TICK + seat.steps) % 2**32
        seat.steps += run.end - run.first + 1
        if seat.steps > machine.limit:
            _stop(report, registers, run.line, Fault.ENDLESS.value, lanes[0], machine.limit)
            return
        report.warps += run.cost
        report.threads += run.cost * count
        for number in range(run.first, run.end):
            step, active, passed = machine.steps[number], lanes, count
            if step.guard != ZERO:
                active = machine.lanes[1]
                passed = _passing(step, registers, lanes, count, active)
            if step.action == COMPUTE:
                _compute(step, registers, active, passed)
                continue
            fault, lane, address = access(memory, step, registers, active, passed)
            if fault:
                _stop(report, registers, step.line, fault, lane, address)
                return
        for index in range(count):
            choice = registers[run.chooser, lanes[index]] & run.mask
            if choice >= run.exit_count:
                _stop(report, registers, run.line, Fault.NO_TARGET.value, lanes[index], choice)
                return
            ranks[lanes[index]] = machine.exits[run.exits + choice]


@inner
def _next_lanes(ranks: np.ndarray, lanes: np.ndarray) -> tuple[int, int]:
    """List the lanes that wait at the lowest rank. Returns the rank, and how many they are."""
    lowest, count = ranks[0], 0
    for lane in range(WARP):
        lowest = min(lowest, ranks[lane])
    for lane in range(WARP):
        lanes[count] = lane
        count += ranks[lane] == lowest
    return lowest, count


@inner
def _passing(
    step: np.record, registers: np.ndarray, lanes: np.ndarray, count: int, passing: np.ndarray
) -> int:
    passed = 0
    for index in range(count):
        passing[passed] = lanes[index]
        passed += registers[step.guard, lanes[index]] & 1 != step.skip
    return passed


@inner
def _compute(step: np.record, registers: np.ndarray, lanes: np.ndarray, count: int) -> None:
    function, result, operands = step.function, registers[step.subject], step.operands
    a, b = registers[operands[0]], registers[operands[1]]
    c, d = registers[operands[2]], registers[operands[3]]
    for index in range(count):
        lane = lanes[index]
        result[lane] = call(function, a[lane], b[lane], c[lane], d[lane])


@inner
def _stop(
    report: np.record, registers: np.ndarray, line: int, fault: int, lane: int, value: int
) -> None:
    report.fault, report.line, report.value = fault, line, value
    report.block, report.thread = registers[BLOCK, lane], registers[THREAD, lane]
