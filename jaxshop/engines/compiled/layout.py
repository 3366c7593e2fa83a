"""Where everything stands in the int32 arrays that a kernel reads and writes. A real is kept as its
bits. Kernels take nothing from outside their own folder but these constants."""

from jaxshop.engines import base, tables
from jaxshop.rules import arithmetic, programs
from jaxshop.shop import instance, stretch

NEVER = tables.NEVER
EMPTY = stretch.EMPTY
MAX_MACHINES = instance.MAX_MACHINES
SMALLEST_NORMAL = float(arithmetic.SMALLEST_NORMAL)
LOW_BITS = 24
"""A number past int32 is kept as high × 2**LOW_BITS + low."""
LANES = 8
"""How many values the native engine works on at once. Queues are padded for that."""

# A shop's image begins with these numbers. An operation is the offset of its row in the facts, so
# the next option is WIDTH further on, and NOTHING comes after all others.
JOBS, MACHINES, WIDTH, NOTHING, CARRIED, ORIGIN_HIGH, ORIGIN_LOW = range(7)
TICKS_PER_UNIT, MEAN_DURATION, KEEPS, DECISIONS = range(7, 11)
# Then where each of its tables begins.
TABLES = 11
ENTRY, ENTRY_TIME = range(11, 13)  # by job
FIRST_FREE, FIRST_WORK, FIRST_COUNT, WORK_HIGH, WORK_LOW, TOTAL_COUNT = range(13, 19)  # by machine
QUEUE = 19  # by machine: where its queue begins, if each has room for all that may join it
LAST_VISIT = 20  # [job, machine or none]
FACTS = 21  # [row, place]
UNIT_FREE, UNIT_FAMILY, UNIT_COUNT, FIRST_UNIT = range(22, 26)  # from here on, only in a plant
FIRST_CHANGEOVER, CHANGEOVER_STRIDE, CHANGEOVERS = range(26, 29)
FIRST_INTERVAL, INTERVAL_COUNT, OPENS, CLOSES, WORKED = range(29, 34)
PLACES = 34
"""From here on, the place in a row of each column. A shop has only those that are read."""

# Columns. The first five are in every shop, and their numbers are their places.
MACHINE, DURATION, JOB, SUCCESSOR, WORK_LEFT = range(5)
OPERATION, ROW, NEXT, FIRST_OPTION, OPTION_COUNT, LOAD, SHARE, FAMILY, PREVIOUS_VISIT = range(5, 14)
TERMINAL_COLUMNS = 14
"""A terminal that is a plain look-up has the column of this number plus its operand."""

# The bits of KEEPS: the sums that the rules read. Queued work is always kept.
KEEPS_REMAINING, KEEPS_TOTALS, KEEPS_WORK_LEFT = 1, 2, 4

# A rule's code begins with these numbers. Then come its branches, with the root first.
WIDEST_ALPHA, ROUTING, CONSTANTS, CONSTANT_COUNT, FIRST_CONSTANT, ROOT = range(6)
# A test is (attribute, the branch below, the branch above, threshold). A formula is (DISPATCH, its
# first step, the end of its steps, α), and then the bounds of its four lists of reads: the shared
# values, the terminals that are alike for all candidates, the plain look-ups, and the others.
TESTED, FIRST, LAST, CUT, SHARED_READS, ALIKE_READS, FIXED_READS, OTHER_READS, END_READS = range(9)
BRANCH_SIZE = 9
DISPATCH = programs.DISPATCH
# A step is an opcode and the registers of its three operands. Registers hold the terminals, the
# results of the formula's steps, and from FIRST_CONSTANT on the constants.
STEP_SIZE = 4
FIRST_RESULT = programs.FIRST_RESULT
ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, EXP, SWITCH = map(
    programs.OPCODES.index, ("+", "-", "*", "/", "min", "max", "exp", "switch")
)

# A row of results: whether the rule still runs, when each machine is free, when each job ends, and
# then the *rest*. In a static shop, that is nothing, or (start, end, row, unit) by operation. In a
# dynamic shop, it is (row, ready time) by slot: EMPTY for no job, and WAITING - row if unrouted.
RUNNING, FREE = range(2)
DETAIL_SIZE, SLOT_SIZE = 4, 2
WAITING = -2

# A trace begins with what `Watch` asks for, the number of terminals, and the kernel's own notes:
# the rows written, the choice in hand (or -1 if it is not kept), and by kind the choices seen.
# Then come the terminals' registers by kind (-1 for none), and rows of (choice, kind, values).
SINCE, EVERY, ROOM, WATCHED, WRITTEN, CHOICE, SEEN = range(7)
TRACE_HEADER, TRACE_LABELS = SEEN + 2, 2
OF_QUEUE, OF_OPTIONS = base.KINDS
