"""How many copies and steps a round gets, so that a run takes minutes in any shop.

The work is reckoned from the shops' sizes and not by the clock, so it is the same on any machine.
Only a GPU's free lanes add to it.
"""

import math
from collections.abc import Set
from dataclasses import replace
from typing import Any

import numpy as np

from jaxshop.engines.base import Engine, Size
from jaxshop.evolution.problems import MOST_DRAWN, Shops, shortened
from jaxshop.evolution.settings import Settings
from jaxshop.readers.sources import instances_of

STEP_OPERATIONS = 1000
"""A step draws shops until they have so many."""
_WORK = (0.5e6, 1.1e6)
"""Of a round of a quick run and of a thorough one, in decisions among a few candidates. The second
keeps a run within three minutes on two slow cores."""
_DYNAMIC_WORK = (0.6e6, 2.4e6)
"""A replication is long, so less would leave too few copies."""
_LONG_QUEUE = 8
"""So many jobs at each machine double the time of a decision."""
_DYNAMIC_QUEUE = 3
_ROUTED = 1.3
"""Routing doubles the time, but two formulas also need a longer run."""
_REPLICATION = (150, 600)
"""The warm-up and the recorded jobs in training. Many short ones tell more than a few long ones."""
_COPIES_OF_A_LINE = 300
"""In a round. With fewer, one line gets further than two."""
_COPIES, _STEPS = (16, 128), (2, 24)
_MOST_GPU_COPIES = 1024
"""The host compiles and ranks every copy, so lanes beyond that are not free."""
_HARDLY_LONGER = 1.5
"""A step on free lanes may take so many times as long as the usual one."""


def sized(shops: Shops, settings: Settings, given: Set[str], thorough: bool) -> Settings:
    """The settings, with sizes that suit the shops in place of those that were not `given`."""

    def suited(settings: Settings, **sizes: Any) -> Settings:
        return replace(settings, **{name: n for name, n in sizes.items() if name not in given})

    if shops.dynamic:
        warmup = min(_REPLICATION[0], *(shop.warmup for shop in shops.dynamic))
        jobs = min(_REPLICATION[1], *(shop.jobs for shop in shops.dynamic))
        settings = suited(settings, training_warmup=warmup, training_jobs=jobs)
    work = _DYNAMIC_WORK if shops.dynamic else _WORK
    copies = work[thorough] / _step_of_a_copy(shops, settings)[2]
    steps = int(np.clip(round(math.sqrt(copies / 7)), *_STEPS))
    population = int(np.clip(8 * round(copies / steps / 8), *_COPIES))
    lines = int(np.clip(copies // _COPIES_OF_A_LINE, 1, settings.lines))
    if "lines" in given:
        population = max(population, 2 * settings.lines)
    return suited(settings, population=population, steps=steps, lines=lines)


def widened(shops: Shops, settings: Settings, engine: Engine) -> Settings:
    """The settings, with as many copies as the engine has free lanes for.

    Lanes are slow, so they are free only if the usual copies would take about as long.
    """
    drawn, one, _ = _step_of_a_copy(shops, settings)
    copies = min(_MOST_GPU_COPIES, engine.free_lanes // drawn // 32 * 32)
    usual, wide = (Size(one.longest, n * one.total) for n in (settings.population, copies))
    if copies > settings.population and engine.widening(usual, wide) <= _HARDLY_LONGER:
        return replace(settings, population=copies)
    return settings


def _step_of_a_copy(shops: Shops, settings: Settings) -> tuple[int, Size, float]:
    """The shops that it is run on, the size of that call, and the work in all of them."""
    lengths = settings.training_warmup, settings.training_jobs
    dynamic = [shortened(shop, *lengths) for shop in shops.dynamic]
    sizes = [
        *(((s.warmup + s.jobs) * s.mean_operations, _DYNAMIC_QUEUE) for s in dynamic),
        *((s.operation_count, s.job_count / s.machine_count) for s in instances_of(shops.train)),
    ]
    operations, queues = np.array(sizes).T
    drawn = min(MOST_DRAWN, math.ceil(STEP_OPERATIONS / operations.mean()))
    size = Size(round(operations.max()), round(drawn * operations.mean()))
    work = drawn * np.mean(operations * (1 + queues / _LONG_QUEUE))
    return drawn, size, float(work * (_ROUTED if shops.flexible else 1))
