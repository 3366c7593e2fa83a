"""Where everything stands in the int32 arrays that a kernel reads and writes. A real is kept as its
bits. Kernels take nothing from outside their own folders but these constants."""

from jaxshop.engines import base, tables
from jaxshop.rules import arithmetic, programs
from jaxshop.shop import instance, stretch

NEVER = tables.NEVER
EMPTY = stretch.EMPTY
MAX_MACHINES = instance.MAX_MACHINES
SMALLEST_NORMAL = float(arithmetic.SMALLEST_NORMAL)
LN2_HIGH, LN2_LOW = 762_123_384_785 / 2**40, 7.371002565167799e-13
"""ln 2 in two parts, of which the first times an exponent is exact."""
BITS_OF_HALF_ROOT = 0x3F3504F3  # √2 / 2 as a float32
LOG_SERIES = tuple(2 / odd for odd in range(23, 1, -2))
"""The coefficients of (2 artanh(s) - 2s) / s³ in s², from the highest."""
LOW_BITS = 24
"""A number past int32 is kept as high × 2**LOW_BITS + low."""
BLOCK = 8
"""How many places of a queue the native engine works on at once. Queues are padded for that."""
MOST_TERMS = 4
"""Machine terms, which one load fetches together."""

# A shop's image begins with these numbers. An operation is the offset of its row in the facts, so
# the next option is WIDTH further on, and NOTHING comes after all others.
JOBS, MACHINES, WIDTH, NOTHING, CARRIED, ORIGIN_HIGH, ORIGIN_LOW = range(7)
TICKS_PER_UNIT, MEAN_DURATION, KEEPS, DECISIONS, OPTIONS, OPERATIONS, GATES = range(7, 14)
# Then where each of its tables begins.
TABLES = 14
ENTRY, ENTRY_TIME = range(14, 16)  # by job
FIRST_FREE, FIRST_WORK, FIRST_COUNT, WORK_HIGH, WORK_LOW, TOTAL_COUNT = range(16, 22)  # by machine
QUEUE = 22  # by machine: where its queue begins, if each has room for all that may join it
LAST_VISIT = 23  # [job, machine or none]
FACTS = 24  # [row, place]
UNIT_FREE, UNIT_FAMILY, UNIT_COUNT, FIRST_UNIT = range(25, 29)  # from here on, only in a plant
FIRST_CHANGEOVER, CHANGEOVER_STRIDE, CHANGEOVERS = range(29, 32)
FIRST_INTERVAL, INTERVAL_COUNT, OPENS, CLOSES, WORKED = range(32, 37)
UNIT_CALENDAR, HAS_UNLIKE_UNITS = range(37, 39)  # from here on, only with constraints
OVERLAP = 39  # by row
WAIT, TIED_UNIT, SLOT, FIRST_LINK = range(40, 44)  # by operation
LINK_LEAD, LINK_LAG, LINK_ROW, LINK_GATE, LINK_AWAITED, LINK_FLOOR = range(44, 50)
FIRST_BREAKDOWN = 50  # from here on, only with delays; by machine
FAILING, FAILURE, REPAIR, NEXT_BREAKDOWN = range(51, 55)  # the last is that of the same machine
TRANSPORT = 55  # no table, but the ticks themselves
PLACES = 56
"""From here on, the place in a row of each column. A shop has only those that are read."""

# Columns. The first five are in every shop, and their numbers are their places.
MACHINE, DURATION, WORK_LEFT, SUCCESSOR, JOB = range(5)
OPERATION, ROW, NEXT, FIRST_OPTION, OPTION_COUNT, LOAD, SHARE, FAMILY, PREVIOUS_VISIT = range(5, 14)
OPERATIONS_LEFT, TERMINAL_COLUMNS = range(14, 16)
"""A terminal that is a plain look-up has the column of this number plus its operand."""

# The bits of KEEPS: the sums that the rules read. Queued work is always kept.
KEEPS_REMAINING, KEEPS_TOTALS, KEEPS_WORK_LEFT = 1, 2, 4

# A rule's code begins with these numbers. Then come its branches, with the root first.
WIDEST_ALPHA, ROUTING, CONSTANTS, CONSTANT_COUNT, FIRST_CONSTANT, ROOT = range(6)
# A test is (attribute, the branch below, the branch above, threshold). A formula is (DISPATCH, its
# first step, the end of its steps, α), and then the bounds of its five lists of reads: the machine
# terms, the shared values, the terminals that are alike for all candidates, the plain look-ups, and
# the others.
TESTED, FIRST, LAST, CUT = range(4)
TERM_READS, SHARED_READS, ALIKE_READS, FIXED_READS, OTHER_READS, END_READS = range(4, 10)
BRANCH_SIZE = 10
DISPATCH = programs.DISPATCH
# A step is an opcode and the registers of its operands. Registers hold the terminals, the results
# of the formula's steps, and from FIRST_CONSTANT on the constants. Only SWITCH has a third operand.
# Other steps have 0 there, or -n if they begin a constant times n terminals, which is then added to
# or taken from the result before it.
STEP_SIZE = 4
FIRST_RESULT = programs.FIRST_RESULT
ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, EXP, SWITCH, ABS, SQRT, LOG = map(
    programs.OPCODES.index,
    ("+", "-", "*", "/", "min", "max", "exp", "switch", "abs", "sqrt", "log"),
)
OPCODE_COUNT = len(programs.OPCODES)

# A row of results: whether the rule still runs, when each machine is free, when each job ends, and
# then the *rest*. In a static shop, that is nothing, or (start, end, row, unit) by operation; the
# row is 0 without options. In a dynamic shop, it is (row, ready time) by slot: EMPTY for no job,
# and WAITING - row if unrouted.
RUNNING, FREE = range(2)
OUT_OF_BOUNDS = -1
"""In place of RUNNING, from a checked kernel that cannot raise an exception."""
DETAIL_SIZE, SLOT_SIZE = 4, 2
WAITING = -2
LAST_ON = stretch.UNFINISHED - 1
"""With delays, a job that was last on machine m has this less m in place of its end."""

# A trace begins with what `Watch` asks for, the number of terminals, and the kernel's own notes:
# the rows written, the choice in hand (or -1 if it is not kept), and by kind the choices seen.
# Then come the terminals' registers by kind (-1 for none), and rows of (choice, kind, values).
SINCE, EVERY, ROOM, WATCHED, WRITTEN, CHOICE, SEEN = range(7)
TRACE_HEADER, TRACE_LABELS = SEEN + 2, 2
OF_QUEUE, OF_OPTIONS = base.KINDS
