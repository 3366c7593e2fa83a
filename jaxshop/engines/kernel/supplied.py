"""What the shared source needs of a back end. Linking puts the real thing in the place of each."""

from typing import Any, Protocol

# The variant. These are constants to the compiler, so a shop pays for no feature that it lacks.
DYNAMIC = FLEXIBLE = PLANT = LINKED = DELAYS = CHECKED = False

# Where a machine's field stands in the state.
FIRST_MACHINE = FIELD_STEP = MACHINE_STEP = 0

Words = Any
"""An array of int32."""
single: Any = float
whole: Any = int
"""Conversions. Warp lets a loop change only a variable that began as one of these."""


class Shop(Protocol):
    """One schedule's view of the arrays of a batch, and of its own state."""

    images: Words
    rows: Words
    # Where its parts of those begin.
    image: int
    places: int
    facts: int
    row: int
    completions: int
    rest: int  # how many words of its row follow the completions
    # In its state.
    records: int  # how many machines have one: at least two more than the shop has
    first_shared: int
    first_unit: int
    # From the image.
    machine_count: int
    width: int
    nothing: int
    keeps: int
    ticks_per_unit: float
    mean_duration: float


# Memory.
def read(words: Words, first: int, index: int) -> int: ...
def read_head(words: Words, column: int, row: int) -> int:
    """`read` of one of the first four words of a row, which a back end may fetch together."""


def write(words: Words, index: int, value: int) -> None: ...
def state_word(shop: Shop, first: int, index: int) -> int: ...
def set_state_word(shop: Shop, first: int, index: int, value: int) -> None: ...
def within(shop: Shop, index: int, count: int) -> int:
    """`index`. If CHECKED, the run fails unless it is from 0 to below `count`."""


# Queues. Each holds operations in order of joining, and a *place* names one of them.
def empty_queues(shop: Shop) -> None: ...
def append(shop: Shop, machine: int, operation: int, ready: int) -> None: ...
def operation_at(shop: Shop, place: int) -> int: ...
def ready_at(shop: Shop, place: int) -> int: ...
def first_place(shop: Shop, machine: int) -> int: ...
def next_place(shop: Shop, place: int) -> int: ...
def first_ready(shop: Shop, machine: int, now: int) -> int: ...
def take_out(shop: Shop, machine: int, place: int, free: int) -> tuple[int, int, int]:
    """Returns the earliest start and end of the others, on a machine that is free at `free`, and
    with KEEPS_WORK_LEFT the most work left of any."""


def first_lowest(shop: Shop, field: int, sign: int, count: int) -> int:
    """The first of `count` machines with the lowest `sign` × an entry of its record."""


# Arithmetic. Of reals, `smaller` and `larger` need not know NaN.
def where(condition: Any, a: Any, b: Any) -> Any: ...
def smaller(a: Any, b: Any) -> Any: ...
def larger(a: Any, b: Any) -> Any: ...
def both(a: Any, b: Any) -> Any: ...
def either(a: Any, b: Any) -> Any: ...
def negated(a: Any) -> Any: ...
def any_of(condition: Any) -> bool: ...
def to_float(value: int) -> float: ...
def exponential(value: float) -> float: ...
def logarithm(value: float) -> float: ...
def square_root(value: float) -> float: ...
def magnitude(value: float) -> float: ...
def flushed(value: float) -> float: ...
def wide_to_float(high: int, low: int) -> float:
    """high × 2**LOW_BITS + low, rounded once."""


def as_float(bits: int) -> float: ...


# Ranking, which only `step` needs.
def choose(shop: Shop, machine: int) -> int:
    """The place of the operation to start."""


def route(shop: Shop, first: int, now: int) -> int:
    """The option that an operation takes, given its first."""


# What a `Writer` wrote for the variant.
def attribute(shop: Any, *arguments: Any) -> Any: ...
def share(shop: Any, *arguments: Any) -> Any: ...
def terminal(shop: Any, *arguments: Any) -> Any: ...
