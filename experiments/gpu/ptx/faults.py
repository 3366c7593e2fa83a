"""What a kernel must not do."""

from enum import IntEnum


class Fault(IntEnum):
    NONE = 0
    OUT_OF_BOUNDS = 1
    MISALIGNED = 2
    STORE_TO_INPUT = 3
    STALE = 4
    NO_TARGET = 5
    ENDLESS = 6


REASONS = {
    Fault.OUT_OF_BOUNDS: "goes out of bounds, at {place}",
    Fault.MISALIGNED: "makes a misaligned access, at {place}",
    Fault.STORE_TO_INPUT: "stores to an input, at {place}",
    Fault.STALE: "reads an output through the read-only cache, at {place}",
    Fault.NO_TARGET: "branches to target {value}, which the list does not have",
    Fault.ENDLESS: "has not ended after {value:,} steps of its warp",
}
