"""Facts about each operation that no decision changes, worked out once for the fast engines."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float32, Int

from jaxshop.rules.arithmetic import flush
from jaxshop.shop.instance import Jobs
from jaxshop.shop.stretch import Stretch


def operations_left(jobs: Jobs) -> Int[np.ndarray, " operations"]:
    """How many operations the job has left, this one included."""
    return jobs.offsets[1:][jobs.job_of] - np.arange(jobs.operation_count)


def ahead(jobs: Jobs, values: np.ndarray, steps: int, missing: int) -> np.ndarray:
    """The value of the job's operation `steps` later, or `missing` if there is none."""
    return np.where(operations_left(jobs) > steps, np.roll(values, -steps), missing)


def work_through(jobs: Jobs) -> Int[np.ndarray, " operations"]:
    """The job's work up to and including each operation."""
    return jobs.job_work[jobs.job_of] - jobs.work_left + jobs.durations


def origin(jobs: Jobs) -> int:
    """The tick from which the jobs' times count."""
    return jobs.origin if isinstance(jobs, Stretch) else 0


def _time(jobs: Jobs, ticks: np.ndarray) -> np.ndarray:
    return ticks.astype(np.float32) / np.float32(jobs.ticks_per_unit)


def _scaled(jobs: Jobs, ticks: np.ndarray) -> np.ndarray:
    return ticks.astype(np.float32) / np.float32(jobs.mean_duration)


def _allowance(jobs: Jobs) -> np.ndarray:
    return (jobs.due_dates - jobs.releases / jobs.ticks_per_unit)[jobs.job_of]


def _slope(jobs: Jobs) -> np.ndarray:
    through = np.cumsum(jobs.durations * np.rint(256 * jobs.stages).astype(int)[jobs.machines])
    return (through[jobs.offsets[1:] - 1][jobs.job_of] - through) / 256


FIXED_TERMINALS: dict[str, Callable[[Jobs], Any]] = {
    "RO": operations_left,
    "RT": lambda jobs: _time(jobs, jobs.work_left),
    "PR": lambda jobs: _time(jobs, jobs.durations),
    "W": lambda jobs: jobs.weights[jobs.job_of],
    "DD": lambda jobs: (origin(jobs) / jobs.ticks_per_unit + jobs.due_dates)[jobs.job_of],
    "PMEAN": lambda jobs: _time(jobs, np.full(jobs.operation_count, jobs.mean_duration)),
    "NPT": lambda jobs: _time(jobs, ahead(jobs, jobs.durations, 1, 0)),
    "SPR": lambda jobs: _scaled(jobs, jobs.durations),
    "SRT": lambda jobs: _scaled(jobs, jobs.work_left),
    "SNPT": lambda jobs: _scaled(jobs, ahead(jobs, jobs.durations, 1, 0)),
    "SNPT2": lambda jobs: _scaled(jobs, ahead(jobs, jobs.durations, 2, 0)),
    "SLOPE": lambda jobs: _scaled(jobs, _slope(jobs)),
}
"""Terminals that are a plain look-up by operation."""

ALLOWANCES: dict[str, Callable[[Jobs], Any]] = {
    "RDD": _allowance,
    "RODD": lambda jobs: (
        _allowance(jobs) * (work_through(jobs) / np.maximum(1, jobs.job_work)[jobs.job_of])
    ),
}
"""Terminals that are a look-up by operation, less TIS."""


def column(name: str, jobs: Jobs) -> Float32[np.ndarray, " operations"]:
    """The look-up table of a name in FIXED_TERMINALS or ALLOWANCES."""
    return flush((FIXED_TERMINALS | ALLOWANCES)[name](jobs))


class Visits(NamedTuple):
    """Finds a job's later visits to a machine: start at the last one and follow `previous`."""

    last: Int[np.ndarray, "jobs machines"]  # the job's last operation there; padding: -1
    previous: Int[np.ndarray, " operations"]  # the job's visit there before; padding: -1
    work: Int[np.ndarray, " operations"]  # of this visit and the job's later ones there


def visits(jobs: Jobs) -> Visits:
    cells = jobs.job_of * jobs.machine_count + jobs.machines
    order = np.argsort(cells, kind="stable")
    is_last = np.append(np.diff(cells[order]) != 0, True)
    last = np.full(jobs.job_count * jobs.machine_count, -1, np.int32)
    last[cells[order[is_last]]] = order[is_last]
    previous, work = np.empty((2, jobs.operation_count), np.int64)
    previous[order] = np.roll(np.where(is_last, -1, order), 1)
    through = np.empty_like(work)
    through[order] = np.cumsum(jobs.durations[order])
    work[:] = through[last[cells]] - through + jobs.durations
    return Visits(last.reshape(jobs.job_count, -1), previous, work)


READ_VISITS = frozenset({"TOC", "PC", "CWR", "BWR"})
"""The terminals and attributes that need `visits`."""
