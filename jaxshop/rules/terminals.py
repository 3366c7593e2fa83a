"""What a rule can read. Each engine has one formula for each name here.

The candidate is an operation in the queue of the machine that decides; `now` is the earliest time
at which that machine can start anything. *Scaled* times are divided by the mean duration. A value
that concerns the job's next operation is 0 when there is none.
"""

TERMINALS: dict[str, str] = {
    # The paper's.
    "RJ": "the time at which the operation is ready",
    "RO": "the operations left in the job, this one included",
    "RT": "the work left in the job, this operation included",
    "PR": "the operation's duration",
    "W": "the job's weight",
    "DD": "the job's due date",
    "RM": "the time at which the machine becomes free",
    # For hand-made rules and derived terminals.
    "QPR": "the mean duration in the machine's queue",
    "PMEAN": "the mean duration in the shop",
    # Relative to now.
    "NPT": "the duration of the job's next operation",
    "NIQ": "the number of operations that have arrived at this machine",
    "WIQ": "the work that has arrived at this machine",
    "NINQ": "the number of operations that have arrived at the job's next machine",
    "WINQ": "the work that has arrived at the job's next machine",
    "OWT": "how long the operation has waited",
    "MWT": "how long the machine has waited",
    "NWT": "the time until the job's next machine is free",
    "TIS": "the time since the job's release",
    "RDD": "the time until the job is due",
    "RFDD": "the time until the operation would end, had the job never waited",
    "RODD": "the time until the operation is due, the job's allowance being shared out by work",
    # Scaled, and looking ahead.
    "SPR": "the operation's duration, scaled",
    "SRT": "the work left in the job, scaled",
    "SNPT": "the duration of the job's next operation, scaled",
    "SNPT2": "the duration of the job's operation after the next, scaled",
    "DELAY": "the idle time that choosing the operation inserts, scaled",
    "WAIT": "the time from when the operation is ready to its start, scaled",
    "QHERE": "the work queued at this machine, scaled",
    "QNEXT": "the work queued at the job's next machine, scaled",
    "QNEXT2": "the work queued at the job's machine after the next, scaled",
    "SNWT": "how long after the operation's end the job's next machine is still busy, scaled",
    "NIDLE": "how long before the operation's end the job's next machine is free, scaled",
    "MLOAD": "this machine's remaining work over the critical machine's",
    "NLOAD": "the remaining work of the job's next machine over the critical machine's",
    "TOC": "the job's work after this operation and before the critical machine, scaled",
    "PC": "the job's later work on the critical machine, scaled",
    "RTREL": "the work left in the job over the most that is left in any job",
    "JOBVSM": "the most work left in any job over the critical machine's remaining work",
    "SLOPE": "the job's later work on late machines less its later work on early ones, scaled",
    # Of the machine alone, for GP-3.
    "MTW": "the machine's total work",
    "MRW": "the machine's remaining work",
    "MTO": "the machine's total number of operations",
    "MRO": "the machine's remaining number of operations",
    "MAW": "the mean total work of a machine",
}

ATTRIBUTES: dict[str, str] = {
    "WR": "the share of the machine's remaining work that is in its queue",
    "MP": "the share of the machine's work that is done",
    "DJ": "the shortest duration in the queue over the longest",
    "CMI": "the share of the critical machine's remaining work that is in its queue",
    "CWR": "the share of the queued work whose job later visits the critical machine",
    "BWR": "the share of the queued work whose job later visits the bottleneck machine",
}

DERIVED: dict[str, tuple[str, str]] = {
    "PT": ("PR", TERMINALS["PR"]),
    "WKR": ("RT", TERMINALS["RT"]),
    "NOR": ("RO - 1", "the operations left in the job after this one"),
    "SL": ("RDD - RT", "the job's slack"),
    "SSL": ("(RDD - RT) / PMEAN", "the job's slack, scaled"),
    "SODD": ("RODD / PMEAN", "the time until the operation is due, scaled"),
}
"""Terminals that stand for a formula, so that engines need not know them: (formula, meaning)."""

MEANINGS: dict[str, str] = (
    TERMINALS | ATTRIBUTES | {name: meaning for name, (_, meaning) in DERIVED.items()}
)

ALIKE = frozenset(
    {
        "RM",
        "QPR",
        "PMEAN",
        "NIQ",
        "WIQ",
        "MWT",
        "QHERE",
        "MLOAD",
        "JOBVSM",
        "MTW",
        "MRW",
        "MTO",
        "MRO",
        "MAW",
    }
)
"""The terminals that have the same value for all candidates of a decision."""

SIGNED = frozenset({"DD", "RDD", "RFDD", "RODD", "SLOPE"})
"""The terminals that can be negative."""
