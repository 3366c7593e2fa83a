"""From a population and shops to rows of results, and from those to schedules."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from jaxtyping import Int32

from jaxshop.engines.base import Biases, Engine, Schedules
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.code import Code, link
from jaxshop.engines.compiled.image import Contents, Image, Images
from jaxshop.engines.compiled.variant import Variant
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Needs, Population
from jaxshop.shop.instance import Instance
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import EMPTY, UNFINISHED, UNROUTED, Floor, Outcome, Stretch


@dataclass(frozen=True, eq=False)
class Results:
    """A row for each rule in one shop. A kernel skips the rules that are not `running`."""

    shop: Jobs
    words: Int32[np.ndarray, "rules words"]
    biases: Biases | None
    trace: Int32[np.ndarray, " _words"] | None = None  # of one rule; only `native` writes it

    @classmethod
    def blank(cls, shop: Jobs, rules: int, rest: int, biases: Biases | None = None) -> "Results":
        words = np.zeros(
            (rules, layout.FREE + shop.machine_count + shop.job_count + rest), np.int32
        )
        words[:, layout.RUNNING] = 1
        return cls(shop, words, None if biases is None else np.ascontiguousarray(biases))

    @property
    def running(self) -> np.ndarray:
        return self.words[:, layout.RUNNING]

    @property
    def free(self) -> np.ndarray:
        return self.words[:, layout.FREE : layout.FREE + self.shop.machine_count]

    @property
    def completions(self) -> np.ndarray:
        return self.words[:, layout.FREE + self.shop.machine_count :][:, : self.shop.job_count]

    @property
    def rest(self) -> np.ndarray:
        return self.words[:, layout.FREE + self.shop.machine_count + self.shop.job_count :]


class CompiledEngine(Engine):
    """An engine whose kernel runs a whole schedule."""

    def __init__(self) -> None:
        self._images = Images()
        self._reserved = Needs(frozenset())

    def reserve(self, needs: Needs, rules: int) -> None:
        self._reserved = needs

    @abstractmethod
    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        """Run the kernel on each running row."""

    def _with_reserved_own(self, population: Population) -> Population:
        """With its own terminals numbered as those reserved are, if that spares a new kernel."""
        own, reserved = population.forest.own, self._reserved.own
        if own and own != reserved and set(own) <= set(reserved):
            return compile_forest(population.forest.with_own(reserved))
        return population

    def _run(self, population: Population, results: Sequence[Results], detail: bool) -> list[Image]:
        population = self._with_reserved_own(population)
        needs = population.needs | self._reserved
        places: dict[Variant, list[int]] = defaultdict(list)
        for place, each in enumerate(results):
            places[Variant.serving(needs, each.shop)].append(place)
        images: dict[int, Image] = {}
        for variant, members in places.items():
            code = link(population, variant)
            contents = Contents.of(variant, code.needs, detail)
            images |= {m: self._images.of(results[m].shop, variant, contents) for m in members}
            self._fill(variant, code, [images[m] for m in members], [results[m] for m in members])
        return [images[place] for place in range(len(results))]

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        words = layout.DETAIL_SIZE if detail else 0
        results = [
            Results.blank(shop, len(population), words * shop.operation_count, given)
            for shop, given in zip_longest(instances, biases or ())
        ]
        images = self._run(population, results, detail or biases is not None)
        return [
            image.outset.complete(each.shop, _read_schedules(each, detail))
            for image, each in zip(images, results, strict=True)
        ]

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        results = [write_floor(*shop) for shop in zip(stretches, floors, strict=True)]
        self._run(population, results, detail=False)
        return [_read_outcome(each) for each in results]


def _read_schedules(results: Results, detail: bool) -> Schedules:
    if not detail:
        return Schedules.brief(results.completions, results.free)
    starts, ends, rows, units = (results.rest[:, i :: layout.DETAIL_SIZE] for i in range(4))
    rows -= results.shop.all_options.offsets[:-1].astype(np.int32)
    return Schedules(results.completions, results.free, starts, ends, rows, units)


def write_floor(stretch: Stretch, floor: Floor) -> Results:
    results = Results.blank(stretch, len(floor.running), layout.SLOT_SIZE * floor.ready.shape[1])
    results.running[:], results.free[:] = floor.running, floor.free
    results.completions[:] = UNFINISHED
    rows, ready = results.rest[:, ::2], results.rest[:, 1::2]
    rows[:], ready[:] = floor.operations, floor.ready
    if stretch.options:
        taken = np.nonzero(floor.operations != EMPTY)
        first = stretch.options.offsets[floor.operations[taken]]
        option = 0 if floor.options is None else floor.options[taken]
        rows[taken] = np.where(option == UNROUTED, layout.WAITING - first, first + option)
    return results


def _read_outcome(results: Results) -> Outcome:
    operations, ready, options = results.rest[:, ::2].copy(), results.rest[:, 1::2], None
    if choices := results.shop.options:
        taken, options = np.nonzero(operations != EMPTY), np.zeros_like(operations)
        waits = operations[taken] <= layout.WAITING
        rows = np.where(waits, layout.WAITING - operations[taken], operations[taken])
        operations[taken] = choices.operation_of[rows]
        options[taken] = np.where(waits, UNROUTED, rows - choices.offsets[operations[taken]])
    floor = Floor(operations, ready, results.free, results.running > 0, options)
    return Outcome(floor, results.completions)
