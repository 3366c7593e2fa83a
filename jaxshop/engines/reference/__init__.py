"""The reference engine: plain NumPy on the trees themselves, written to be read.

It shares no scheduling logic with the other engines, and uses neither the compiled programs nor
the formulas of the terminal table.
"""

from collections.abc import Sequence

import numpy as np

from jaxshop.engines.base import Biases, Engine, Schedules, Trace, Tracer, Watch, cpu_threads
from jaxshop.engines.reference.scheduler import (
    Chooser,
    Policy,
    Router,
    choose,
    route,
    run_dynamic,
    run_static,
)
from jaxshop.engines.reference.state import Shop
from jaxshop.engines.reference.trace import traced
from jaxshop.rules.programs import Population
from jaxshop.rules.tree import Rule
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch


class ReferenceEngine(Engine, Tracer):
    """Defines what the other engines must compute."""

    name = "reference"

    def __init__(self, chooser: Chooser = choose, router: Router = route) -> None:
        """These take each decision; ones that wrap `choose` and `route` can watch them."""
        self.chooser, self.router = chooser, router

    @property
    def device(self) -> str:
        return cpu_threads(1)

    def _policies(self, population: Population) -> list[Policy]:
        return [Policy(rule, self.chooser, self.router) for rule in population.forest.rules()]

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        policies, found = self._policies(population), []
        for place, instance in enumerate(instances):
            rows = []
            for row, policy in enumerate(policies):
                shop = Shop(instance, None if biases is None else biases[place][row])
                run_static(policy, shop)
                completions = [shop.completions[job] for job in range(instance.job_count)]
                rows.append(
                    (completions, shop.free, shop.starts, shop.ends, shop.option, shop.unit)
                )
            tables = [np.array(table) for table in zip(*rows, strict=True)]
            found.append(Schedules(*tables) if detail else Schedules.brief(*tables[:2]))
        return found

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        policies = self._policies(population)
        return [run_dynamic(policies, *shop) for shop in zip(stretches, floors, strict=True)]

    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        return [traced(rule, terminals, watch) for watch in watches]
