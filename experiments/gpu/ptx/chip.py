"""The part of a GPU that a sample of blocks runs on."""

from typing import NamedTuple

WARP = 32
MULTIPROCESSORS = 108
"""Of an A100."""


class Chip(NamedTuple):
    """One multiprocessor.

    Args:
        l1_bytes: Its own cache.
        l2_bytes: Its share of the cache that all have in common.
        resident: How many blocks it runs at once.
    """

    l1_bytes: int
    l2_bytes: int
    resident: int

    @classmethod
    def a100(cls, registers: int, block: int, grid: int) -> "Chip":
        """One of an A100's. Its caches are taken as somewhat smaller than their 192 KB and 40 MB.

        Args:
            registers: Of a thread.
            block: The threads of a block.
            grid: The blocks of the launch. Multiprocessors that get none leave L2 to the others.

        >>> Chip.a100(registers=128, block=64, grid=1000)
        Chip(l1_bytes=176000, l2_bytes=277777, resident=8)
        """
        # Each quarter has 16,384 registers for at most 16 warps, and deals them out in eights.
        warps = 4 * min(16, 16_384 // (WARP * 8 * -(-registers // 8)))
        resident = min(32, warps // -(-block // WARP))
        return cls(176_000, 30_000_000 // min(grid, MULTIPROCESSORS), resident)
