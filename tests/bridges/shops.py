"""Seeded random shops with the features that a library can express."""

from dataclasses import replace

import numpy as np

import jaxshop
from jaxshop.shop.instance import MAX_TICKS
from jaxshop.shop.resources import Resources

TINY = jaxshop.Instance.from_jobs([[(0, 3), (1, 2)], [(1, 4), (0, 1)]], name="tiny")


def planned(shop, rule="SPT"):
    return jaxshop.schedule(shop, rule, engine="reference")


def plant(units=(1, 1), open_times=None, changeovers=None, **more):
    none = [None] * len(units)
    return Resources(
        units=np.array(units),
        changeovers=changeovers or none,
        open_times=open_times or none,
        horizon=10_000,
        **more,
    )


def random_shop(seed, rich):
    """If it is not `rich`, it has only what job-shop-lib can express."""
    rng = np.random.default_rng(seed)
    step, count = rng.choice([1, 0.25]), int(rng.integers(2, 5))

    def sometimes(value):
        return value if rng.random() < 0.6 else None

    def operation():
        machines = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        times = (step * rng.integers(1, 9, len(machines))).tolist()
        return list(zip(machines, times if rich else times[:1] * len(times), strict=True))

    shop = jaxshop.Instance.from_jobs(
        [[operation() for _ in range(rng.integers(1, 4))] for _ in range(count)],
        releases=sometimes(rng.integers(0, 5, count).tolist()),
        due_dates=sometimes(rng.integers(-5, 150, count) / rng.choice([1, 10])),
        weights=sometimes(rng.integers(1, 5, count)) if rich else None,
    )
    if shop.due_dates_given and sometimes(True):
        shop.due_dates[0] = MAX_TICKS / shop.ticks_per_unit
    operations = shop.operation_count
    is_later = np.diff(shop.job_of, prepend=-1) == 0
    links = {"earliest": sometimes(rng.integers(17, 30, operations) * is_later)}
    resources = None
    if rich:
        parallel = is_later & (rng.random(operations) < 0.3)
        steps = np.cumsum(~parallel)
        is_inner = steps != steps[shop.offsets[1:] - 1][shop.job_of]
        follows = np.full(operations, -1)
        follows[-1] = 0
        links |= {
            "parallel": parallel,
            "waits": sometimes(rng.integers(0, 4, operations) * is_inner),
            "parents": sometimes([rng.choice([-1, *range(j + 1, count)]) for j in range(count)]),
            "follows": sometimes(follows),
        }
        hours = [sometimes(np.array([[m, 5], [8, 12], [13 + m, 10_000]])) for m in range(3)]
        resources = sometimes(plant(rng.integers(0, 3, 3), hours))
    return replace(
        shop,
        machine_count=3,
        resources=resources,
        constraints=jaxshop.Constraints(**links),
        job_names=sometimes([f"K{job}" for job in range(count)]),
        machine_names=sometimes(["Saw", "Lathe", "Mill"]),
        operation_names=sometimes([f"{10 * op}" for op in range(operations)]),
    )


def described(shop, scale=1):
    """What both libraries keep, with times in units of 1 / scale."""
    options, per_tick = shop.all_options, scale / shop.ticks_per_unit
    times = options.durations, shop.releases, shop.all_constraints.earliest
    dues = np.where(shop.undated, -99, shop.due_dates * scale) if shop.due_dates_given else []
    arrays = [shop.offsets, options.offsets, options.machines, *(t * per_tick for t in times), dues]
    names = shop.job_names, shop.machine_names, shop.operation_names
    return [np.round(each, 9).tolist() for each in arrays], names, shop.machine_count
