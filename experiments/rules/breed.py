"""Breed a shipped rule from nothing: `python -m experiments.rules.breed NAME...`.

Each is one run of `evolve` with the preset best, on generated shops alone. It can be resumed.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxshop
from experiments import common
from experiments.flexible.rules import SHOPS as FLEXIBLE_SHOPS
from experiments.plant.example import books
from experiments.plant.others import dated, random_plant
from experiments.rules.fitting import ship_rule
from experiments.rules.recipes import RESULTS, RUNS, fresh, taillard
from jaxshop.evolution.presets import DUE_DATE_SHOPS, MAKESPAN_SHOPS

_VALIDATION_SEED = 107
_LONG = {"generations": 32, "population": 128, "lines": 4}


def _generated(shops: list[str], validated: int) -> dict[str, Any]:
    return {"train": shops, "validation": fresh(shops, validated, _VALIDATION_SEED)}


def makespan() -> dict[str, Any]:
    shops = [*MAKESPAN_SHOPS, *taillard("30x20 50x15"), "two-stage:30x15"]
    return _generated(shops, 6) | _LONG | {"steps": 48}


def tardiness() -> dict[str, Any]:
    """A tenth of the shops have due dates and weights at random, as a user's table may."""
    shops = [*DUE_DATE_SHOPS, *taillard("15x10 30x10 50x15")]
    rng = np.random.default_rng(_VALIDATION_SEED)
    others = jaxshop.load_instances(fresh(taillard("20x10 40x8 60x6"), 12, _VALIDATION_SEED + 1))
    return _LONG | {
        "train": [*(f"{spec}:24" for spec in shops), *(dated(shop, rng) for shop in others)],
        "validation": fresh(shops, 4, _VALIDATION_SEED),
        "test": fresh(shops, 4, _VALIDATION_SEED + 2),
        "objective": "weighted-tardiness",
        "steps": 40,
    }


def plant() -> dict[str, Any]:
    train = [
        *books(range(100, 160)),
        *books(range(160, 180), 75),
        *books(range(180, 200), 100, heavy=True),
        *map(random_plant, range(150)),
    ]
    shops = {"train": train, "hold_out": 0.1, "objective": "weighted-tardiness"}
    return _LONG | shops | {"steps": 14, "lines": 2}


def dynamic() -> dict[str, Any]:
    def shop(name: str, utilisation: float, due_factor: float) -> jaxshop.DynamicShop:
        sizes = {"warmup": 1000, "jobs": 5000, "replications": 4}
        return jaxshop.DynamicShop.named(
            name, utilisation=utilisation, due_factor=due_factor, **sizes
        )

    shops = [
        *(shop("standard", u, due) for u in (0.85, 0.9, 0.95) for due in (1.3, 1.5, 2, 4)),
        *(shop("paper", u, due) for u in (0.7, 0.9) for due in (1.3, 2.5)),
    ]
    return _LONG | {"shop": shops, "population": 64, "steps": 12, "lines": 2}


def flexible() -> dict[str, Any]:
    return _generated(FLEXIBLE_SHOPS, 2) | _LONG | {"steps": 16}


RECIPES: dict[str, Callable[[], dict[str, Any]]] = {
    "evolved_makespan_3": makespan,
    "evolved_tardiness_3": tardiness,
    "evolved_plant": plant,
    "evolved_dynamic_2": dynamic,
    "evolved_flexible_2": flexible,
}


def breed(name: str) -> None:
    folder = RUNS / name
    result = jaxshop.evolve(preset="best", **RECIPES[name](), out=folder, resume=folder.exists())
    print(*result.notes, sep="\n")
    common.save(result.scores, RESULTS / f"{name}.csv")
    ship_rule(name, result.rule)


if __name__ == "__main__":
    for _name in [name.lower() for name in sys.argv[1:]] or RECIPES:
        breed(_name)
