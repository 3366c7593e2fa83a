"""From a population and shops to rows of results, and from those to schedules."""

import os
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from jaxshop.engines.base import Biases, Engine, Schedules
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.code import Code, link
from jaxshop.engines.compiled.image import Contents, Image, Images
from jaxshop.engines.compiled.results import Results, read_outcome, read_schedules, write_floor
from jaxshop.engines.compiled.variant import Variant
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Needs, Population
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch


class CompiledEngine(Engine):
    """An engine whose kernel runs a whole schedule."""

    needs_blank_rows = True
    """False if `_fill` stores every row of a static shop whole, and reads none."""

    def __init__(self) -> None:
        self._images = Images()
        self._reserved = Needs(frozenset())
        self.checked = os.environ.get("JAXSHOP_CHECKED") == "1"
        """Whether kernels test every index, and raise IndexError for one that is out of bounds."""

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
            places[Variant.serving(needs, each.shop, self.checked)].append(place)
        images: dict[int, Image] = {}
        for variant, members in places.items():
            code = link(population, variant)
            outputs = [results[member] for member in members]
            shops = self._images.of(outputs, variant, Contents.of(variant, code.needs, detail))
            self._fill(variant, code, shops, outputs)
            images |= zip(members, shops, strict=True)
        return [images[place] for place in range(len(results))]

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        words = layout.DETAIL_SIZE if detail else 0
        rows = Results.blank if self.needs_blank_rows else Results.unwritten
        results = [
            rows(shop.checked(), len(population), words * shop.operation_count, given)
            for shop, given in zip_longest(instances, biases or ())
        ]
        images = self._run(population, results, detail or biases is not None)
        return [
            image.outset.complete(each.shop, read_schedules(each, detail))
            for image, each in zip(images, results, strict=True)
        ]

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        results = [write_floor(*shop) for shop in zip(stretches, floors, strict=True)]
        self._run(population, results, detail=False)
        return [read_outcome(each) for each in results]
