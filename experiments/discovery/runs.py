"""Runs for makespan on one thread, of which only the best rule after each generation is kept."""

import json
import time
from collections.abc import Sequence
from typing import Any

import jaxshop
from experiments.discovery.problems import RUNS
from jaxshop.evolution.presets import MAKESPAN_SHOPS
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.request import settings_for
from jaxshop.evolution.searches import problem_for, search_for
from jaxshop.files import write_atomically


def course(
    name: str, seconds: float | None = None, train: Sequence[str] = MAKESPAN_SHOPS, **settings: Any
) -> list[tuple[float, str]]:
    """The CPU seconds and the best rule after each generation, until `seconds` are up.

    Compiling is not counted. The result is kept under its name, and then not worked out again.
    """
    file = RUNS / f"{name}.json"
    if not file.exists():
        engine, shops = jaxshop.get_engine("native", 1), Shops.load(train, test="taillard:6x6")
        chosen = settings_for(shops, **settings)
        search = search_for(chosen, problem_for(chosen, shops, engine))
        engine.completions("SPT", "taillard:6x6")
        began, found = time.process_time(), []
        for state in search.run():
            best = state.archive.rule(search.winner(state.archive_fitness))
            found.append((time.process_time() - began, str(best)))
            if seconds and found[-1][0] >= seconds:
                break
        RUNS.mkdir(parents=True, exist_ok=True)
        write_atomically(file, json.dumps(found))
    return [(spent, rule) for spent, rule in json.loads(file.read_text())]
