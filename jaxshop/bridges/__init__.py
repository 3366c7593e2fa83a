"""Handing instances and schedules to job-shop-lib and PyJobShop, which are imported only then."""

from typing import Any

from jaxshop.bridges import job_shop_lib, pyjobshop
from jaxshop.errors import InputError
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import objective_name, usual_objective
from jaxshop.shop.schedule import Schedule


def to_job_shop_lib(subject: Specs | Schedule) -> Any:
    """An instance as job-shop-lib's `JobShopInstance`, or a schedule as its `Schedule`.

    Carried over are options of equal duration, releases, earliest dates and given due dates. Names,
    bounds and `ticks_per_unit`, by which all times are multiplied to make them whole, go in the
    metadata. Whatever else a schedule depends on is refused by name. `load_instances` reads
    the instance back.

    Its `SimulatedAnnealingSolver` starts from the schedule: `solve(start.instance, start)`. Its
    `ORToolsSolver` takes no start.

    Args:
        subject: A spec of one instance, or a `Schedule`.

    >>> import jaxshop
    >>> start = to_job_shop_lib(jaxshop.schedule("ft06", "MWKR", engine="reference"))
    >>> start.instance.num_jobs, start.makespan()
    (6, 61)
    """
    shop = _instance(subject)
    theirs = job_shop_lib.instance_for(shop)
    return job_shop_lib.schedule_for(subject, theirs) if isinstance(subject, Schedule) else theirs


def to_pyjobshop(
    subject: Specs | Schedule, objective: str | None = None, *, model: Any = None
) -> Any:
    """An instance as PyJobShop's `ProblemData`, or a schedule as a pair of that and a `Solution`.

    Carried over are options, releases, due dates, weights, names, units, closed times, earliest
    dates, waits, parallel steps and assemblies. Whatever else a schedule depends on is refused by
    name. If times or weights must be multiplied to make them whole, a warning says by what.
    The instance's own name and bounds stay behind. `load_instances` reads the data back.

    Args:
        subject: A spec of one instance, or a `Schedule`.
        objective: Any name but max-flow-time. By default it is weighted tardiness if the instance
            came with due dates, and makespan if not.
        model: For a schedule of your own `Model` or `ProblemData`: that one. The solution is then
            in its order of tasks and modes, and under its objective.

    >>> import jaxshop, pyjobshop
    >>> data, start = to_pyjobshop(jaxshop.schedule("ft06", "MWKR", engine="reference"))
    >>> start.makespan, pyjobshop.solve(data, initial_solution=start, num_workers=1).objective
    (61, 55.0)
    """
    shop = _instance(subject)
    if model is not None:
        if objective is not None or not isinstance(subject, Schedule):
            raise InputError("model goes with a schedule, and has its own objective.")
        return pyjobshop.start_of_model(subject, model)
    data, scale = pyjobshop.data_for(shop, objective_name(objective or usual_objective([shop])))
    if isinstance(subject, Schedule):
        return data, pyjobshop.solution_for(subject, data, scale)
    return data


def _instance(subject: Specs | Schedule) -> Instance:
    if isinstance(subject, Schedule):
        if faults := subject.violations():
            raise InputError(f"The schedule is infeasible, so it can start no solver: {faults[0]}.")
        return subject.instance
    shop, *others = load_instances(subject)
    if others:
        raise InputError(f"One instance is converted at a time, and there are {1 + len(others)}.")
    return shop.checked()
