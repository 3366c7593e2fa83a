"""The arrays of a kernel, and where things stand in them. The host reads this without Numba."""

from typing import Any, NamedTuple

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import state

TURNS, LANES = 2, 16
"""How many schedules a thread holds, in each of the kernels."""
BLOCK = layout.BLOCK
RUN = 4 * BLOCK
"""How many machines a scan takes without a loop, and how many candidates a step of a formula."""


class Arrays(NamedTuple):
    """All are of int32."""

    # Only read.
    plan: Any
    images: Any
    codes: Any
    biases: Any
    order: Any  # of the rules
    packs: Any
    # Shared between the threads.
    rows: Any
    traces: Any
    control: Any
    # The thread's own. By place in a queue, with the padding NEVER, 0, 0, 0:
    queued_ready: Any
    queued_duration: Any
    queued_operation: Any
    queued_work_left: Any  # only with KEEPS_WORK_LEFT
    states: Any
    # Only for lanes: the list of all their candidates, and the registers of a RUN of those.
    listed: Any  # a place in a queue, or an option
    listed_lane: Any
    priorities: Any
    registers: Any
    terms: Any  # [machine, lane, term]


READ_ONLY = Arrays._fields[: Arrays._fields.index("rows")]
OWN = Arrays._fields[Arrays._fields.index("queued_ready") :]
GIVEN = Arrays._fields[: -len(OWN)]

CANCELLED, NEXT_PACK, SCHEDULES_AT_ONCE, CONTROL_SIZE = range(4)
# A pack is some pairs of a shop and one of the rules in a span of `order`. Pair p is shop
# p // RULE_COUNT with rule p % RULE_COUNT of the span.
FIRST_RULE, RULE_COUNT, FIRST_PAIR, END_PAIR, PACK_SIZE = range(5)

# Notes. First come those from which a `Shop` is made.
IMAGE, FACTS, CODE, ROW, COMPLETIONS, REST, BIAS, TRACE = range(state.NOTES, state.NOTES + 8)
MACHINE_COUNT, NOTHING, TICKS_PER_UNIT, MEAN_DURATION, QUEUES = range(TRACE + 1, TRACE + 6)
# The next decision: its machine, the place or option that is chosen, and what else is noted of it.
MACHINE, CHOSEN, IS_ALONE, NOW, HORIZON, BRANCH = range(QUEUES + 1, QUEUES + 7)
FIRST_LISTED, END_LISTED, JOINING, ALL_NOTES = range(BRANCH + 1, BRANCH + 5)

TURN_STEPS = RUN, (layout.MAX_MACHINES // RUN + 2) * RUN, 1
"""FIRST_MACHINE, FIELD_STEP and MACHINE_STEP in turns: a field of all machines is a row, and the
distance between rows is constant, so that they share a register."""
LANE_STEPS = ALL_NOTES, 1, state.FIELDS
"""The same in lanes, where each word stands beside those of the other schedules."""
assert ALL_NOTES <= RUN
