"""Comparing an engine with the reference scheduler, on whatever device the user has."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxshop.engines import Engine, get_engine
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import InputError
from jaxshop.evolution.grammar import REPRESENTATIONS, Grammar
from jaxshop.evolution.variation import Limits, ramped_half_and_half
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.terminals import DERIVED, TERMINALS
from jaxshop.scoring.simulation import run_cases
from jaxshop.shop.benchmarks import benchmark
from jaxshop.shop.dynamic import DynamicShop
from jaxshop.shop.instance import Instance

_SPEED_RULES = 256
_DYNAMIC_RULES = 20


@dataclass(frozen=True)
class Verification:
    """What `verify` found."""

    engine: str
    device: str
    schedules: int
    differences: list[str]  # the shop and the rule of each schedule that is not the reference's
    decisions_per_second: float  # once compiled
    reference_decisions_per_second: float


def random_rules(
    rng: np.random.Generator, count: int, representations: Sequence[str] = REPRESENTATIONS
) -> Forest:
    """Random rules, in equal shares; extended ones use every terminal that there is."""
    parts = []
    for place, name in enumerate(representations):
        grammar = (
            Grammar.of(name, [*TERMINALS, *DERIVED]) if name == "extended" else Grammar.of(name)
        )
        share = len(range(place, count, len(representations)))
        parts += (
            [ramped_half_and_half(rng, grammar, share, range(2, 7), Limits(6))] if share else []
        )
    return Forest.join(parts)


def _ragged_shop(rng: np.random.Generator, name: str) -> Instance:
    """Unequal jobs, revisits, releases, decimals, zero durations, and many ties."""
    lengths = rng.integers(1, 9, 14)
    return Instance.from_arrays(
        name=name,
        lengths=lengths,
        machines=rng.integers(0, 4, lengths.sum()),
        durations=rng.integers(0, 12, lengths.sum()),
        releases=rng.integers(0, 20, len(lengths)),
        ticks_per_unit=10,
    )


def verify(
    engine: str | Engine = "auto", *, rules: int = 100, seed: int = 0, threads: int | None = None
) -> Verification:
    """Compare the start time of every operation under random rules, and measure the speed."""
    if not (1 <= rules <= 100_000 and seed >= 0):
        raise InputError("verify takes 1 to 100,000 rules, and a seed that is not negative.")
    tested, reference, rng = (
        get_engine(engine, threads),
        ReferenceEngine(),
        np.random.default_rng(seed),
    )
    population = compile_forest(random_rules(rng, rules))
    shops = [
        benchmark("la01"),
        benchmark("orb07"),
        *(_ragged_shop(rng, f"random shop {n}") for n in (1, 2, 3)),
    ]
    ours = tested.start_times(population, shops)
    began = time.perf_counter()
    theirs = reference.start_times(population, shops)
    reference_speed = sum(starts.size for starts in theirs) / (time.perf_counter() - began)
    differences = [
        f"{shop.name}: {population.forest.rule(row)}"
        for shop, a, b in zip(shops, ours, theirs, strict=True)
        for row in np.flatnonzero((a != b).any(axis=1)).tolist()
    ]

    sample = population.take(np.arange(rules)[:: -(-rules // _DYNAMIC_RULES)])
    case = DynamicShop(warmup=0, jobs=50, capacity=64), (seed,)
    a, b = (
        np.nan_to_num(run_cases(sample, [case], each)[0], nan=-1) for each in (tested, reference)
    )
    differences += [
        f"dynamic shop: {sample.forest.rule(row)}"
        for row in np.flatnonzero((a != b).any(axis=(1, 2))).tolist()
    ]
    speed = reference_speed if tested.name == "reference" else _speed(tested, rng)
    schedules = rules * len(shops) + len(sample)
    return Verification(tested.name, tested.device, schedules, differences, speed, reference_speed)


def _speed(engine: Engine, rng: np.random.Generator) -> float:
    """Decisions per second for random R3 rules on ta21 to ta30; with more rules on a GPU."""
    count = _SPEED_RULES * (1 if "CPU" in engine.device else 64)
    population = compile_forest(random_rules(rng, count, ["r3"]))
    shops = [benchmark(f"ta{number}") for number in range(21, 31)]
    engine.completions(population, shops)
    began = time.perf_counter()
    engine.completions(population, shops)
    return count * sum(shop.operation_count for shop in shops) / (time.perf_counter() - began)
