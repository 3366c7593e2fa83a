"""The reference engine: plain NumPy on the trees themselves, written to be read.

It shares no scheduling logic with the other engines, and does not use the compiled programs.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Engine
from jaxshop.engines.reference.scheduler import Chooser, choose, run_dynamic, run_static
from jaxshop.rules.programs import Population
from jaxshop.rules.text import expand
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch


class ReferenceEngine(Engine):
    """Defines what the other engines must compute."""

    name = "reference"

    def __init__(self, chooser: Chooser = choose) -> None:
        """`chooser` takes each decision; one that wraps `choose` can watch them."""
        self.chooser = chooser

    @property
    def device(self) -> str:
        return "1 CPU thread"

    def start_times(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _operations"]]:
        rules = [expand(rule) for rule in population.forest.rules()]
        return [
            np.array([run_static(rule, shop, self.chooser) for rule in rules]) for shop in instances
        ]

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        rules = [expand(rule) for rule in population.forest.rules()]
        return [
            run_dynamic(rules, *shop, self.chooser) for shop in zip(stretches, floors, strict=True)
        ]
