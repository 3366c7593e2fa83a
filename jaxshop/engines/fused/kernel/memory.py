"""Where things stand in a thread's state, and in the control of a launch."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import state

BLOCK = 64
"""The threads of a block. Few, so that a small population still reaches every multiprocessor."""
BLOCKS = 8
"""So many must fit a multiprocessor's 65,536 registers, which leaves 128 for a thread."""
TILE = 32
"""This many neighbouring threads keep each word side by side, so that a GPU reads them as one."""

# The control: how many threads there are, the even number that a finished row adds to its RUNNING,
# how many launches went before, and how many events a thread may have in this one. A thread that
# has more to do sets UNFINISHED to SEAL + LAUNCH.
THREADS, SEAL, LAUNCH, EVENTS, UNFINISHED, CONTROL_SIZE = range(6)

# Notes: the list of the slots of finished jobs, how many slots have been used, and the schedule
# that the next launch goes on with.
SPARE, USED, IN_HAND, FIRST_MACHINE = range(state.NOTES, state.NOTES + 4)
# A machine's record ends with its terms.
FIRST_TERM = state.FIELDS
FIELD_STEP, MACHINE_STEP = 1, FIRST_TERM + layout.MOST_TERMS

# After the registers come the slots. One holds a job in the shop, and is named by where it begins.
# A queue is a list of them, and a place in it is the word that holds the slot's name.
NEXT_SLOT, OPERATION, READY, DURATION, SLOT_SIZE = range(5)
NO_SLOT = -1
