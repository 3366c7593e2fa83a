"""The evolution strategy that moves the biases.

Each round runs mirrored pairs of copies around the current biases. An item that fared better in
the round's best schedules than in all of them gains bias, and the noise shrinks as the budget goes.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Engine
from jaxshop.rules.programs import Population
from jaxshop.search.budget import Budget
from jaxshop.search.copies import DISPATCHING, Copies, FinishedError, Round, Table, signs
from jaxshop.search.scale import scale_of
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

_MOST_COPIES = 256


@dataclass(frozen=True)
class Strategy:
    """The search's settings."""

    first_noise: float = 3.5  # in units of the rule's scale
    last_noise: float = 1.1
    routing_noise: float = 0.5
    job_noise: float = 0.5  # what all the operations of a job share, beside their own
    elite: float = 0.15  # the share of a round that is learnt from
    noise_rate: float = 3.8
    place_rate: float = 2.3
    option_rate: float = 2.3
    job_rate: float = 0.0
    pull: float = 1.0  # towards the biases of the best schedule, summed over all rounds
    machine_ends: float = 0.1  # the weight of the machines' mean end beside the makespan
    width: float = 0.9  # a round has this many copies, times the root of the budget


@dataclass(frozen=True, eq=False)
class Found:
    """What a search returns."""

    plan: Schedule
    value: float
    unbiased: float  # the value of the rule's own schedule
    schedules: int
    is_optimal: bool
    interrupted: bool

    @property
    def summary(self) -> str:
        count = f"{self.schedules:,} schedule{'s' * (self.schedules > 1)}"
        change = f"from {self.unbiased:.10g} to {self.value:.10g}"
        return f"and a search of {count}, {change}{', which is optimal' * self.is_optimal}"


def _order(done: Round, objective: str, strategy: Strategy) -> Int[np.ndarray, " copies"]:
    """The copies from best to worst. Many schedules share a makespan or a number of late jobs, so
    it also counts how early the other machines and jobs end."""
    values = done.values
    if objective == "makespan":
        ends = done.made.free.sum(axis=1, dtype=np.int64) / done.shop.machine_count
        values = values + strategy.machine_ends * (ends / done.shop.ticks_per_unit - values)
    return np.lexsort((done.made.completions.sum(axis=1, dtype=np.int64), values))


def _noise(
    copies: Copies, kind: int, pairs: int, rng: np.random.Generator, strategy: Strategy
) -> Table:
    noise = signs(rng, pairs, copies.sizes[kind])
    if kind == DISPATCHING:
        by_job = strategy.job_noise * rng.standard_normal((pairs, copies.shop.job_count), "f4")
        noise += np.repeat(by_job, np.diff(copies.shop.offsets), axis=1)
    return np.concatenate([noise, -noise])


def _advantage(favour: Table, elite: Int[np.ndarray, " _elite"]) -> Table:
    """How much better each item fared among the elite, in standard deviations."""
    favour = favour - favour.mean(axis=0)
    spread = np.sqrt((favour * favour).mean(axis=0))
    return np.asarray(favour[elite].mean(axis=0) / (spread + np.float32(0.1)))


def _descend(copies: Copies, rng: np.random.Generator, strategy: Strategy) -> None:
    """Goes on until `copies.run` raises."""
    meter, kinds = copies.meter, range(len(copies.sizes))
    scales = [scale_of(copies, kind, rng) * (1, strategy.routing_noise)[kind] for kind in kinds]
    centres = [np.zeros(size, np.float32) for size in copies.sizes]
    while True:
        expected = max(1, meter.expected)
        count = min(int(strategy.width * expected**0.5), _MOST_COPIES, copies.most)
        pairs = max(1, count // 2)
        size = strategy.first_noise * (strategy.last_noise / strategy.first_noise) ** meter.spent
        noises = [_noise(copies, kind, pairs, rng, strategy) for kind in kinds]
        done = copies.run([centres[k] + size * scales[k] * noises[k] for k in kinds])
        elite = _order(done, copies.objective, strategy)[: int(2 * pairs * strategy.elite) + 1]
        share = min(1.0, 2 * pairs / expected)
        for kind, centre in enumerate(centres):
            rate = (strategy.place_rate, strategy.option_rate)[kind]
            step = rate * _advantage(done.favour(kind), elite)
            step += strategy.noise_rate * noises[kind][elite].mean(axis=0)
            if kind == DISPATCHING:
                shop = copies.shop
                step += (
                    strategy.job_rate
                    * (np.add.reduceat(step, shop.offsets[:-1]) / np.diff(shop.offsets))[
                        shop.job_of
                    ]
                )
            centre += strategy.pull * share * (copies.best.biases[kind] - centre)
            centre += size * scales[kind] * share**0.5 * step


def improve(
    rule: Population,
    shop: Instance,
    objective: str,
    engine: Engine,
    budget: Budget,
    task: str = "",
    strategy: Strategy = Strategy(),
) -> Found:
    """The best schedule of biased copies of one compiled rule. Ctrl-C ends the search early.

    `task` goes before what is announced as progress.
    """
    copies, interrupted = Copies(rule, shop, objective, engine, budget), False
    copies.task = task
    try:
        with suppress(FinishedError):
            _descend(copies, np.random.default_rng(budget.seed), strategy)
    except KeyboardInterrupt:
        interrupted = True
    best, unbiased = copies.best, float(copies.unbiased.values[0])
    return Found(
        best.plan, best.value, unbiased, copies.meter.schedules, copies.is_optimal, interrupted
    )
