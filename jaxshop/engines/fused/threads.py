"""How many threads work on a batch, and their memory."""

from typing import NamedTuple

from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.memory import BLOCK, BLOCKS, TILE
from jaxshop.engines.kernel import plan, state

LEAST_BLOCKS = 2
"""On a multiprocessor: a warp for each of its four schedulers."""
_CACHE_WORDS = 384 * 2**10 // 4
"""What a multiprocessor of an A100 has of L1 and L2 together, less some for the shops."""
_BUSY_FIELDS = 10
"""About how many of a machine's fields are in use."""


class Scratch(NamedTuple):
    """The sizes of a batch's scratch memory, in words."""

    program: int  # the records of one rule
    programs: int
    tile: int  # the states of a tile of threads

    @staticmethod
    def of(batch: Batch) -> "Scratch":
        program = program_words(batch.code)
        programs = _tiles(program * len(batch.codes)) * TILE
        return Scratch(program, programs, TILE * laid_out(batch)[plan.STATE_SIZE])

    def size(self, threads: int) -> int:
        return self.programs + _tiles(threads) * self.tile


def program_words(code: Code) -> int:
    head = code.words[0]
    steps = int(head[layout.CONSTANTS] - head[layout.ROUTING]) - layout.BRANCH_SIZE
    return memory.RECORD_SPREAD * steps


def _tiles(count: int) -> int:
    return -(-count // TILE)


def laid_out(batch: Batch) -> dict[int, int]:
    """A thread's state. It has one more register, which holds 1."""
    steps = memory.FIRST_MACHINE, memory.FIELD_STEP, memory.MACHINE_SIZE
    extent, shared = batch.extent, len(batch.images[0].variant.shared)
    registers, slots = batch.code.registers + 1, memory.SLOT_SIZE * extent.slots
    return state.laid_out(steps, extent.machines, shared, extent.units, registers, slots)


def thread_count(batch: Batch, multiprocessors: int, room: int) -> int:
    """As many as keep their states on the chip, and within `room` words. A CPU, which has no
    multiprocessors, gets one tile."""
    busy = _BUSY_FIELDS * batch.extent.machines + memory.SLOT_SIZE * batch.extent.slots
    blocks = min(max(_CACHE_WORDS // (busy * BLOCK), LEAST_BLOCKS), BLOCKS)
    most = min(multiprocessors * blocks * BLOCK, room // Scratch.of(batch).tile * TILE)
    return min(len(batch.codes) * len(batch.images), max(TILE, most))
