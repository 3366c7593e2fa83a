"""Seeded random shops with options, plants and arrivals, as engines know them."""

from dataclasses import fields, replace

import numpy as np

from jaxshop import Instance
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.resources import Resources
from jaxshop.shop.stretch import EMPTY, Floor, Stretch

HORIZON = 20_000


def flexible(seed, jobs=12, machines=4, most_options=3, longest=20, spread=2):
    """Ragged jobs with revisits, releases, zero durations and ties. An option may be repeated."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 6, jobs)
    counts = rng.integers(1, most_options + 1, lengths.sum())
    counts[np.cumsum(lengths)[:3] - lengths[:3]] = 1  # so that these may be running
    counts[-1] = most_options
    return Instance.from_arrays(
        name=f"flexible {seed}",
        lengths=lengths,
        option_counts=counts,
        machines=rng.integers(0, machines, counts.sum()),
        durations=rng.integers(0, longest, counts.sum()),
        releases=np.sort(rng.integers(0, spread * longest, jobs)),
        machine_count=machines,
        ticks_per_unit=10,
        columns={"Qty": rng.integers(1, 50, lengths.sum()) / 4},
    )


def in_plant(shop, seed):
    """The shop with units, an outside process, changeovers, shifts and running operations."""
    rng, machines = np.random.default_rng(seed), shop.machine_count

    def changeovers():
        return np.pad(rng.integers(0, 15, (3, 3)) * (1 - np.eye(3, dtype=int)), (1, 0))

    def shifts():
        times = np.cumsum(rng.integers(1, 40, 2 * HORIZON // 20)) - rng.integers(2)
        return times[times < HORIZON][: (times < HORIZON).sum() // 2 * 2].reshape(-1, 2)

    units, common = rng.choice([0, 1, 1, 2, 3], machines), shifts()
    resources = Resources(
        units=units,
        changeovers=[changeovers() if count and rng.random() < 0.8 else None for count in units],
        open_times=[[None, common, shifts()][rng.integers(3)] for _ in units],
        horizon=HORIZON,
    )
    running = (np.arange(shop.job_count) < 3) & (rng.random(shop.job_count) < 0.6)
    families = rng.integers(0, 4, shop.operation_count)
    return replace(
        shop, resources=resources, families=families, family_names="abc", running=running
    )


def stretch_of(shop, jobs, carried=0):
    """The first `jobs` of a shop whose releases are sorted, late in a long run."""
    part = shop.take(np.arange(jobs))
    before = np.arange(1, shop.machine_count + 1)
    return Stretch(
        **{field.name: getattr(part, field.name) for field in fields(Jobs)},
        carried=carried,
        origin=2**33 + 5,
        work_before=before * (2**32 + 7) if carried else 0 * before,
        operations_before=before * carried,
        nominal_duration=9.5,
    )


def empty_floor(rules, shop, capacity=64):
    slots, free = np.zeros((rules, capacity), np.int32), np.zeros((rules, shop.machine_count), int)
    return Floor(slots + EMPTY, slots, free.astype(np.int32), np.ones(rules, bool))
