"""Where things stand in a thread's state, and in the control of a launch."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import state

BLOCK = 64
"""The threads of a block. Few, so that a small population still reaches every multiprocessor."""
BLOCKS = 8
"""So many must fit a multiprocessor's 65,536 registers, which leaves 128 for a thread."""
TILE = 32
"""This many neighbouring threads keep each word side by side, so that a GPU reads them as one."""

# The control of a launch: how many threads there are, the words of a rule's records, where the
# threads' states begin, the even number that a finished row adds to its RUNNING, how many launches
# went before, and how much time a thread may have in this one. A thread that has more to do sets
# UNFINISHED to SEAL + LAUNCH.
THREADS, PROGRAM_SIZE, FIRST_STATE, SEAL, LAUNCH, LIMIT, UNFINISHED, CONTROL_SIZE = range(8)

# The scratch memory begins with each rule's records. Those of a formula begin twice as far on as
# its steps do, which leaves room for one more.
RECORD_SIZE, RECORD_SPREAD = layout.STEP_SIZE, 2

# Notes. Of the thread: the time, when it must stop, and the schedule in hand.
TIME, DEADLINE, IN_HAND = range(state.NOTES, state.NOTES + 3)
# Of the schedule: the list of the slots of finished jobs, how many slots have been used, whether
# the rule reads machine terms, and the machines whose queues a job left and joined last.
SPARE, USED, READS_TERMS, LEFT, JOINED = range(IN_HAND + 1, IN_HAND + 6)
# Of the decision: its branch, the latest ready time of a candidate, and the place and the priority
# of the best so far.
BRANCH, LATEST, CHOSEN, BEST, FIRST_MACHINE = range(JOINED + 1, JOINED + 6)
# A machine's record ends with its terms.
FIRST_TERM = state.FIELDS
MACHINE_SIZE = FIRST_TERM + layout.MOST_TERMS
FIELD_STEP = MACHINE_STEP = 1
"""The index of `state_word` counts machines, so that an address takes one multiplication."""

# After the registers come the slots. One holds a job in the shop, and is named by where it begins.
# A queue is a list of them, and a place in it is the word that holds the slot's name.
NEXT_SLOT, OPERATION, READY, SLOT_SIZE = range(4)
NO_SLOT = -1
