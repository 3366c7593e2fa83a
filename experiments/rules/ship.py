"""From the runs of `train` to the shipped rules: `python -m experiments.rules.ship [NAME...]`.

Each seed's winner is simplified and tuned. The best on new generated shops is shipped.
"""

import shlex
import sys
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.recipes import RECIPES, RESULTS, Recipe, fresh, run_folder
from jaxshop.files import write_atomically
from jaxshop.rules.named import SHIPPED
from jaxshop.rules.simplify import simplify
from jaxshop.rules.tree import Rule

CHOOSING_SEED, GAIN_SEED, VALIDATION_SEED = 101, 102, 106


def fitness(rules: list[Rule], recipe: Recipe, seed: int) -> np.ndarray:
    if recipe.shops:
        table = jaxshop.evaluate(rules, fresh(recipe.shops, 60, seed), recipe.objective)
        return table.deviation.to_numpy().reshape(len(rules), -1).mean(axis=1)
    table = jaxshop.simulate(
        [*rules, "WSPT"], "paper", seed=seed, replications=2, warmup=2000, jobs=20_000
    )
    values = table.mean_weighted_tardiness.fillna(np.inf).to_numpy().reshape(len(rules) + 1, -1)
    return np.asarray((values[:-1] / values[-1] - 1).mean(axis=1))


def ship(name: str, recipe: Recipe) -> None:
    winners = [simplify(jaxshop.load_rule(run_folder(name, seed))).rule for seed in recipe.seeds]
    tuned = winners
    if recipe.shops:
        validation = fresh(recipe.shops, 30, VALIDATION_SEED)
        options: dict[str, Any] = {
            "validation": validation,
            "objective": recipe.objective,
            "weigh": recipe.weigh,
        }
        tuned = [
            jaxshop.tune(rule, recipe.shops, steps=recipe.tuning_steps, **options).rule
            for rule in winners
        ]
    choosing = fitness(tuned, recipe, CHOOSING_SEED)
    before, after = np.split(fitness(winners + tuned, recipe, GAIN_SEED), 2)
    table = pd.DataFrame(
        {
            "seed": recipe.seeds,
            "shipped": np.arange(len(tuned)) == choosing.argmin(),
            "choosing": choosing,
            "before_tuning": before,
            "after_tuning": after,
            "size": [rule.size for rule in tuned],
            "rule": map(str, tuned),
            "command": [
                shlex.join(["jaxshop", "evolve", *recipe.arguments(seed)]) for seed in recipe.seeds
            ],
        }
    )
    common.save(table, RESULTS / f"{name}.csv")
    write_atomically(SHIPPED / f"{name}.txt", f"{tuned[choosing.argmin()]}\n")


if __name__ == "__main__":
    for _name in sys.argv[1:] or RECIPES:
        ship(_name, RECIPES[_name])
