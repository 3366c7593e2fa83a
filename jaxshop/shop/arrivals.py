"""The random jobs that arrive in a dynamic shop."""

from collections.abc import Iterator
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxshop.arrays import distinct_draws
from jaxshop.shop.job_types import JobTypes
from jaxshop.shop.jobs import Jobs, Options

if TYPE_CHECKING:
    from jaxshop.shop.dynamic import DynamicShop

BLOCK = 1000
"""Jobs are drawn in blocks of this many, so that a longer run begins with the same jobs."""


class Draws(IntEnum):
    """What has random numbers of its own, so that a shop has the same jobs with and without it."""

    SPREAD = 1
    BREAKDOWNS = 2

    def under(self, key: tuple[int, ...]) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(key, spawn_key=(self.value,)))


class _Routes(NamedTuple):
    offsets: Int[np.ndarray, " jobs_and_one"]
    counts: Int[np.ndarray, " operations"]
    machines: Int[np.ndarray, " options"]
    times: Float[np.ndarray, " options"]
    weights: Float[np.ndarray, " jobs"]


def arrivals(shop: "DynamicShop", key: tuple[int, ...]) -> Iterator[Jobs]:
    rng, spreading = np.random.default_rng(key), Draws.SPREAD.under(key)
    clock, per_unit, types = 0, shop.ticks_per_unit, shop.job_types
    while True:
        gaps = rng.standard_exponential(BLOCK) * (shop.mean_gap * per_unit)
        releases = clock + np.cumsum(np.rint(gaps).astype(np.int64))
        routes = _of_types(rng, types) if types else _at_random(rng, shop)
        options = Options.of(routes.counts, routes.machines, _ticks(routes.times * per_unit))
        chosen = options.fastest if types else options.offsets[:-1]
        work = np.add.reduceat(options.durations[chosen], routes.offsets[:-1])
        if spread := shop.option_spread:
            factors = spreading.uniform(1 - spread, 1 + spread, len(routes.times))
            options = Options(options.offsets, routes.machines, _ticks(options.durations * factors))
            chosen = options.fastest
        yield Jobs(
            offsets=routes.offsets,
            machines=options.machines[chosen],
            durations=options.durations[chosen],
            options=options if shop.is_flexible else None,
            releases=releases,
            due_dates=(releases + shop.due_factor * work) / per_unit,
            weights=routes.weights,
            machine_count=shop.machines,
            ticks_per_unit=per_unit,
        )
        clock = int(releases[-1])


def _ticks(times: np.ndarray) -> np.ndarray:
    return np.maximum(1, np.rint(times)).astype(np.int64)


def _at_random(rng: np.random.Generator, shop: "DynamicShop") -> _Routes:
    lengths = rng.integers(shop.min_operations, shop.max_operations + 1, BLOCK)
    count = lengths.sum()
    if shop.is_flexible:
        counts = rng.integers(shop.min_options, shop.max_options + 1, count)
        machines = distinct_draws(rng, counts, shop.machines)
    else:
        counts, machines = np.ones(count, np.int64), distinct_draws(rng, lengths, shop.machines)
    if shop.distribution == "uniform":
        times = rng.integers(shop.min_duration, shop.max_duration + 1, count) * 1.0
    else:
        times = rng.exponential(shop.mean_duration, count)
    shares = np.array(shop.weight_shares)
    weights = rng.choice(shop.weights, BLOCK, p=shares / shares.sum())
    offsets = np.append(0, np.cumsum(lengths))
    return _Routes(offsets, counts, machines, np.repeat(times, counts), weights)


def _of_types(rng: np.random.Generator, types: JobTypes) -> _Routes:
    jobs = types.book.take(rng.integers(types.book.job_count, size=BLOCK))
    options = jobs.all_options
    times = options.durations / types.ticks_per_unit
    return _Routes(jobs.offsets, options.counts, options.machines, times, jobs.weights)
