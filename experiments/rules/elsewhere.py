"""The bred rules beside older ones, on new shops: `python -m experiments.rules.elsewhere`.

These figures choose the defaults. Most of the shops are of kinds that the rules never met.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.discovery.problems import HILDEBRANDT, UNSEEN, UNSEEN_DUE_DATES
from experiments.flexible.rules import SHOPS as FLEXIBLE_SHOPS
from experiments.plant.example import books
from experiments.plant.others import classic_plant, dated, random_plant
from experiments.rules.recipes import RESULTS, fresh, taillard
from jaxshop import Instance
from jaxshop.scoring.comparison import paired
from jaxshop.shop.instance import MAX_TICKS

_SEED = 902

Row = dict[str, Any]


def _row(rules: Sequence[str], where: str, objective: str, values: np.ndarray) -> Row:
    """`rules` are the bred one, the older one and a hand-made one, and `values` a row for each."""
    bred, older, base = values.reshape(len(rules), -1)
    return dict(zip(("rule", "older", "base"), rules, strict=True)) | {
        "shops": where,
        "objective": objective,
        "rule over base": bred.sum() / base.sum(),
        "older over base": older.sum() / base.sum(),
        "p": paired(bred, older).p,
    }


def _static(rules: list[str], objective: str, sets: dict[str, list[Instance]]) -> Iterator[Row]:
    for where, shops in sets.items():
        values = jaxshop.evaluate(rules, shops, objective).value.to_numpy()
        yield _row(rules, where, objective, values)


def _dynamic(rules: list[str], shop: str, level: float, **changes: Any) -> Row:
    table = jaxshop.simulate(rules, shop, level, replications=30, seed=_SEED, **changes)
    where = ", ".join([f"{shop} at {level}", *(f"{name} {n}" for name, n in changes.items())])
    return _row(rules, where, "weighted-tardiness", table.mean_weighted_tardiness.to_numpy())


def _new(specs: list[str], count: int) -> list[Instance]:
    return jaxshop.load_instances(fresh(specs, count, _SEED))


def _in_other_units(shops: list[Instance]) -> list[Instance]:
    return [
        replace(shop, durations=3600 * shop.durations, due_dates=3600 * shop.due_dates)
        for shop in shops
    ]


def _skewed(shops: list[Instance]) -> list[Instance]:
    """A few operations are far longer than the rest."""
    return [replace(shop, durations=1 + shop.durations**4 // 10**5) for shop in shops]


def _partly_undated(shops: list[Instance]) -> list[Instance]:
    def of(shop: Instance) -> np.ndarray:
        undated = np.arange(shop.job_count) % 5 == 2
        return np.where(undated, MAX_TICKS / shop.ticks_per_unit, shop.due_dates)

    return [replace(shop, due_dates=of(shop)) for shop in shops]


def _classic(specs: list[str]) -> dict[str, list[Instance]]:
    usual = _new(specs, 60)
    return {
        "new sizes": usual,
        "times 3,600 as long": _in_other_units(usual),
        "6x6 and 8x3": _new(taillard("6x6 8x3"), 300),
        "200x10 and 60x50": _new(taillard("200x10 60x50"), 20),
    }


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(_SEED)
    sets = _classic(UNSEEN) | {"skewed durations": _skewed(_new(UNSEEN, 60))}
    yield from _static(["EVOLVED_MAKESPAN_3", "EVOLVED_MAKESPAN_2", "MWKR"], "makespan", sets)

    sets = _classic(UNSEEN_DUE_DATES) | {
        "due factors up to 6": _new(taillard("20x20~6 40x15~6"), 150),
        "a fifth without due dates": _partly_undated(_new(UNSEEN_DUE_DATES, 30)),
        "due dates and weights at random": [dated(shop, rng) for shop in _new(UNSEEN, 40)],
    }
    rules = ["EVOLVED_TARDINESS_3", "EVOLVED_TARDINESS_2", "EDD"]
    yield from _static(rules, "weighted-tardiness", sets)
    yield from _static(rules, "flow-time", {"new sizes": sets["new sizes"]})

    new = range(4000, 4100)
    sets = {
        "books like the example": books(new),
        "books of 400 orders": books(new[:40], 400),
        "books with heavy changeovers": books(new, heavy=True),
        "books, a fifth without due dates": _partly_undated(books(new)),
        "random plants": list(map(random_plant, new)),
        "benchmark shops with shifts": list(map(classic_plant, new)),
    }
    rules = ["EVOLVED_PLANT", "EVOLVED_TARDINESS", "EDD"]
    yield from _static(rules, "weighted-tardiness", sets)
    yield from _static(rules, "flow-time", {"random plants": sets["random plants"]})

    rules = ["EVOLVED_DYNAMIC_2", "EVOLVED_DYNAMIC", "WSPT"]
    yield _dynamic(rules, "standard", 0.9)
    yield _dynamic(rules, "standard", 0.9, max_duration=900, due_factor=3)
    yield _dynamic(rules, "paper", 0.8)
    yield _dynamic(rules, "standard", 0.95, **HILDEBRANDT)

    sets = {
        "the sizes that both met": _new(FLEXIBLE_SHOPS, 200),
        "new sizes": _new(["brandimarte:30x12x2.5", "hurink:25x8x2", "hurink:12x12x4"], 500),
    }
    rules = ["EVOLVED_FLEXIBLE_2", "EVOLVED_FLEXIBLE", "route(EARLIEST_END, MWKR)"]
    yield from _static(rules, "makespan", sets)


if __name__ == "__main__":
    common.save(pd.DataFrame(rows()), RESULTS / "elsewhere.csv")
