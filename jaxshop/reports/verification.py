"""Comparing an engine with the reference scheduler, on whatever device the user has."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jaxshop.engines import Engine, get_engine, samples
from jaxshop.engines.auto import system
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import number_in
from jaxshop.evolution.grammar import REPRESENTATIONS, Grammar
from jaxshop.evolution.variation import Limits, ramped_half_and_half
from jaxshop.progress import announce
from jaxshop.rules.compiler import compile_forest, compile_rules
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population
from jaxshop.rules.terminals import DERIVED, TERMINALS
from jaxshop.scoring.simulation import run_cases
from jaxshop.shop.benchmarks import benchmark
from jaxshop.shop.dynamic import DynamicShop
from jaxshop.shop.instance import Instance

_SPEED_RULES = 256
_DYNAMIC_RULES = 20
_MOST_SHOWN = 10


@dataclass(frozen=True)
class Verification:
    """What `verify` found. `str` gives a report that can be pasted into an issue."""

    engine: str
    device: str
    schedules: int
    differences: list[str]  # the shop and the rule of each schedule that is not the reference's
    decisions_per_second: float  # once compiled
    reference_decisions_per_second: float
    kinds: dict[str, tuple[int, int]] = field(default_factory=dict)  # (differing, all) schedules
    system: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        same = self.schedules - len(self.differences)
        ratio = self.decisions_per_second / self.reference_decisions_per_second
        return "\n".join(
            [
                f"{self.engine} on {self.device}",
                f"Agreement: {same} of {self.schedules} schedules ({same / self.schedules:.1%}) "
                "are the reference's.",
                *(f"- {kind}: {n - wrong} of {n}" for kind, (wrong, n) in self.kinds.items()),
                f"Speed: {self.decisions_per_second:,.0f} decisions per second, {ratio:,.0f} times "
                "the reference.",
                *(f"Differs on {difference}" for difference in self.differences[:_MOST_SHOWN]),
                "Measured with:",
                *(f"- {name}: {value}" for name, value in self.system.items()),
            ]
        )


def random_rules(
    rng: np.random.Generator, count: int, representations: Sequence[str] = REPRESENTATIONS
) -> Forest:
    """Random rules, in equal shares; extended ones use every terminal that there is."""
    parts = []
    for place, name in enumerate(representations):
        grammar = (
            Grammar.of(name, [*TERMINALS, *DERIVED]) if name == "extended" else Grammar.of(name)
        )
        if share := len(range(place, count, len(representations))):
            parts.append(ramped_half_and_half(rng, grammar, share, range(2, 7), Limits(6)))
    return Forest.join(parts)


def verify(
    engine: str | Engine = "auto", *, rules: int = 100, seed: int = 0, threads: int | None = None
) -> Verification:
    """Compare an engine's schedules with the reference's in every kind of shop, and time it.

    Args:
        engine: An engine or its name.
        rules: How many random rules to compare, beside fixed ones that read every terminal.
        seed: Fixes the random rules and shops.
        threads: The CPU threads that run schedules; by default one for each core.

    >>> verify("reference", rules=1).differences
    []
    """
    number_in("The number of rules", rules, int, 1, 100_000)
    number_in("The seed", seed, int, 0, 2**63 - 1)
    tested, rng = get_engine(engine, threads), np.random.default_rng(seed)
    probes = compile_rules(samples.probes()).forest
    population = compile_forest(Forest.join([random_rules(rng, rules), probes]))
    few = population.take(rng.permutation(len(population))[: min(rules, _DYNAMIC_RULES)])
    short = DynamicShop(warmup=0, jobs=30, capacity=64, min_operations=1, max_operations=4)
    checks: dict[str, tuple[Population, Sequence[Instance | DynamicShop]]] = {
        "classic shops": (population, [benchmark("la01"), samples.random_shop(seed, 14, 4, 1)]),
        "flexible shops": (population, [samples.random_shop(seed + 1)]),
        "plants": (population, [samples.in_random_plant(samples.random_shop(seed + 2), seed)]),
        "dynamic shops": (few, [short]),
        "dynamic flexible shops": (few, [replace(short, max_options=3)]),
    }
    kinds, differences = {}, []
    for done, (kind, (compared, shops)) in enumerate(checks.items()):
        announce(f"Comparing {kind}", done, len(checks))
        wrong = [
            f"{getattr(shop, 'name', kind)}: {compared.forest.rule(row)}"
            for shop in shops
            for row in _differing(tested, compared, shop, seed)
        ]
        kinds[kind] = len(wrong), len(compared) * len(shops)
        differences += wrong
    announce("Timing")
    reference_speed = _speed(ReferenceEngine(), rng, 1, 1)
    count = _SPEED_RULES * (1 if "CPU" in tested.device else 64)
    speed = reference_speed if tested.name == "reference" else _speed(tested, rng, count, 10)
    schedules = sum(count for _, count in kinds.values())
    return Verification(
        tested.name, tested.device, schedules, differences, speed, reference_speed, kinds, system()
    )


def _differing(
    tested: Engine, rules: Population, shop: Instance | DynamicShop, seed: int
) -> Sequence[int]:
    engines = tested, ReferenceEngine()
    if isinstance(shop, Instance):
        return samples.differing(*(each.schedules(rules, [shop])[0] for each in engines))
    a, b = (np.nan_to_num(run_cases(rules, [(shop, (seed,))], e)[0], nan=-1) for e in engines)
    return np.flatnonzero((a != b).any(axis=(1, 2))).tolist()


def _speed(engine: Engine, rng: np.random.Generator, rules: int, instances: int) -> float:
    """Decisions per second for random R3 rules on the instances from ta21 on."""
    population = compile_forest(random_rules(rng, rules, ["r3"]))
    shops = [benchmark(f"ta{21 + number}") for number in range(instances)]
    engine.completions(population, shops)
    began = time.perf_counter()
    engine.completions(population, shops)
    return rules * sum(shop.operation_count for shop in shops) / (time.perf_counter() - began)
