"""A stretch of a dynamic shop's life, which is what an engine simulates in one call.

A long run is cut into stretches. Each holds the jobs that arrive in it, after those that are
still in the shop under some rule, and counts time from its own origin. So memory follows the jobs
in the shop, and int32 clocks never run out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxshop.shop.breakdowns import NO_BREAKDOWNS, Breakdowns
from jaxshop.shop.jobs import Jobs

EMPTY = -1
"""Marks a job slot that holds no operation."""
UNROUTED = -1
"""Stands for the option of an operation that is not yet ready, and so in no queue."""
UNFINISHED = -1
"""Marks the completion time of a job that did not finish in the stretch."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Stretch(Jobs):
    """Jobs in order of release. Releases and due dates count from `origin`, and may be negative.

    An engine stops as soon as the last job has entered the shop. The `breakdowns` go on after that,
    for as long as an operation that has started by then may last.
    """

    carried: int  # how many of the first jobs entered before this stretch
    origin: int  # ticks since the run began; below 2**47
    work_before: Int[np.ndarray, " machines"]  # the `expected_work` of all before; below 2**47
    operations_before: Int[np.ndarray, " machines"]
    nominal_duration: float  # the mean of the distribution of durations, in ticks
    transport: int = 0  # the ticks between two different machines
    breakdowns: Breakdowns = NO_BREAKDOWNS
    has_delays: bool = False  # also if no breakdown falls in this stretch, to keep one kernel

    def __post_init__(self) -> None:
        if self.transport or len(self.breakdowns.machines):
            object.__setattr__(self, "has_delays", True)

    @property
    def mean_duration(self) -> float:
        return self.nominal_duration

    @cached_property
    def stages(self) -> Float[np.ndarray, " machines"]:
        """Random routes have no machine that tends to come early or late. Those of job types are
        not counted, since the result would depend on where the stretch ends."""
        return np.zeros(self.machine_count)


def has_delays(jobs: Jobs) -> bool:
    """Whether they are in a shop with transport or breakdowns."""
    return isinstance(jobs, Stretch) and jobs.has_delays


@dataclass(frozen=True, eq=False)
class Floor:
    """The state of one dynamic shop under each rule. Times are ticks from the stretch's origin.

    The jobs in the shop fill the first slots, and each machine's operations stand in the order
    in which they joined its queue; so do those that wait to be routed. The number of slots is the
    capacity of the shop.
    """

    operations: Int[np.ndarray, "rules slots"]  # each job's queued operation; padding: EMPTY
    ready: Int[np.ndarray, "rules slots"]  # padding: 0
    free: Int[np.ndarray, "rules machines"]  # when each machine becomes free
    running: Bool[np.ndarray, " rules"]  # engines skip the other rules, whose rows mean nothing
    # In a shop with options, the number of the one that each operation took, or UNROUTED.
    options: Int[np.ndarray, "rules slots"] | None = None  # padding: 0
    # If it also has delays, the machine that an UNROUTED one's job was last on, or else NONE.
    sources: Int[np.ndarray, "rules slots"] | None = None  # padding: NONE

    @classmethod
    def empty(cls, rules: int, slots: int, machines: int) -> "Floor":
        """The shop before its first job."""
        return cls(
            np.full((rules, slots), EMPTY, np.int32),
            np.zeros((rules, slots), np.int32),
            np.zeros((rules, machines), np.int32),
            np.ones(rules, bool),
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """The end of a stretch. A rule stops running when a job arrives and no slot is free.

    A job gives up its slot, and has a completion time, once its last operation is scheduled.
    """

    floor: Floor
    completions: Int[np.ndarray, "rules jobs"]  # padding: UNFINISHED
