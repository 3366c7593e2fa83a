"""The evolution strategy that moves the biases. Its settings were chosen on generated shops.

Each round runs mirrored pairs of copies around the current biases, and learns from the best few:
the biases move along their noise, and towards what their schedules have in common.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Engine
from jaxshop.errors import counted
from jaxshop.rules.programs import Population
from jaxshop.search.budget import Budget
from jaxshop.search.copies import DISPATCHING, Copies, FinishedError, Round, Table, signs
from jaxshop.search.scale import scale_of
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

_FIRST_NOISE, _LAST_NOISE = 3.2, 0.6
"""In a descent, in units of the rule's scale."""
_UNITS = (1.0, 0.55)
"""What that is multiplied by, for dispatching and for routing."""
_JOB_NOISE, _MOST_JOB_NOISE = 0.37, 3.0
"""What all the operations of a job share, in units of their own noise."""
_WIDTH, _STEP, _MOST_COPIES = 1.1, 32, 256
"""A round has this many copies for each unit of the root of its descent's length."""
_LEAST_WIDE, _WIDE_ROUNDS = 512, 200
"""On a GPU's free lanes, the fewest copies that are worth a wider round, and a descent's rounds."""
_ELITE = 0.17
"""The share of a round that is learnt from."""
_NOISE_RATE, _FAVOUR_RATES = 3.5, (2.2, 4.0)
_PULL = 2.5
"""Towards the biases of the descent's best schedule, summed over its rounds."""
_MACHINE_ENDS = 0.12
"""The weight of the machines' mean end beside the makespan."""
_DESCENT, _SHORTEST_DESCENT = 5000, 2000
"""The schedules of one descent in a shop of 100 operations."""


@dataclass(frozen=True, eq=False)
class Found:
    """What a search returns."""

    plan: Schedule
    value: float
    unbiased: float  # the value of the rule's own schedule
    schedules: int
    is_optimal: bool
    interrupted: bool
    copies: int | None = None  # in a round, if that was not as is usual on a CPU

    @property
    def summary(self) -> str:
        change = f"from {self.unbiased:.10g} to {self.value:.10g}"
        proof = ", which is optimal" if self.is_optimal else ""
        rounds = f" in rounds of {self.copies:,} copies" if self.copies else ""
        return f"and a search of {counted(self.schedules, 'schedule')}{rounds}, {change}{proof}"


def _order(done: Round, objective: str) -> Int[np.ndarray, " copies"]:
    """The copies from best to worst. Many schedules share a makespan or a number of late jobs, so
    it also counts how early the other machines and jobs end."""
    values = done.values
    if objective == "makespan":
        ends = done.made.free.sum(axis=1, dtype=np.int64) / done.shop.machine_count
        values = values + _MACHINE_ENDS * (ends / done.shop.ticks_per_unit - values)
    return np.lexsort((done.made.completions.sum(axis=1, dtype=np.int64), values))


def _noise(copies: Copies, kind: int, pairs: int, rng: np.random.Generator) -> Table:
    """That of the first copy of each pair."""
    shop, noise = copies.shop, signs(rng, pairs, copies.sizes[kind])
    if kind == DISPATCHING:
        # Among many short jobs, it matters more which job goes first than which operation.
        crowding = shop.job_count / (shop.operation_count / shop.job_count)
        size = min(_JOB_NOISE * crowding**0.6, _MOST_JOB_NOISE)
        by_job = size * rng.standard_normal((pairs, shop.job_count), np.float32)
        noise += np.repeat(by_job, np.diff(shop.offsets), axis=1)
    return noise


def _mirrored(centre: Table, noise: Table, size: float) -> Table:
    biases, moves = np.empty((2, *noise.shape), np.float32), np.float32(size) * noise
    np.add(centre, moves, out=biases[0])
    np.subtract(centre, moves, out=biases[1])
    return biases.reshape(-1, len(centre))


def _advantage(done: Round, kind: int, order: Int[np.ndarray, " copies"], elite: int) -> Table:
    """How much better each item fared in the best few copies than in those and the worst few, in
    standard deviations."""
    favour = done.favour(kind, np.append(order[:elite], order[-elite:]))
    favour -= favour.mean(axis=0)
    spread = np.sqrt((favour * favour).mean(axis=0))
    return np.asarray(favour[:elite].mean(axis=0) / (spread + np.float32(0.1)))


def _pairs(length: float, most: int) -> int:
    """Engines are fastest on whole multiples of _STEP copies."""
    wanted = _WIDTH * length**0.5
    wanted = _STEP * round(wanted / _STEP) or wanted
    return max(1, min(int(wanted), _MOST_COPIES, most) // 2)


def _wide(copies: Copies) -> int:
    """The copies of a round if the user has set them or free lanes would run more, and else 0."""
    count = min(copies.free, copies.meter.expected // _WIDE_ROUNDS) // _STEP * _STEP
    return copies.asked or (count if count >= _LEAST_WIDE and copies.is_on_lanes(count) else 0)


def _descend(copies: Copies, scales: list[float], share: float, rng: np.random.Generator) -> None:
    """One descent from the rule itself, on a `share` of the budget."""
    meter, kinds, began = copies.meter, range(len(scales)), copies.meter.spent
    centres = [np.zeros(size, np.float32) for size in copies.sizes]
    best, least = centres, np.inf
    while (age := (meter.spent - began) / share) < 1:
        length = max(2, share * meter.expected)
        pairs = _wide(copies) // 2 or _pairs(length, copies.most)
        size = _FIRST_NOISE * (_LAST_NOISE / _FIRST_NOISE) ** age
        noises = [_noise(copies, kind, pairs, rng) for kind in kinds]
        biases = [_mirrored(centres[kind], noises[kind], size * scales[kind]) for kind in kinds]
        done = copies.run(biases)
        order = _order(done, copies.objective)
        elite = order[: int(2 * pairs * _ELITE) + 1]
        if done.values[elite[0]] <= least:
            best, least = [table[elite[0]] for table in biases], done.values[elite[0]]
        stride, sides = 2 * pairs / length, np.where(elite < pairs, 1, -1).astype(np.float32)
        for kind, centre in enumerate(centres):
            step = _NOISE_RATE * (sides[:, None] * noises[kind][elite % pairs]).mean(axis=0)
            step += _FAVOUR_RATES[kind] * _advantage(done, kind, order, len(elite))
            centre += min(1, _PULL * stride) * (best[kind] - centre)
            centre += size * scales[kind] * stride**0.5 * step


def _search(copies: Copies, rng: np.random.Generator) -> None:
    """A small shop gains more from several descents than from one long one."""
    meter = copies.meter
    scales = [_UNITS[kind] * scale_of(copies, kind, rng) for kind in range(len(copies.sizes))]
    length = max(_DESCENT * (copies.shop.operation_count / 100) ** 1.75, _SHORTEST_DESCENT)
    while left := meter.left:
        least = _WIDE_ROUNDS * wide if (wide := _wide(copies)) > _MOST_COPIES else 0
        descents = max(1, round(left / max(length, least)))
        _descend(copies, scales, max(1 - meter.spent, 1e-9) / descents, rng)


def improve(
    rule: Population, shop: Instance, objective: str, engine: Engine, budget: Budget, task: str = ""
) -> Found:
    """The best schedule of biased copies of one compiled rule. Ctrl-C ends the search early.

    `task` goes before what is announced as progress.
    """
    copies, interrupted = Copies(rule, shop, objective, engine, budget, task), False
    try:
        with suppress(FinishedError):
            _search(copies, np.random.default_rng(budget.seed))
    except KeyboardInterrupt:
        interrupted = True
    plan, value = copies.best
    unbiased = float(copies.unbiased.values[0])
    wide = copies.asked or (copies.widest if copies.widest > _MOST_COPIES else None)
    return Found(
        plan, value, unbiased, copies.meter.schedules, copies.is_optimal, interrupted, wide
    )
