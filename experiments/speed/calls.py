"""The calls that `release` times. This file runs under the jaxshop of any checkout since 389c953.

It reads the name of a call from each line, and prints the seconds and a number that sums up the
result. The first line has the engine and the texts of some random rules.
"""

import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np

import jaxshop
from jaxshop.engines.base import Engine
from jaxshop.evolution.constants import Constants
from jaxshop.plant import books
from jaxshop.rules.files import load_rule

THREADS = 2
_STEPS = 3
Timed = tuple[float, float]
shops = cache(jaxshop.load_instances)


def _timed(call: Callable[[], float], repeats: int = 1) -> Timed:
    began = time.perf_counter()
    results = [call() for _ in range(repeats)]
    return time.perf_counter() - began, float(results[0])


def evaluate(engine: Engine, rules: list[str], spec: str) -> Timed:
    return _timed(lambda: jaxshop.evaluate(rules, shops(spec), engine=engine).value.sum())


def in_plant(engine: Engine, rules: list[str]) -> Timed:
    """On four made-up order books."""
    exports = [books.order_book(seed) for seed in range(4)]
    placed = jaxshop.load_instances(exports, start=books.START, plant=books.plant_for(150))
    return _timed(lambda: jaxshop.evaluate(rules, placed, engine=engine).value.sum())


def copies(engine: Engine, rule: str, spec: str) -> Timed:
    """256 of a rule, whose constants differ by a tenth."""
    constants = Constants(load_rule(rule))
    noise = np.random.default_rng(0).normal(size=(256, len(constants)))
    population = constants.population(0.1 * np.abs(constants.values) * noise)
    return _timed(lambda: sum(ends.sum() for ends in engine.completions(population, shops(spec))))


def schedule(engine: Engine, rule: str, spec: str, search: int | None = None) -> Timed:
    call = partial(jaxshop.schedule, shops(spec)[0], rule, engine=engine, search=search)
    return _timed(lambda: call().ends.max(), 1 if search else 100)


class _EnoughError(Exception):
    """Ends `tune` before it validates."""


def tuning_step(engine: Engine, rule: str, shop: str) -> Timed:
    """The mean time from the end of one step to that of the next, as a good rule is refined."""
    ends: list[float] = []

    def progress(done: int, _: int) -> None:
        ends.append(time.perf_counter())
        if done == _STEPS:
            raise _EnoughError

    with suppress(_EnoughError):
        jaxshop.tune(rule, shop=shop, spread=0.3, engine=engine, progress=progress)
    return (ends[-1] - ends[0]) / (_STEPS - 1), 0


def calls(rules: list[str]) -> dict[str, Callable[[Engine], Timed]]:
    first, second = "EVOLVED_MAKESPAN", "EVOLVED_MAKESPAN_2"
    return {
        "random rules": partial(evaluate, rules=rules, spec="paper-train"),
        "random rules in a plant": partial(in_plant, rules=rules),
        "copies": partial(copies, rule=second, spec="ta21-ta30"),
        "search": partial(schedule, rule=second, spec="ta41", search=10_000),
        "search of a short rule": partial(schedule, rule=first, spec="ta41", search=10_000),
        "step of tune": partial(tuning_step, rule="EVOLVED_FLEXIBLE_DYNAMIC", shop="flexible"),
        "100 single schedules": partial(schedule, rule=second, spec="ta41"),
        "100 tiny schedules": partial(schedule, rule="SPT", spec="ft06"),
    }


if __name__ == "__main__":
    _name, _rules = json.loads(input())
    _engine, _calls = jaxshop.get_engine(_name, THREADS), calls(_rules)
    for _line in sys.stdin:
        print(*_calls[_line.strip()](_engine), flush=True)
