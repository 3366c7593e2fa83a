"""A model of L1 and L2, which says what reaches DRAM.

A line has four sectors of 32 bytes, which are fetched one by one. A hash of its address puts it in
a set of eight, where it replaces the one that was used longest ago. Stores go through L1 to L2, and
reach DRAM when their line is replaced. What is still in L2 at the end is not counted.
"""

import numpy as np

from experiments.gpu.ptx.bits import inner, ones

SECTOR, LINE, WAYS = 32, 128, 8
_WAY = np.dtype([(name, "i8") for name in ("line", "used", "present", "dirty")])
_SCATTER = np.uint64(0x9E37_79B9_7F4A_7C15)  # 2**64 over the golden ratio

TRAFFIC = np.dtype([(name, "i8") for name in ("touched", "fetched", "written_back")])
"""Sectors that a warp's accesses have touched, that have come from DRAM, and that have gone to it.
"""


def empty(size: int) -> np.ndarray:
    """A cache of so many bytes, by set and way. It has at least one set."""
    return np.zeros((max(1, size // (LINE * WAYS)), WAYS), _WAY)


@inner
def _use(cache: np.ndarray, line: int, sectors: int, dirty: int, now: int) -> tuple[int, int]:
    """Returns the sectors that were missing, and the dirty ones of a line that had to go."""
    group = np.int64(np.uint64(line) * _SCATTER >> 33) % len(cache)
    chosen = 0
    for number in range(WAYS):
        if cache[group, number].line == line:
            chosen = number
            break
        if cache[group, number].used < cache[group, chosen].used:
            chosen = number
    way, lost = cache[group, chosen], 0
    if way.line != line:
        lost = way.dirty
        way.line, way.present, way.dirty = line, 0, 0
    missing = sectors & ~way.present
    way.used, way.present, way.dirty = now, way.present | sectors, way.dirty | dirty
    return missing, lost


@inner
def load(
    l1: np.ndarray, l2: np.ndarray, traffic: np.record, line: int, sectors: int, common: bool
) -> None:
    """Read some sectors of a line, given as a mask. What is `common` to all multiprocessors is
    taken to stay in L2, and to take no room in this one's share."""
    missing, _ = _use(l1, line, sectors, 0, traffic.touched)
    if missing and not common:
        missing, lost = _use(l2, line, missing, 0, traffic.touched)
        traffic.fetched += ones(missing)
        traffic.written_back += ones(lost)


@inner
def store(
    l1: np.ndarray, l2: np.ndarray, traffic: np.record, line: int, sectors: int, whole: bool
) -> None:
    """Write them. Missing sectors are fetched first, unless the warp writes `whole` lines."""
    _use(l1, line, sectors, 0, traffic.touched)
    missing, lost = _use(l2, line, sectors, sectors, traffic.touched)
    traffic.fetched += 0 if whole else ones(missing)
    traffic.written_back += ones(lost)
