"""A launch as Warp makes it, and what it counts."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from experiments.gpu.ptx import caches, machine
from experiments.gpu.ptx.chip import WARP, Chip
from experiments.gpu.ptx.faults import REASONS, Fault
from experiments.gpu.ptx.memory import ARRAY, SPACING, Memory
from experiments.gpu.ptx.program import BLOCK_SIZE, GRID_SIZE, Program
from experiments.gpu.ptx.syntax import PtxError

_BOUNDS = struct.Struct("<I4xQQ")  # the shape, the threads, and the threads for each index
_ARRAY = struct.Struct("<Q8xi12xi12xH6x")  # the address, the length, the stride, the dimensions
_WORD = 4
_NO_CHIP = Chip(0, 0, resident=8)
_ROUNDS = 1000
"""After so many, Python gets a chance to see Ctrl-C."""


class Counts(NamedTuple):
    """What a launch did. Instructions are weighed by their costs in `instructions`."""

    thread_instructions: int  # for each thread that came to one, even if its guard was false
    warp_instructions: int
    sectors: int  # that loads and stores touched; the threads of one access share them
    dram_bytes: int  # 0 without a chip

    @property
    def threads_at_work(self) -> float:
        """The share of a warp's threads that take part in its average instruction."""
        return self.thread_instructions / (WARP * self.warp_instructions)


def launch(
    program: Program,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
    threads: int,
    block: int,
    blocks: Sequence[int] | None = None,
    chip: Chip | None = None,
    limit: int = 200_000_000,
) -> Counts:
    """Run a kernel whose arguments are flat arrays of 32-bit words.

    Args:
        program: The kernel.
        inputs: Its first arguments, which it may only read. The first never comes from DRAM.
        outputs: The others, which it changes in place.
        threads: Of the whole launch.
        block: The threads of a block.
        blocks: Those to run, in order; by default all.
        chip: The multiprocessor that runs them. Without one, no caches are modelled.
        limit: The most steps that one warp may take.

    Raises:
        PtxError: The arguments do not fit the kernel, or a thread does what `faults` forbids.
    """
    if threads < 1 or not 1 <= block <= program.kernel.largest_block:
        raise PtxError(f"The kernel cannot run {threads} threads in blocks of {block}.")
    grid = -(-threads // block)
    chosen = np.array(range(grid) if blocks is None else blocks, np.int64)
    if not all(0 <= number < grid for number in chosen):
        raise PtxError(f"The launch has only the blocks 0 to {grid - 1}.")
    if chip and chip.resident < 1:
        raise PtxError("The chip has no room for a block.")
    arrays = [_parameters(program, inputs, outputs, threads), *inputs, *outputs]
    memory = _memory(arrays, len(outputs), chip)
    state = _machine(program, chosen, block, grid, (chip or _NO_CHIP).resident, limit)
    while machine.advance(state, memory, _ROUNDS):
        pass
    (report,), (traffic,) = state.report, memory.traffic
    if report["fault"]:
        raise _error(report, arrays)
    moved = caches.SECTOR * (traffic["fetched"] + traffic["written_back"])
    return Counts(*map(int, (report["threads"], report["warps"], traffic["touched"], moved)))


def _parameters(
    program: Program, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], threads: int
) -> np.ndarray:
    parts = [_BOUNDS.pack(threads, threads, 1)]
    for number, array in enumerate([*inputs, *outputs], 1):
        flags = array.flags
        if array.ndim != 1 or array.itemsize != _WORD or not (flags.c_contiguous and flags.aligned):
            raise PtxError(f"Argument {number} is no flat, contiguous array of 32-bit words.")
        if number > len(inputs) and not flags.writeable:
            raise PtxError(f"Argument {number} is an output, and cannot be written.")
        parts.append(_ARRAY.pack(number * SPACING, len(array), _WORD, 1))
    wanted, given = list(program.kernel.parameters.values()), [len(part) for part in parts]
    if wanted != given:
        raise PtxError(
            f"The kernel's parameters have {wanted} bytes, "
            f"but the bounds and {len(parts) - 1} arrays have {given}."
        )
    return np.frombuffer(b"".join(parts), np.uint32).copy()


def _memory(arrays: Sequence[np.ndarray], outputs: int, chip: Chip | None) -> Memory:
    first_output, sizes = len(arrays) - outputs, chip or _NO_CHIP
    rows = [(each.ctypes.data, each.nbytes, n >= first_output) for n, each in enumerate(arrays)]
    return Memory(
        arrays=np.array(rows, ARRAY),
        modelled=chip is not None,
        l1=caches.empty(sizes.l1_bytes),
        l2=caches.empty(sizes.l2_bytes),
        traffic=np.zeros(1, caches.TRAFFIC),
        lines=np.zeros((WARP, 2), np.int64),
    )


def _machine(
    program: Program, blocks: np.ndarray, block: int, grid: int, resident: int, limit: int
) -> machine.Machine:
    fresh = np.random.default_rng(0).integers(-(2**63), 2**63, (len(program.registers), WARP))
    for register, value in (program.constants | {BLOCK_SIZE: block, GRID_SIZE: grid}).items():
        fresh[register] = value
    seats = min(resident, len(blocks)), -(-block // WARP)
    return machine.Machine(
        steps=program.steps,
        runs=program.runs,
        exits=program.exits,
        start=program.start,
        limit=limit,
        blocks=blocks,
        block_size=block,
        fresh=fresh,
        seats=np.zeros(seats, machine.SEAT),
        registers=np.zeros((*seats, *fresh.shape), np.int64),
        ranks=np.zeros((*seats, WARP), np.int32),
        lanes=np.zeros((2, WARP), np.uint32),
        report=np.zeros(1, machine.REPORT),
    )


def _error(report: np.void, arrays: Sequence[np.ndarray]) -> PtxError:
    value = int(report["value"])
    number = (value + SPACING // 2) // SPACING  # the nearest array
    place = f"address {value % 2**64:#x}"
    if 0 < number < len(arrays):
        offset, size = value - number * SPACING, arrays[number].nbytes
        place = f"byte {offset:,} of argument {number}, which has {size:,}"
    reason = REASONS[Fault(report["fault"])].format(place=place, value=value)
    thread = f"thread {report['thread']} of block {report['block']}"
    return PtxError(f"Line {report['line']}: {thread} {reason}.")
