"""What a rule can read. The fast engines and the exported Python are derived from these tables.

Each entry is (formula, meaning); `expressions.py` lists the primitives. `op` is the candidate, an
operation in the queue of the `machine` that decides, or else an option of the operation that is
being routed. `time` turns ticks into units of time, and `scaled` into mean durations. A value that
concerns the job's next operation is 0 when there is none.
"""

from jaxshop.rules.expressions import Expression
from jaxshop.rules.formulas import parse_expression

_TERMINALS: dict[str, tuple[str, str]] = {
    # The paper's.
    "RJ": ("clock(op.ready)", "the time at which the operation is ready"),
    "RO": ("op.operations_left", "the operations left in the job, this one included"),
    "RT": ("time(op.work_left)", "the work left in the job, this operation included"),
    "PR": ("time(op.duration)", "the operation's duration"),
    "W": ("op.weight", "the job's weight"),
    "DD": ("op.due", "the job's due date"),
    "RM": ("clock(free[machine])", "the time at which the machine becomes free"),
    # For hand-made rules and derived terminals.
    "QPR": (
        "ratio(time(sum(o.duration for o in queue(machine))), queued_count[machine])",
        "the mean duration in the machine's queue",
    ),
    "PMEAN": ("time(mean_duration)", "the mean duration in the shop"),
    # Relative to now.
    "NPT": ("time(op.next.duration)", "the duration of the job's next operation"),
    "NIQ": (
        "sum(o.ready <= now for o in queue(machine))",
        "the number of operations that have arrived at this machine",
    ),
    "WIQ": (
        "time(sum(o.load for o in queue(machine) if o.ready <= now))",
        "the work that has arrived at this machine",
    ),
    "NINQ": (
        "sum(o.ready <= now for o in queue(op.next.machine))",
        "the number of operations that have arrived at the job's next machine",
    ),
    "WINQ": (
        "time(sum(o.load for o in queue(op.next.machine) if o.ready <= now))",
        "the work that has arrived at the job's next machine",
    ),
    "OWT": ("time(max(0, now - op.ready))", "how long the operation has waited"),
    "MWT": ("time(max(0, now - free[machine]))", "how long the machine has waited"),
    "NWT": (
        "time(max(0, free[op.next.machine] - now)) if op.next.exists else 0",
        "the time until the job's next machine is free",
    ),
    "TIS": ("time(age)", "the time since the job's release"),
    "RDD": ("op.allowance - time(age)", "the time until the job is due"),
    "RFDD": (
        "time(op.work_through - age)",
        "the time until the operation would end, had the job never waited",
    ),
    "RODD": (
        "op.allowance_through - time(age)",
        "the time until the operation is due, the job's allowance being shared out by work",
    ),
    # Scaled, and looking ahead.
    "SPR": ("scaled(op.duration)", "the operation's duration, scaled"),
    "SRT": ("scaled(op.work_left)", "the work left in the job, scaled"),
    "SNPT": ("scaled(op.next.duration)", "the duration of the job's next operation, scaled"),
    "SNPT2": (
        "scaled(op.next.next.duration)",
        "the duration of the job's operation after the next, scaled",
    ),
    "DELAY": ("scaled(start - now)", "the idle time that choosing the operation inserts, scaled"),
    "WAIT": (
        "scaled(start - op.ready)",
        "the time from when the operation is ready to its start, scaled",
    ),
    "QHERE": ("scaled(queued_work[machine])", "the work queued at this machine, scaled"),
    "QNEXT": (
        "scaled(queued_work[op.next.machine])",
        "the work queued at the job's next machine, scaled",
    ),
    "QNEXT2": (
        "scaled(queued_work[op.next.next.machine])",
        "the work queued at the job's machine after the next, scaled",
    ),
    "SNWT": (
        "scaled(max(0, free[op.next.machine] - end)) if op.next.exists else 0",
        "how long after the operation's end the job's next machine is still busy, scaled",
    ),
    "NIDLE": (
        "scaled(max(0, end - free[op.next.machine])) if op.next.exists else 0",
        "how long before the operation's end the job's next machine is free, scaled",
    ),
    "MLOAD": (
        "ratio(remaining_work[machine], remaining_work[critical])",
        "this machine's remaining work over the critical machine's",
    ),
    "NLOAD": (
        "ratio(remaining_work[op.next.machine], remaining_work[critical])",
        "the remaining work of the job's next machine over the critical machine's",
    ),
    "TOC": (
        "scaled(op.next.work_left - visit(op, critical).work_left)",
        "the job's work after this operation and before the critical machine, scaled",
    ),
    "PC": (
        "scaled(visit(op, critical).visit_work)",
        "the job's later work on the critical machine, scaled",
    ),
    "RTREL": (
        "ratio(op.work_left, max(op.work_left, most_work_left))",
        "the work left in the job over the most that is left in any job",
    ),
    "JOBVSM": (
        "ratio(most_work_left, remaining_work[critical])",
        "the most work left in any job over the critical machine's remaining work",
    ),
    "SLOPE": (
        "scaled(op.slope)",
        "the job's later work on late machines less its later work on early ones, scaled",
    ),
    # Of the machine alone, for GP-3.
    "MTW": ("time(total_work[machine])", "the machine's total work"),
    "MRW": ("time(remaining_work[machine])", "the machine's remaining work"),
    "MTO": ("total_count[machine]", "the machine's total number of operations"),
    "MRO": ("remaining_count[machine]", "the machine's remaining number of operations"),
    "MAW": ("ratio(time(shop_work), machine_count)", "the mean total work of a machine"),
    # Down the whole route.
    "QROUTE": (
        "decayed((scaled(queued_work[o.machine]) for o in later(op)), 0.7)",
        "the work queued at the job's later machines, scaled; each counts 0.7 times the one before",
    ),
    "FEED": (
        "decayed((fourth(pressure(o.machine)) * min(2, max(0, 1 + scaled("
        "end + (op.next.work_left - o.work_left) - now - backlog(o.machine)"
        "))) for o in later(op)), 0.7)",
        "how urgently the job's later machines need it, lest a critical one run dry",
    ),
    "PULL": (
        "decayed((fourth(pressure(o.machine)) * (1 + scaled(o.duration)) / (1 + scaled(max("
        "op.next.work_left - o.work_left, backlog(o.machine) - (end - now)"
        "))) for o in later(op)), 0.8)",
        "the job's later work on critical machines; it counts more the sooner it could start",
    ),
    "JCRIT": (
        "fourth(ratio(op.work_left, max(op.work_left, max(most_work_left, "
        "max(work_ahead(other) for other in machines)))))",
        "how critical the job is: its work left over the most of any job or machine, to the fourth",
    ),
    "CRIT": (
        "fourth(pressure(machine))",
        "how critical this machine is: the work ahead of it over the most of any, to the fourth",
    ),
    # For routing.
    "QLEN": ("queued_count[machine]", "the number of operations queued at this machine"),
    "BACKLOG": (
        "time(backlog(machine))",
        "the work queued at this machine, and the time until it is free",
    ),
    "FINISH": (
        "time(max(0, free[machine] + queued_work[machine] - now) + op.duration)",
        "the time until the operation would end, behind all that is queued",
    ),
    "PRMIN": ("time(op.least_duration)", "the duration of the operation's fastest option"),
    "NOPT": ("op.option_count", "the number of the operation's options"),
    "NNOPT": ("op.next.option_count", "the number of options of the job's next operation"),
    "NBACKLOG": (
        "time(min(backlog(o.machine) for o in options(op.next)))",
        "the least backlog among the options of the job's next operation",
    ),
    "CLASH": (
        "scaled(sum(max(0, min(max(o.ready, free[machine]) + o.duration, end)"
        " - max(o.ready, start)) for o in queue(machine)))",
        "its overlap with the operations queued here, were each to start at once, scaled",
    ),
    "SHORTER": (
        "scaled(sum(o.load for o in queue(machine)"
        " if o.work_left - op.work_left <= op.duration - o.duration))",
        "the work queued here whose PR + RT is at most the operation's, scaled",
    ),
    "LONGER": (
        "sum(o.work_left - op.work_left > op.duration - o.duration for o in queue(machine))",
        "the number of operations queued here whose PR + RT is above the operation's",
    ),
    "QRT": (
        "scaled(sum(o.work_left for o in queue(machine)))",
        "the work left in the jobs that are queued at this machine, scaled",
    ),
    "STAY": (
        "ratio(sum(o.machine == machine for o in options(op.next)), op.next.option_count)",
        "the share of the options of the job's next operation that are on this machine",
    ),
    # For changeovers.
    "CO": (
        "time(op.changeover)",
        "the changeover that the operation needs on the unit that is free first",
    ),
    "FAMQ": (
        "scaled(sum(o.duration for o in queue(machine) if o.family == op.family))",
        "the work of the operation's family in this machine's queue, scaled",
    ),
}

_ATTRIBUTES: dict[str, tuple[str, str]] = {
    "WR": (
        "ratio(queued_work[machine], remaining_work[machine])",
        "the share of the machine's remaining work that is in its queue",
    ),
    "MP": (
        "ratio(done_work[machine], total_work[machine])",
        "the share of the machine's work that is done",
    ),
    "DJ": (
        "ratio(min(o.duration for o in queue(machine)), max(o.duration for o in queue(machine))) "
        "if queued_count[machine] > 1 else 0",
        "the shortest duration in the queue over the longest",
    ),
    "CMI": (
        "ratio(queued_work[critical], remaining_work[critical])",
        "the share of the critical machine's remaining work that is in its queue",
    ),
    "CWR": (
        "ratio(sum(o.load for o in queue(machine) if visits(o, critical)), queued_work[machine])",
        "the share of the queued work whose job later visits the critical machine",
    ),
    "BWR": (
        "ratio(sum(o.load for o in queue(machine) if visits(o, bottleneck)), queued_work[machine])",
        "the share of the queued work whose job later visits the bottleneck machine",
    ),
}
"""Conditions read these. Each is from 0 to 1, and the same for all candidates."""

TERMINALS = {name: meaning for name, (_, meaning) in _TERMINALS.items()}
ATTRIBUTES = {name: meaning for name, (_, meaning) in _ATTRIBUTES.items()}

DERIVED: dict[str, tuple[str, str]] = {
    "PT": ("PR", TERMINALS["PR"]),
    "WKR": ("RT", TERMINALS["RT"]),
    "NOR": ("RO - 1", "the operations left in the job after this one"),
    "SL": ("RDD - RT", "the job's slack"),
    "SSL": ("(RDD - RT) / PMEAN", "the job's slack, scaled"),
    "SODD": ("RODD / PMEAN", "the time until the operation is due, scaled"),
    "SBACKLOG": ("BACKLOG / PMEAN", "this machine's backlog, scaled"),
    "SFINISH": ("FINISH / PMEAN", "the time until the operation would end, scaled"),
    "SNBACKLOG": ("NBACKLOG / PMEAN", "the least backlog for the job's next operation, scaled"),
    "SLOWER": ("PR / PRMIN", "the operation's duration over that of its fastest option"),
    "EXTRA": ("(PR - PRMIN) / PMEAN", "the time lost against the fastest option, scaled"),
    "SCO": ("CO / PMEAN", "the changeover that the operation needs, scaled"),
}
"""Terminals that stand for a formula of the rule language, so that engines need not know them."""

MEANINGS: dict[str, str] = (
    TERMINALS | ATTRIBUTES | {name: meaning for name, (_, meaning) in DERIVED.items()}
)

EXPRESSIONS: dict[str, Expression] = {
    name: parse_expression(formula, {}) for name, (formula, _) in (_TERMINALS | _ATTRIBUTES).items()
}

ALIKE = frozenset(name for name in TERMINALS if not EXPRESSIONS[name].variables)
"""The terminals that have the same value for all candidates of a machine's decision."""

SIGNED = frozenset(name for name in TERMINALS if EXPRESSIONS[name].signed)
"""The terminals that may be negative."""
