"""Loads and stores, each checked against the array that it falls in.

Array n begins at address n * 2**40, so that no index of 32 bits leads from one to another, and the
caches see the same addresses in every run. Array 0 holds the kernel's parameters.
"""

from typing import NamedTuple

import numpy as np

from experiments.gpu.ptx import caches
from experiments.gpu.ptx.bits import inner, ones, words_at
from experiments.gpu.ptx.caches import LINE, SECTOR
from experiments.gpu.ptx.chip import WARP
from experiments.gpu.ptx.faults import Fault
from experiments.gpu.ptx.program import LOAD_PARAMETER, LOAD_READ_ONLY, STORE

SPACING = 2**40
ARRAY = np.dtype([("host", "i8"), ("size", "i8"), ("output", "i8")])
"""Where the host keeps it, and its bytes."""
_COMMON = 1
"""The first input holds the shops, which every multiprocessor reads."""


class Memory(NamedTuple):
    arrays: np.ndarray
    modelled: bool  # whether accesses go through the caches
    l1: np.ndarray
    l2: np.ndarray
    traffic: np.ndarray  # one record
    lines: np.ndarray  # room for the lines of one access, each with its sectors


@inner
def access(
    memory: Memory, step: np.record, registers: np.ndarray, lanes: np.ndarray, count: int
) -> tuple[int, int, int]:
    """Run a load or a store in the first `count` of `lanes`.

    Returns the fault, and if there is one, its lane and its address.
    """
    lines, found = memory.lines, 0
    for index in range(count):
        lane = lanes[index]
        address = registers[step.subject, lane] + step.offset
        fault = _fault(memory.arrays, step, address)
        if fault:
            return fault, lane, address
        host = memory.arrays[address // SPACING].host + address % SPACING
        for element in range(step.elements):
            register, at = step.operands[element], host + element * step.size
            if step.action == STORE:
                _write(at, step.size, registers[register, lane])
            else:
                registers[register, lane] = _read(at, step.size, step.signed)
        place = found - 1
        while place >= 0 and lines[place, 0] != address // LINE:
            place -= 1
        if place < 0:
            place, found = found, found + 1
            lines[place, 0], lines[place, 1] = address // LINE, 0
        lines[place, 1] |= 1 << address % LINE // SECTOR
    if step.action != LOAD_PARAMETER:
        whole = count == WARP and found * LINE == WARP * step.elements * step.size
        _count(memory, found, step.action == STORE, whole)
    return Fault.NONE.value, 0, 0


@inner
def _fault(arrays: np.ndarray, step: np.record, address: int) -> int:
    number, size = address // SPACING, step.elements * step.size
    if number < 0 or number >= len(arrays) or (number == 0) != (step.action == LOAD_PARAMETER):
        return Fault.OUT_OF_BOUNDS.value
    if address % SPACING + size > arrays[number].size:
        return Fault.OUT_OF_BOUNDS.value
    if address & size - 1:
        return Fault.MISALIGNED.value
    if step.action == STORE and not arrays[number].output:
        return Fault.STORE_TO_INPUT.value
    if step.action == LOAD_READ_ONLY and arrays[number].output:
        return Fault.STALE.value
    return Fault.NONE.value


@inner
def _read(host: int, size: int, signed: int) -> np.int64:
    words = words_at(host & ~3)
    if size == 8:
        return np.int64(words[1]) << 32 | np.int64(words[0])
    value = np.int64(words[0]) >> 8 * (host & 3) & (1 << 8 * size) - 1
    return value - (value >> 8 * size - 1 << 8 * size) if signed else value


@inner
def _write(host: int, size: int, value: int) -> None:
    words, shift = words_at(host & ~3), 8 * (host & 3)
    if size == 8:
        words[0], words[1] = value, value >> 32
    else:
        mask = (1 << 8 * size) - 1 << shift
        words[0] = np.int64(words[0]) & ~mask | value << shift & mask


@inner
def _count(memory: Memory, found: int, storing: bool, whole: bool) -> None:
    traffic = memory.traffic[0]
    for place in range(found):
        line, sectors = memory.lines[place, 0], memory.lines[place, 1]
        traffic.touched += ones(sectors)
        if memory.modelled and storing:
            caches.store(memory.l1, memory.l2, traffic, line, sectors, whole)
        elif memory.modelled:
            common = line * LINE // SPACING == _COMMON
            caches.load(memory.l1, memory.l2, traffic, line, sectors, common)
