"""Running rules through dynamic shops, a stretch at a time, and keeping the statistics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, number_in
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import ObjectiveScorer
from jaxshop.shop.breakdowns import NO_BREAKDOWNS
from jaxshop.shop.dynamic import DynamicShop
from jaxshop.shop.dynamic_limits import MAX_SPAN
from jaxshop.shop.generators import Stream
from jaxshop.shop.instance import Jobs
from jaxshop.shop.objectives import JobData, OwnObjective, tardiness
from jaxshop.shop.stretch import EMPTY, UNFINISHED, Floor, Outcome, Stretch

MEASURES = {
    "flow-time": "mean_flow_time",
    "tardiness": "mean_tardiness",
    "weighted-tardiness": "mean_weighted_tardiness",
    "tardy-jobs": "tardy_share",
    "max-tardiness": "max_tardiness",
    "weighted-flow-time": "mean_weighted_flow_time",
    "max-flow-time": "max_flow_time",
}
"""The statistic, over the recorded jobs, that stands for each objective in a dynamic shop."""
_IS_MAXIMUM = np.array([name.startswith("max-") for name in MEASURES])
STATUSES = ("stable", "unstable: the shop filled up", "unstable: a job starved")
STABLE, FILLED, STARVED = range(3)
UNSTABLE = 1e9
"""The deviation of an unstable run. That of a stable run is at most UNSTABLE_FITNESS."""
UNSTABLE_FITNESS = 1e3

STRETCH_JOBS = 4000
_CLOSING_JOBS = 250
_CELLS_AT_ONCE, _MOST_CELLS_AT_ONCE = 2**24, 2**27
"""They bound the host's memory. The second holds while a GPU has free lanes."""
_CELLS_IN_CACHE = 2**16

Case = tuple[DynamicShop, tuple[int, ...]]
"""A shop, and the key of its random jobs."""


def unseen_cases(shops: Sequence[DynamicShop], seed: int = 0) -> list[Case]:
    """Every replication of each shop, with jobs that no run of `evolve` trains on."""
    seed = number_in("The seed", seed, int, 0, 2**32 - 1)
    return [(shop, (Stream.TEST, seed, n)) for shop in shops for n in range(shop.replications)]


def fitness_text(fitness: float, is_own: bool = False) -> str:
    """A fitness as reports show it. Infinity in an own objective need not mean unstable."""
    return "unstable" if fitness == np.inf and not is_own else f"{fitness:.4f}"


class Replication:
    """One stream of jobs under every rule of a population."""

    def __init__(self, case: Case, rules: int, own: Sequence[OwnObjective] = ()) -> None:
        self.shop, key = case
        self._own = own
        # Only own objectives need each recorded job: its data, and its end under each rule.
        kept = self.shop.jobs if own else 0
        self._job_data, self._ends = np.zeros((len(JobData._fields), kept)), np.zeros((rules, kept))
        self.status = np.full(rules, STABLE)
        self._totals = np.zeros((rules, len(MEASURES)))
        self._recorded = np.zeros(rules, np.int64)
        self._blocks = self.shop.arrivals(*key)
        self._waiting = next(self._blocks)
        self._breakdowns = self.shop.breakdowns(*key)
        self._entered = self._origin = 0
        self._before = np.zeros((2, self.shop.machines), np.int64)
        # The jobs that are in the shop under some rule, and their places in the order of arrival.
        self._jobs, self._numbers = self._waiting.take(np.arange(0)), np.arange(0)
        self.floor = Floor.empty(rules, self.shop.capacity, self.shop.machines)

    @property
    def measures(self) -> Float[np.ndarray, "rules measures"]:
        """In the order of MEASURES, and then the own objectives; NaN for an unstable rule."""
        divisors = np.where(_IS_MAXIMUM, 1, self.shop.jobs)
        stable = self.status == STABLE
        own = np.zeros((len(stable), len(self._own)))
        for column, objective in enumerate(self._own):
            own[stable, column] = objective.values(JobData(*self._job_data), self._ends[stable])
        return np.where(stable[:, None], np.hstack([self._totals / divisors, own]), np.nan)

    def next_stretch(self) -> Stretch:
        # After the last recorded job, stretches are short, and grow for as long as one is
        # unfinished.
        to_go = self.shop.warmup + self.shop.jobs + _CLOSING_JOBS - self._entered
        count = min(STRETCH_JOBS, to_go if to_go > 0 else _CLOSING_JOBS - to_go)
        blocks = [self._waiting]
        while sum(block.job_count for block in blocks) < count:
            blocks.append(next(self._blocks))
        drawn = Jobs.join(blocks)
        count = int(np.clip(np.searchsorted(drawn.releases, self._origin + MAX_SPAN), 1, count))
        new = drawn.take(np.arange(count))
        self._waiting = drawn.take(np.arange(count, drawn.job_count))

        carried, before = self._jobs.job_count, self._before
        self._jobs = jobs = Jobs.join([self._jobs, new])
        self._numbers = np.append(self._numbers, self._entered + np.arange(count))
        self._entered += count
        visits = np.bincount(new.machines, minlength=new.machine_count)
        self._before = before + np.stack([new.expected_work, visits])
        breakdowns = NO_BREAKDOWNS
        if self._breakdowns:
            # A machine may wait for a job as long as an operation takes, and then work on it.
            work = 2 * int(jobs.all_options.durations.max())
            breakdowns = self._breakdowns.around(self._origin, int(jobs.releases[-1]), work)
        return Stretch(
            offsets=jobs.offsets,
            machines=jobs.machines,
            durations=jobs.durations,
            releases=jobs.releases - self._origin,
            due_dates=jobs.due_dates - self._origin / jobs.ticks_per_unit,
            weights=jobs.weights,
            machine_count=jobs.machine_count,
            ticks_per_unit=jobs.ticks_per_unit,
            options=jobs.options,
            carried=carried,
            origin=self._origin,
            work_before=before[0],
            operations_before=before[1],
            nominal_duration=self.shop.nominal_duration * jobs.ticks_per_unit,
            transport=round(self.shop.transport * jobs.ticks_per_unit),
            breakdowns=breakdowns,
            has_delays=self.shop.has_delays,
        )

    def finish_stretch(self, stretch: Stretch, outcome: Outcome) -> None:
        floor, now = outcome.floor, int(stretch.releases[-1])
        self.status[self.floor.running & ~floor.running] = FILLED
        rows, slots = np.nonzero((floor.operations != EMPTY) & floor.running[:, None])
        operations = floor.operations[rows, slots]
        self.status[
            rows[now - stretch.releases[stretch.job_of[operations]] > self.shop.longest_stay]
        ] = STARVED
        rules = np.flatnonzero(floor.running)
        for part in np.array_split(rules, 1 + len(rules) * stretch.job_count // _CELLS_IN_CACHE):
            self._record(stretch, outcome.completions, part)
        running = floor.running & (self.status == STABLE) & (self._recorded < self.shop.jobs)

        rows, slots, operations = (part[running[rows]] for part in (rows, slots, operations))
        kept, places = np.unique(stretch.job_of[operations], return_inverse=True)
        self._jobs, self._numbers = self._jobs.take(kept), self._numbers[kept]
        self._origin += now
        self.floor = replace(
            floor,
            operations=np.full_like(floor.operations, EMPTY),
            ready=np.zeros_like(floor.ready),
            free=np.maximum(floor.free * running[:, None] - now, -2 * MAX_SPAN),
            running=running,
        )
        shifts = self._jobs.offsets[:-1] - stretch.offsets[kept]
        self.floor.operations[rows, slots] = operations + shifts[places]
        self.floor.ready[rows, slots] = floor.ready[rows, slots] - now

    def _record(self, stretch: Stretch, completions: np.ndarray, rules: np.ndarray) -> None:
        first = self.shop.warmup
        recorded = (self._numbers >= first) & (self._numbers < first + self.shop.jobs)
        ends = completions[rules]
        flows = np.where(ends == UNFINISHED, 0, ends - stretch.releases)
        self.status[rules[flows.max(axis=1, initial=0) > self.shop.longest_stay]] = STARVED
        if not recorded.any():
            return
        counted = (ends != UNFINISHED) & recorded
        if self._own:
            places, start = self._numbers - first, self._origin / stretch.ticks_per_unit
            data = np.array(JobData.of(self._jobs))
            self._job_data[:, places[recorded]] = data[:, recorded]
            rows, jobs = np.nonzero(counted)
            self._ends[rules[rows], places[jobs]] = (
                start + ends[rows, jobs] / stretch.ticks_per_unit
            )
        self._recorded[rules] += counted.sum(axis=1)
        new = _totals(stretch, flows * counted, tardiness(stretch, ends) * counted)
        old = self._totals[rules]
        self._totals[rules] = np.where(_IS_MAXIMUM, np.maximum(old, new), old + new)


def _totals(
    jobs: Jobs, flows: Int[np.ndarray, "rules jobs"], late: Float[np.ndarray, "rules jobs"]
) -> Float[np.ndarray, "rules measures"]:
    """The sum or the maximum behind each of MEASURES. Flow times are in ticks."""

    def summed(values: np.ndarray) -> np.ndarray:
        # A running sum gives the same bits whichever jobs the other rules keep in the stretch.
        return np.asarray(values.cumsum(axis=1)[:, -1])

    totals = {
        "flow-time": flows.sum(axis=1) / jobs.ticks_per_unit,
        "weighted-flow-time": summed(flows * jobs.weights) / jobs.ticks_per_unit,
        "max-flow-time": flows.max(axis=1) / jobs.ticks_per_unit,
        "tardiness": summed(late),
        "weighted-tardiness": summed(late * jobs.weights),
        "max-tardiness": late.max(axis=1),
        "tardy-jobs": np.count_nonzero(late, axis=1),
    }
    return np.stack([totals[name] for name in MEASURES], axis=1)


def run_cases(
    population: Population, cases: Sequence[Case], engine: Engine, own: Sequence[OwnObjective] = ()
) -> tuple[Float[np.ndarray, "rules cases measures"], np.ndarray]:
    """The measures and the status of each rule in each case."""
    measures = np.empty((len(population), len(cases), len(MEASURES) + len(own)))
    status = np.empty(measures.shape[:2], int)
    cells = max(shop.capacity + (shop.jobs if own else 0) for shop, _ in cases)
    usual, most = (n // (STRETCH_JOBS + cells) for n in (_CELLS_AT_ONCE, _MOST_CELLS_AT_ONCE))
    lanes = max(1, usual, min(most, engine.free_lanes))
    for start in range(0, len(population), lanes):
        rules = np.arange(start, min(start + lanes, len(population)))
        part, step = population.take(rules), min(lanes // len(rules), 64)
        for first in range(0, len(cases), step):
            runs = [Replication(case, len(rules), own) for case in cases[first : first + step]]
            while active := [run for run in runs if run.floor.running.any()]:
                stretches = [run.next_stretch() for run in active]
                outcomes = engine.advance(part, stretches, [run.floor for run in active])
                for run, stretch, outcome in zip(active, stretches, outcomes, strict=True):
                    run.finish_stretch(stretch, outcome)
            for column, run in enumerate(runs, first):
                measures[rules, column], status[rules, column] = run.measures, run.status
    return measures, status


class DynamicScorer(ObjectiveScorer):
    """Scores rules in dynamic shops, against WSPT on the same jobs."""

    def __init__(self, cases: Sequence[Case], objective: str, engine: Engine) -> None:
        super().__init__()
        if objective not in MEASURES and not isinstance(objective, OwnObjective):
            raise InputError(
                f"A dynamic shop has no {objective}. Choose from: {', '.join(MEASURES)}."
            )
        self.cases, self.objective, self.engine = cases, objective, engine

    @property
    def operation_count(self) -> float:
        return sum((shop.warmup + shop.jobs) * shop.mean_operations for shop, _ in self.cases)

    def values_of(
        self, population: Population, objectives: Sequence[str]
    ) -> Float[np.ndarray, "objectives rules shops"]:
        """NaN where a rule is unstable."""
        own = [objective for objective in objectives if isinstance(objective, OwnObjective)]
        measures, _ = run_cases(population, self.cases, self.engine, own)
        return np.stack([measures[..., [*MEASURES, *own].index(name)] for name in objectives])

    @cached_property
    def references(self) -> Float[np.ndarray, " shops"]:
        """WSPT's values; where that is 0, infeasible or unstable, the mean work of a job."""
        values = self.values(compile_rules(["WSPT"]))[0]
        is_usable = np.isfinite(values) & (values != 0)
        return np.where(is_usable, values, [shop.mean_work for shop, _ in self.cases])

    def relative(self, values: np.ndarray) -> np.ndarray:
        deviations = values / np.abs(self.references) - np.sign(self.references)
        bounded = np.where(np.isinf(values), np.inf, np.minimum(deviations, UNSTABLE_FITNESS))
        return np.where(np.isnan(deviations), UNSTABLE, bounded)

    def reported(self, fitness: np.ndarray) -> np.ndarray:
        return np.where(fitness > UNSTABLE_FITNESS, np.inf, fitness)
