"""The rules beside OR-Tools CP-SAT: `pip install ortools; python -m experiments.rules.solver`."""

import time

import numpy as np
import pandas as pd
from ortools.sat.python import cp_model

import jaxshop
from experiments import common
from experiments.rules.recipes import RESULTS
from jaxshop.engines.base import available_cores
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import makespan_bound

SAMPLE = ["ta01", "ta41", "ta71", "taillard:1000x20@105"]
LIMITS = (1, 30)


def solve(shop: Instance, seconds: float) -> float:
    """The makespan that the textbook model reaches, or NaN if it finds no schedule in time."""
    model, horizon, durations = (
        cp_model.CpModel(),
        int(shop.durations.sum()),
        shop.durations.tolist(),
    )
    starts = [model.new_int_var(0, horizon, "") for _ in durations]
    makespan = model.new_int_var(0, horizon, "")
    for op, (start, duration) in enumerate(zip(starts, durations, strict=True)):
        is_last = op + 1 == shop.offsets[shop.job_of[op] + 1]
        model.add(start + duration <= (makespan if is_last else starts[op + 1]))
    for machine in range(shop.machine_count):
        own = np.flatnonzero(shop.machines == machine)
        model.add_no_overlap(
            [model.new_fixed_size_interval_var(starts[op], durations[op], "") for op in own]
        )
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = (
        seconds,
        available_cores(),
    )
    return (
        solver.objective_value
        if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        else np.nan
    )


def main() -> None:
    jaxshop.schedule("ft06", engine="native")
    rows = []
    for shop in jaxshop.load_instances(SAMPLE):
        best = shop.best_known or makespan_bound(shop)
        row: dict[str, object] = {
            "instance": shop.name,
            "size": f"{shop.job_count}x{shop.machine_count}",
        }
        for name, portfolio in (("rule", False), ("portfolio", True)):
            began = time.perf_counter()
            row[name] = 100 * (
                jaxshop.schedule(shop, portfolio=portfolio, engine="native").value() / best - 1
            )
            row[f"{name}_seconds"] = time.perf_counter() - began
        rows.append(
            row | {f"cp_sat_{limit}s": 100 * (solve(shop, limit) / best - 1) for limit in LIMITS}
        )
    common.save(pd.DataFrame(rows).round(3), RESULTS / "solver.csv")


if __name__ == "__main__":
    main()
