"""The textbook model of a classic or flexible shop, for OR-Tools CP-SAT."""

import numpy as np
from ortools.sat.python import cp_model

from jaxshop.engines.base import available_cores
from jaxshop.shop.instance import Instance


class _Log(cp_model.CpSolverSolutionCallback):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[float, float]] = []

    def on_solution_callback(self) -> None:
        self.found.append((self.wall_time, self.objective_value))


def _model(shop: Instance) -> cp_model.CpModel:
    model, options = cp_model.CpModel(), shop.all_options
    horizon = int(np.maximum.reduceat(options.durations, options.offsets[:-1]).sum())
    starts = [model.new_int_var(0, horizon, "") for _ in range(shop.operation_count)]
    makespan = model.new_int_var(0, horizon, "")
    intervals: list[list[cp_model.IntervalVar]] = [[] for _ in range(shop.machine_count)]
    for op, start in enumerate(starts):
        own = slice(*options.offsets[op : op + 2])
        machines, durations = options.machines[own].tolist(), options.durations[own].tolist()
        if len(machines) == 1:
            duration = durations[0]
            intervals[machines[0]].append(model.new_fixed_size_interval_var(start, duration, ""))
        else:
            duration = model.new_int_var_from_domain(cp_model.Domain.from_values(durations), "")
            taken = [model.new_bool_var("") for _ in machines]
            model.add_exactly_one(taken)
            for machine, length, flag in zip(machines, durations, taken, strict=True):
                model.add(duration == length).only_enforce_if(flag)
                intervals[machine].append(
                    model.new_optional_fixed_size_interval_var(start, length, flag, "")
                )
        is_last = op + 1 == shop.offsets[shop.job_of[op] + 1]
        model.add(start + duration <= (makespan if is_last else starts[op + 1]))
    for on_machine in intervals:
        model.add_no_overlap(on_machine)
    model.minimize(makespan)
    return model


def solve(shop: Instance, seconds: float) -> list[tuple[float, float]]:
    """When each better makespan was found, with a worker for each core and no first schedule."""
    solver, log = cp_model.CpSolver(), _Log()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = available_cores()
    solver.solve(_model(shop), log)
    return log.found
