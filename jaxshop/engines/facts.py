"""What no decision changes, worked out once for the fast engines, with a row for each option.

Engines queue *rows*: an operation together with the machine that it took. In a shop without
options, a row is an operation. One more row at the end, `nothing`, stands for no operation.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxshop.rules import arithmetic
from jaxshop.rules.expressions import CANDIDATE, CONSTANTS, FOLDS, Expression, Type, fact, number
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch


def _hidden(name: str, kind: Type = Type.WHOLE, of: Expression = CANDIDATE) -> Expression:
    return Expression("fact", kind, (of,), name)


JOB, OPERATION, ROW, SHARE = map(_hidden, ("job", "operation", "row", "share"))
FIRST_OPTION = _hidden("first_option", Type.OPERATION)
SUCCESSOR = _hidden("first_option", Type.OPERATION, fact("next"))
PREVIOUS_VISIT = _hidden("previous_visit", Type.OPERATION)
"""Facts for the engines' own use. The last is the job's row on the same machine before this one,
among fastest options."""

_CHANGING = frozenset(
    {"ready", "changeover", "table", "visit", "visits", "clock", *FOLDS}
    | {"queue", "later", "options", "machines"}
)
_EXACT: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "min": np.minimum,
    "max": np.maximum,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "real": lambda whole: np.asarray(whole, np.float32),
    "per": np.divide,
    "ratio": lambda part, whole: np.where(
        whole == 0, np.float32(0), arithmetic.apply("/", part, whole)
    ),
}


@cache
def lowered(expression: Expression) -> Expression:
    """The expression with each part that depends on one operation alone made a look-up.

    Such a part becomes a node of the kind "column", whose argument is the operation and whose value
    is what `Facts.column` takes. No "fact" and no "given" is left, and no column is a flag.

    >>> from jaxshop.rules.terminals import EXPRESSIONS
    >>> [node.kind for node in lowered(EXPRESSIONS["QNEXT2"]).walk()]
    ['per', 'real', 'table', 'column', 'variable', 'scalar']
    """
    kind, arguments = expression.kind, expression.arguments
    if kind != "variable" and len(expression.variables) == 1 and _is_fixed(expression):
        operation = next(node for node in expression.walk() if node.kind == "variable")
        return _column(operation, _of_candidate(expression))
    if kind in ("fact", "given"):
        look_up = Expression(kind, expression.type, (CANDIDATE,), expression.value)
        return _column(lowered(arguments[0]), look_up)
    return Expression(kind, expression.type, tuple(map(lowered, arguments)), expression.value)


def _is_fixed(expression: Expression) -> bool:
    return not any(
        node.kind in _CHANGING
        or (node.kind == "scalar" and node.value not in CONSTANTS)
        or (node.kind == "variable" and node.type is Type.MACHINE)
        for node in expression.walk()
    )


def _of_candidate(node: Expression) -> Expression:
    if node.kind == "variable":
        return CANDIDATE
    return Expression(node.kind, node.type, tuple(map(_of_candidate, node.arguments)), node.value)


def _column(operation: Expression, fixed: Expression) -> Expression:
    if fixed.type is not Type.FLAG:
        return Expression("column", fixed.type, (operation,), fixed)
    whole = Expression("if", Type.WHOLE, (fixed, number(1), number(0)))
    return Expression("<", Type.FLAG, (number(0), _column(operation, whole)))


def origin(jobs: Jobs) -> int:
    """The tick from which the jobs' times count."""
    return jobs.origin if isinstance(jobs, Stretch) else 0


class Facts:
    """The columns of one shop. For `nothing`, a machine is number `jobs.machine_count`, an
    operation is `nothing` again, and any other fact is 0."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs.checked()
        self.options = self.jobs.all_options
        self.nothing = len(self.options.machines)
        self._known: dict[str, np.ndarray] = {}

    def column(self, expression: Expression) -> np.ndarray:
        """The value of a fixed expression for each row and `nothing`: float32 or whole numbers."""
        return np.broadcast_to(self._value(expression), self.nothing + 1)

    def _value(self, node: Expression) -> Any:
        if node.kind == "number":
            return np.float32(node.value) if node.type is Type.REAL else node.value
        if node.kind == "scalar":
            value = getattr(self.jobs, node.value)
            return np.float32(value) if node.type is Type.REAL else value
        if node.kind == "variable":
            return slice(None)
        values = [self._value(argument) for argument in node.arguments]
        if node.kind in ("fact", "given"):
            return self._table(node)[values[0]]
        if node.type is Type.REAL and node.kind in arithmetic.FUNCTIONS:
            return arithmetic.apply(node.kind, *values)
        return _EXACT[node.kind](*values)

    def _table(self, node: Expression) -> np.ndarray:
        if (key := f"{node.kind} {node.value}") not in self._known:
            given = node.kind == "given"
            values = (
                self._by_row(self.jobs.column(node.value)) if given else _FACTS[node.value](self)
            )
            missing = {Type.MACHINE: self.jobs.machine_count, Type.OPERATION: self.nothing}
            table = np.concatenate([values, [missing.get(node.type, 0)]])
            with np.errstate(over="ignore"):
                self._known[key] = arithmetic.flush(table) if node.type is Type.REAL else table
        return self._known[key]

    def _by_row(self, by_operation: np.ndarray) -> np.ndarray:
        return by_operation[self.options.operation_of] if self.jobs.options else by_operation

    def _of_job(self, by_job: np.ndarray) -> np.ndarray:
        return by_job[self._by_row(self.jobs.job_of)]

    @cached_property
    def fastest(self) -> Int[np.ndarray, " operations"]:
        """The row of each operation until it is routed."""
        return self.options.fastest if self.jobs.options else np.arange(self.nothing)

    def _next(self) -> np.ndarray:
        rows = np.append(self.fastest[1:], self.nothing)
        rows[self.jobs.offsets[1:] - 1] = self.nothing
        return self._by_row(rows)

    def _work_after(self) -> np.ndarray:
        after = self.jobs.work_left - self.jobs.durations
        if self.jobs.constraints:
            after += self.jobs.urgency.work_above[self.jobs.job_of]
        return self._by_row(after)

    @cached_property
    def _medians(self) -> np.ndarray:
        options = self.options
        durations = options.durations[np.lexsort((options.durations, options.operation_of))]
        middles = options.offsets[:-1] + options.offsets[1:] - 1
        return (durations[middles // 2] + durations[(middles + 1) // 2].astype(float)) / 2

    def _median_work_left(self) -> np.ndarray:
        jobs, through = self.jobs, np.cumsum(self._medians)
        ends = through[jobs.offsets[1:] - 1] + jobs.urgency.work_above
        return self._by_row(ends[jobs.job_of] - through + self._medians)

    def _work_through(self) -> np.ndarray:
        before = self.jobs.job_work[self.jobs.job_of] - self.jobs.work_left
        return self._by_row(before) + self.options.durations

    def _allowance(self) -> np.ndarray:
        jobs = self.jobs
        return self._of_job(jobs.urgency.due_dates - jobs.releases / jobs.ticks_per_unit)

    def _allowance_through(self) -> np.ndarray:
        work = np.maximum(1, self.jobs.job_work + self.jobs.urgency.work_above)
        return self._allowance() * (self._work_through() / self._of_job(work))

    def _slope(self) -> np.ndarray:
        jobs = self.jobs
        through = np.cumsum(jobs.durations * np.rint(256 * jobs.stages).astype(int)[jobs.machines])
        return self._by_row((through[jobs.offsets[1:] - 1][jobs.job_of] - through) / 256)

    @cached_property
    def _visits(self) -> tuple[np.ndarray, np.ndarray]:
        """The operations in order of job, machine and route; and a sorted key for each."""
        keys = self._visit_key(self.jobs.job_of, self.jobs.machines, np.arange(len(self.fastest)))
        order = np.argsort(keys)
        return order, keys[order]

    def _visit_key(self, job: np.ndarray, machine: np.ndarray, operation: Any) -> np.ndarray:
        return (job * self.jobs.machine_count + machine) * (len(self.fastest) + 1) + operation

    def _visits_before(self, operation: Any) -> np.ndarray:
        """For each row, the place in `_visits` of its job and machine from `operation` on."""
        keys = self._visit_key(self._by_row(self.jobs.job_of), self.options.machines, operation)
        return np.searchsorted(self._visits[1], keys)

    def _visit_work(self) -> np.ndarray:
        through = np.append(0, np.cumsum(self.jobs.durations[self._visits[0]]))
        first, last = map(self._visits_before, (self.options.operation_of + 1, len(self.fastest)))
        return self.options.durations + through[last] - through[first]

    def _previous_visit(self) -> np.ndarray:
        first, here = map(self._visits_before, (0, self.options.operation_of))
        return np.where(here > first, self.fastest[self._visits[0][here - 1]], self.nothing)

    def last_visits(self) -> Int[np.ndarray, "jobs machines_and_none"]:
        """The row of each job's last operation on each machine, or -1. An operation's later visits
        are found by following PREVIOUS_VISIT from there."""
        jobs = self.jobs
        last = np.full(jobs.job_count * (jobs.machine_count + 1), -1, np.int32)
        cells = jobs.job_of * (jobs.machine_count + 1) + jobs.machines
        np.maximum.at(last, cells, self.fastest.astype(np.int32))
        return last.reshape(jobs.job_count, -1)


_FACTS: dict[str, Callable[[Facts], np.ndarray]] = {
    "exists": lambda f: np.ones(f.nothing, bool),
    "next": Facts._next,
    "machine": lambda f: f.options.machines,
    "duration": lambda f: f.options.durations,
    "load": lambda f: f.jobs.loads,
    "least_duration": lambda f: f._by_row(f.jobs.durations),
    "median_duration": lambda f: f._by_row(f._medians),
    "option_count": lambda f: f._by_row(f.options.counts),
    "family": lambda f: f._by_row(
        np.zeros_like(f.jobs.machines) if f.jobs.families is None else f.jobs.families
    ),
    "operations_left": lambda f: f._of_job(f.jobs.offsets[1:]) - f.options.operation_of,
    "work_left": lambda f: f._work_after() + f.options.durations,
    "median_work_left": Facts._median_work_left,
    "work_through": Facts._work_through,
    "visit_work": Facts._visit_work,
    "slope": Facts._slope,
    "release": lambda f: f._of_job(f.jobs.releases),
    "weight": lambda f: f._of_job(f.jobs.urgency.weights),
    "due": lambda f: f._of_job(origin(f.jobs) / f.jobs.ticks_per_unit + f.jobs.urgency.due_dates),
    "allowance": Facts._allowance,
    "allowance_through": Facts._allowance_through,
    "job": lambda f: f._by_row(f.jobs.job_of),
    "operation": lambda f: f.options.operation_of,
    "row": lambda f: np.arange(f.nothing),
    "share": lambda f: f.jobs.shares,
    "first_option": lambda f: f._by_row(f.options.offsets[:-1]),
    "previous_visit": Facts._previous_visit,
}
