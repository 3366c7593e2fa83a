"""Where things stand in the plan of a launch, and in a thread's scratch memory."""

# The plan begins with these numbers, and then has a record for each shop.
SHOPS, RULES, CODE_SIZE, REGISTERS, SCRATCH_SIZE, FIRST_SHOP = range(6)
# Where the shop's image, its rows and its biases (or -1) begin, and the length of a row.
IMAGE, ROWS, BIASES, ROW_SIZE, SHOP_SIZE = range(5)

BLOCK = 64
"""The threads of a block. Few, so that a small population still reaches every multiprocessor."""
BLOCKS = 8
"""So many must fit a multiprocessor's 65,536 registers, which leaves 128 for a thread."""
TILE = 32
"""This many neighbouring threads keep each word side by side, so that a GPU reads them as one."""

# Scratch holds the registers, the shared values, the machines, the units and the job slots.
# A machine's record. Its queue is a list of slots, in order of joining. After the real machines
# comes one that stands for none, and one whose queue holds what waits to be routed.
EARLIEST_START, EARLIEST_END = range(2)  # NEVER if the queue is empty
HEAD, TAIL, LENGTH, FREE, QUEUED_WORK, REMAINING_WORK, REMAINING_COUNT = range(2, 9)
ENTERED_WORK, ENTERED_COUNT = range(9, 11)  # in this stretch
UNIT, FAMILY = range(11, 13)  # the unit that is free first, and its family
MOST_WORK_LEFT = 13  # of the jobs in the queue
MACHINE_SIZE = 14
# A slot holds one job in the shop, and is named by where it begins.
NEXT_SLOT, OPERATION, READY, DURATION, SLOT_SIZE = range(5)
NO_SLOT = -1
