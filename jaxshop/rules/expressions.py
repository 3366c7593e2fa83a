"""The expressions that terminals are defined by, and the primitives that they are made of.

Engines know these few kinds of node, and no terminal. Whole numbers are exact int32. Reals follow
the arithmetic of rules: float32, rounded once for each operation, with 0 for a subnormal result.

    kind                     arguments            value
    number                                        the number
    scalar                                        a name in SCALARS
    variable                                      CANDIDATE, or the name that a fold binds
    fact                     operation            a name in FACTS
    given                    operation            the header of a column of the user's table
    ready                    variable             (a candidate's, or a queued operation's)
    changeover               machine, family      (on the unit that is free first)
    table                    machine              a name in TABLES
    visit, visits            operation, machine   (the job's next one there; whether there is one)
    clock                    ticks                (since the run began, as a real)
    real                     whole number
    per                      real, unit           (a division that can give no subnormal)
    + - min max              two of one type
    * / ratio                two reals            (x / 0 is 1; the ratio of x to 0 is 0)
    exp abs sqrt log         real
    < <= == and or not       one or two
    if                       flag, then, otherwise
    sum, least, most         domain, body         for a sum, the factor from one term to the next
    queue, later, options    machine or operation the name that this domain binds
    machines                                      the same

A fold over nothing is 0. Only a sum over `later` may be real: it alone has an order that all
engines share. An operation that is not there has 0 for every fact, and so has its machine in every
table. An operation that is not yet routed counts as being on its fastest option.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any


class Type(Enum):
    WHOLE = "a whole number"
    REAL = "a real number"
    FLAG = "a condition"
    OPERATION = "an operation"
    MACHINE = "a machine"


SCALARS: dict[str, tuple[Type, str]] = {
    "now": (Type.WHOLE, "the earliest time at which the machine can start anything"),
    "machine": (Type.MACHINE, "the machine that decides; in routing, that of the option"),
    "critical": (Type.MACHINE, "the machine with the most remaining work"),
    "bottleneck": (Type.MACHINE, "the machine with the most queued work"),
    "most_work_left": (Type.WHOLE, "the most work left in any queued job"),
    "shop_work": (Type.REAL, "the total work of all machines"),
    "machine_count": (Type.WHOLE, "the number of machines"),
    "mean_duration": (Type.REAL, "the mean duration in the shop"),
    "ticks_per_unit": (Type.REAL, "the ticks in one unit of time"),
}
CONSTANTS = frozenset({"machine_count", "mean_duration", "ticks_per_unit"})
"""The scalars that no decision changes."""

FACTS: dict[str, tuple[Type, str]] = {
    "exists": (Type.FLAG, "false for the operation after a job's last"),
    "next": (Type.OPERATION, "the job's next operation"),
    "machine": (Type.MACHINE, "its machine"),
    "duration": (Type.WHOLE, "its duration"),
    "load": (Type.WHOLE, "its duration for each unit of its machine"),
    "least_duration": (Type.WHOLE, "the duration of its fastest option"),
    "median_duration": (Type.REAL, "the median duration of its options"),
    "option_count": (Type.WHOLE, "the number of its options"),
    "family": (Type.WHOLE, "the number of its family, or 0"),
    "operations_left": (Type.WHOLE, "the operations left in the job, this one included"),
    "work_left": (Type.WHOLE, "the work left in the job, this operation included"),
    "median_work_left": (Type.REAL, "the same, with each operation at its median duration"),
    "work_through": (Type.WHOLE, "the job's work up to and including this operation"),
    "visit_work": (Type.WHOLE, "the job's work on this machine, from this operation on"),
    "slope": (Type.REAL, "the job's later work on late machines less that on early ones"),
    "release": (Type.WHOLE, "the job's release"),
    "weight": (Type.REAL, "the job's weight"),
    "due": (Type.REAL, "the job's due date, in units of time"),
    "allowance": (Type.REAL, "the units of time from the job's release to its due date"),
    "allowance_through": (Type.REAL, "the part of that which `work_through` stands for"),
}

TABLES: dict[str, tuple[Type, str]] = {
    "free": (Type.WHOLE, "when the machine is free"),
    "queued_work": (Type.WHOLE, "the load in its queue"),
    "queued_count": (Type.WHOLE, "the operations in its queue"),
    "remaining_work": (Type.WHOLE, "the load of its unscheduled operations"),
    "remaining_count": (Type.WHOLE, "the number of those"),
    "total_work": (Type.REAL, "the load of all its operations in the jobs released so far"),
    "total_count": (Type.WHOLE, "the number of those"),
    "done_work": (Type.REAL, "its total less its remaining work, or 0"),
}

_RESTS_ON = {
    "critical": {"remaining_work"},
    "bottleneck": {"queued_work"},
    "done_work": {"total_work", "remaining_work"},
    "shop_work": {"total_work"},
}
FOLDS = ("sum", "least", "most")


@dataclass(frozen=True)
class Expression:
    """A node and all below it. Equal expressions are equal, so they can be keys."""

    kind: str
    type: Type
    arguments: tuple["Expression", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Expression"]:
        """Yield every node, parents first."""
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @cached_property
    def variables(self) -> frozenset[str]:
        """The variables that it reads and does not bind itself."""
        if self.kind == "variable":
            return frozenset({self.value})
        found = frozenset[str]().union(*(argument.variables for argument in self.arguments))
        return found - {self.arguments[0].value} if self.kind in FOLDS else found

    @cached_property
    def state(self) -> frozenset[str]:
        """The tables and changing scalars that it reads, and the tables that those rest on.

        An engine need keep no sum that is not among them.
        """
        named = {node.value for node in self.walk() if node.kind in ("table", "scalar")}
        return frozenset(named.union(*(_RESTS_ON.get(name, ()) for name in named)) - CONSTANTS)

    @cached_property
    def signed(self) -> bool:
        """Whether it may be negative, as far as its form tells."""
        if self.kind in ("abs", "sqrt", "log"):
            return self.kind == "log"
        if self.kind == "max":
            return all(argument.signed for argument in self.arguments)
        if self.kind in ("fact", "table", "scalar"):
            return self.value in ("slope", "due", "allowance", "allowance_through", "release")
        return self.kind in ("-", "given") or any(argument.signed for argument in self.arguments)


CANDIDATE = Expression("variable", Type.OPERATION, value="op")


def number(value: int | float) -> Expression:
    return Expression("number", Type.WHOLE if isinstance(value, int) else Type.REAL, value=value)


def scalar(name: str) -> Expression:
    return Expression("scalar", SCALARS[name][0], value=name)


def fact(name: str, operation: Expression = CANDIDATE) -> Expression:
    return Expression("fact", FACTS[name][0], (operation,), name)
