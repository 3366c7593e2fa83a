"""The objectives, in float64 from exact completion times."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float, Int

from jaxshop.errors import one_of
from jaxshop.shop.instance import Instance, Jobs

Completions = Int[np.ndarray, "*rules jobs"]

_ROUNDING = 4 * np.finfo(float).eps


def tardiness(jobs: Jobs, completions: Completions) -> Float[np.ndarray, "*rules jobs"]:
    """How late each job is. The rounding error of a due date such as 1.3 × 10 is not lateness."""
    lateness = completions / jobs.ticks_per_unit - jobs.due_dates
    return np.where(lateness > _ROUNDING * np.abs(jobs.due_dates), lateness, 0.0)


OBJECTIVES: dict[str, Callable[[Jobs, np.ndarray], np.ndarray]] = {
    "makespan": lambda jobs, ends: ends.max(-1) / jobs.ticks_per_unit,
    "weighted-tardiness": lambda jobs, ends: (jobs.weights * tardiness(jobs, ends)).sum(-1),
    "flow-time": lambda jobs, ends: (ends - jobs.releases).sum(-1) / jobs.ticks_per_unit,
    "tardiness": lambda jobs, ends: tardiness(jobs, ends).sum(-1),
    "max-tardiness": lambda jobs, ends: tardiness(jobs, ends).max(-1),
    "tardy-jobs": lambda jobs, ends: (tardiness(jobs, ends) > 0).sum(-1, dtype=float),
}


def objective_name(name: str) -> str:
    """Return the objective that `name` spells, or raise an InputError."""
    return one_of("objective", name, OBJECTIVES)


def usual_objective(instances: Sequence[Instance]) -> str:
    """Weighted tardiness if the instances came with due dates, else makespan."""
    return "weighted-tardiness" if all(i.due_dates_given for i in instances) else "makespan"


def objective_values(objective: str, jobs: Jobs, completions: Completions) -> np.ndarray:
    """The objective for each row of completion times, which are in ticks."""
    # Sums round differently in another memory order, and engines must agree to the last bit.
    return np.asarray(OBJECTIVES[objective](jobs, np.ascontiguousarray(completions)))


def makespan_bound(instance: Instance) -> float:
    """A lower bound: the longest job, or a machine's work between its least head and tail."""
    job = instance.job_of
    heads = instance.releases[job] + instance.job_work[job] - instance.work_left
    tails = instance.work_left - instance.durations
    least = np.full((2, instance.machine_count), np.inf)
    np.minimum.at(least[0], instance.machines, heads.astype(float))
    np.minimum.at(least[1], instance.machines, tails.astype(float))
    by_machine = (least.sum(0) + instance.machine_work)[instance.machines].max()
    by_job = (instance.releases + instance.job_work).max()
    return float(max(by_machine, by_job)) / instance.ticks_per_unit
