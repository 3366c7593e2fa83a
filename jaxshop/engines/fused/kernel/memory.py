"""Where things stand in a thread's state."""

from jaxshop.engines.kernel import state

BLOCK = 64
"""The threads of a block. Few, so that a small population still reaches every multiprocessor."""
BLOCKS = 8
"""So many must fit a multiprocessor's 65,536 registers, which leaves 128 for a thread."""
TILE = 32
"""This many neighbouring threads keep each word side by side, so that a GPU reads them as one."""

# Notes: the list of the slots of finished jobs, and how many slots have been used.
SPARE, USED, FIRST_MACHINE = range(state.NOTES, state.NOTES + 3)
FIELD_STEP, MACHINE_STEP = 1, state.FIELDS

# After the registers come the slots. One holds a job in the shop, and is named by where it begins.
# A queue is a list of them, and a place in it is the word that holds the slot's name.
NEXT_SLOT, OPERATION, READY, DURATION, SLOT_SIZE = range(5)
NO_SLOT = -1
