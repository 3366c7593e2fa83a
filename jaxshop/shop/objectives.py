"""The objectives, in float64 from exact completion times."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxshop.errors import InputError, one_of
from jaxshop.shop.constraints import depths
from jaxshop.shop.instance import Instance, Jobs
from jaxshop.shop.links import held_until, links_of
from jaxshop.shop.resources import UNLIMITED

Completions = Int[np.ndarray, "*rules jobs"]

_ROUNDING = 4 * np.finfo(float).eps


def tardiness(jobs: Jobs, completions: Completions) -> Float[np.ndarray, "*rules jobs"]:
    """How late each job is. The rounding error of a due date such as 1.3 × 10 is not lateness."""
    lateness = completions / jobs.ticks_per_unit - jobs.due_dates
    return np.where(lateness > _ROUNDING * np.abs(jobs.due_dates), lateness, 0.0)


def _latest(ends: Completions) -> np.ndarray:
    """`ends.max(-1)`, which takes twice as long over short rows."""
    return np.maximum.reduceat(ends, [0], axis=-1)[..., 0]


OBJECTIVES: dict[str, Callable[[Jobs, np.ndarray], np.ndarray]] = {
    "makespan": lambda jobs, ends: _latest(ends) / jobs.ticks_per_unit,
    "weighted-tardiness": lambda jobs, ends: (jobs.weights * tardiness(jobs, ends)).sum(-1),
    "flow-time": lambda jobs, ends: (ends - jobs.releases).sum(-1) / jobs.ticks_per_unit,
    "tardiness": lambda jobs, ends: tardiness(jobs, ends).sum(-1),
    "max-tardiness": lambda jobs, ends: tardiness(jobs, ends).max(-1),
    "tardy-jobs": lambda jobs, ends: (tardiness(jobs, ends) > 0).sum(-1, dtype=float),
    "weighted-flow-time": lambda jobs, ends: (
        (jobs.weights * (ends - jobs.releases)).sum(-1) / jobs.ticks_per_unit
    ),
    "max-flow-time": lambda jobs, ends: (ends - jobs.releases).max(-1) / jobs.ticks_per_unit,
}


ObjectiveLike = str | Callable[..., float]


class JobData(NamedTuple):
    """What an own objective may know of the jobs. Times are in the shop's unit, not in ticks."""

    releases: Float[np.ndarray, " jobs"]
    due_dates: Float[np.ndarray, " jobs"]
    weights: Float[np.ndarray, " jobs"]
    work: Float[np.ndarray, " jobs"]

    @classmethod
    def of(cls, jobs: Jobs) -> "JobData":
        releases, work = jobs.releases / jobs.ticks_per_unit, jobs.job_work / jobs.ticks_per_unit
        # Copies, so that a function that writes to them cannot harm the shop.
        return cls(releases, jobs.due_dates.copy(), jobs.weights.copy(), work)


class OwnObjective(str):
    """The name of a user's objective. It carries the function, and so goes wherever a name does.

    The function takes one schedule's completion times and, if it has a second argument, `JobData`.
    It returns infinity for a schedule that is infeasible.
    """

    function: Callable[..., float]

    def __new__(cls, name: str, function: Callable[..., float]) -> "OwnObjective":
        objective = super().__new__(cls, name)
        objective.function = function
        return objective

    def __getnewargs__(self) -> tuple[str, Callable[..., float]]:  # type: ignore[override]
        return str(self), self.function

    def values(self, jobs: JobData, ends: Float[np.ndarray, "*rules jobs"]) -> np.ndarray:
        more = [jobs] if _required_arguments(self.function) == 2 else []
        values = []
        for row in ends.reshape(-1, ends.shape[-1]):
            value = np.asarray(self.function(row, *more))
            if value.ndim or value.dtype.kind not in "biuf" or not value > -np.inf:
                raise InputError(
                    f"The objective {self} must return one finite number, not {value!s:.60}. "
                    "For an infeasible schedule, it may return inf."
                )
            values.append(value)
        return np.array(values, float).reshape(ends.shape[:-1])


def any_own(objectives: Iterable[object]) -> bool:
    return any(isinstance(objective, OwnObjective) for objective in objectives)


def _required_arguments(function: Callable[..., float]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in, such as max
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def objective_name(name: ObjectiveLike) -> str:
    """Return the objective that a name spells or that a function computes.

    >>> objective_name("Flow_Time"), objective_name(np.median)
    ('flow-time', 'median')
    """
    if isinstance(name, OwnObjective):
        return name
    if not callable(name):
        return one_of("objective", name, OBJECTIVES)
    own = getattr(name, "__name__", "").replace("<lambda>", "") or "own"
    if _required_arguments(name) not in (1, 2):
        raise InputError(f"The objective {own} must take (completions) or (completions, jobs).")
    return OwnObjective(f"own-{own}" if own in OBJECTIVES else own, name)


def objective_names(names: ObjectiveLike | Iterable[ObjectiveLike]) -> tuple[str, ...]:
    """One objective or several. Functions of the same name are numbered.

    >>> objective_names(["makespan", lambda ends: ends[0], lambda ends: ends[1]])
    ('makespan', 'own', 'own-3')
    """
    several = isinstance(names, Iterable) and not isinstance(names, str)
    found: list[str] = []
    for name in map(objective_name, names if several else [names]):  # type: ignore[arg-type]
        if name in found and isinstance(name, OwnObjective):
            name = OwnObjective(f"{name}-{len(found) + 1}", name.function)
        if name in found:
            raise InputError(f"The objective {name} is given twice.")
        found.append(name)
    return tuple(found)


def usual_objective(instances: Sequence[Instance]) -> str:
    """Weighted tardiness if the instances came with due dates, else makespan."""
    return "weighted-tardiness" if all(i.due_dates_given for i in instances) else "makespan"


def objective_values(objective: str, jobs: Jobs, completions: Completions) -> np.ndarray:
    """The objective for each row of completion times, which are in ticks."""
    if isinstance(objective, OwnObjective):
        return objective.values(JobData.of(jobs), completions / jobs.ticks_per_unit)
    if objective != "makespan":
        # Sums round differently in another memory order, and engines must agree to the last bit.
        completions = np.ascontiguousarray(completions)
    return np.asarray(OBJECTIVES[objective](jobs, completions))


def least_value(objective: str, instance: Instance) -> float:
    """A value that no schedule can beat. Nothing is known of an own objective."""
    if isinstance(objective, OwnObjective):
        return -np.inf
    return makespan_bound(instance) if objective == "makespan" else 0.0


def makespan_bound(instance: Instance) -> float:
    """A lower bound: the longest path, or a machine's work between its least head and tail.

    A machine's work is shared among its units, and counts only operations that have no other
    option. All the work shared among all units is a bound too. Closed times and changeovers only
    add to a makespan, and are left out.
    """
    count, units = instance.machine_count, instance.unit_counts
    units = np.where(units == UNLIMITED, np.inf, units)
    heads, tails = _heads_and_tails(instance)
    fixed = instance.all_options.counts == 1
    machines, least = instance.machines[fixed], np.full((2, count), np.inf)
    np.minimum.at(least[0], machines, heads[fixed].astype(float))
    np.minimum.at(least[1], machines, tails[fixed].astype(float))
    work = np.bincount(machines, instance.durations[fixed], count)
    by_machine = (least.sum(0) + np.ceil(work / units))[machines].max(initial=0)
    by_shop = heads.min() + np.ceil(instance.durations.sum() / units.sum())
    by_path = (heads + instance.durations + tails).max()
    return float(max(by_machine, by_shop, by_path)) / instance.ticks_per_unit


def _heads_and_tails(jobs: Jobs) -> tuple[np.ndarray, np.ndarray]:
    """The least ticks before each operation starts, and after its least duration has passed."""
    job, durations, ready = jobs.job_of, jobs.durations, held_until(jobs).max(axis=0)
    if (given := jobs.constraints) is None:
        return ready + jobs.job_work[job] - jobs.work_left, jobs.work_left - durations
    sources, targets, leads, lags = links_of(jobs)
    overlaps = np.minimum(jobs.overlap_ticks[jobs.all_options.fastest][sources], leads)
    gaps = durations[sources] - overlaps + lags  # from one start to the other
    # Parts come before their assemblies. A path of `follows` may be missed, which is safe.
    order = np.argsort(-depths(given.parents)[job[sources]], kind="stable")
    links = [each[order].data for each in (sources, targets, gaps)]
    heads, from_start = ready.tolist(), (durations + given.waits).tolist()
    for source, target, gap in zip(*links, strict=True):
        heads[target] = max(heads[target], heads[source] + gap)
    for source, target, gap in zip(*map(reversed, links), strict=True):
        from_start[source] = max(from_start[source], gap + from_start[target])
    return np.array(heads), np.array(from_start) - durations
