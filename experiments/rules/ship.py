"""Make the shipped rules and portfolios: `python -m experiments.rules.ship [NAME...]`."""

import sys

import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.fitting import fitted, ship_portfolio, ship_rule
from experiments.rules.recipes import RECIPES, RESULTS, Recipe, fresh

GAIN_SEED, INSTANCES_OF_EACH_KIND = 102, 200


def ship(name: str, recipe: Recipe) -> None:
    rule = fitted(name, recipe.start, [recipe.arguments])
    ship_rule(name, rule)
    rules = {"first": name.upper().removesuffix("_2"), "start": recipe.start, "tuned": rule}
    shops = fresh(recipe.shops, INSTANCES_OF_EACH_KIND, GAIN_SEED)
    table = jaxshop.evaluate(rules, shops, recipe.objective)
    fitness = table.groupby("rule", sort=False).deviation.mean()
    common.save(pd.DataFrame([{**fitness, "size": rule.size}]), RESULTS / f"{name}.csv")
    if recipe.portfolio:
        ship_portfolio(recipe.portfolio, rule, recipe.shops, recipe.objective)


if __name__ == "__main__":
    for _name in sys.argv[1:] or RECIPES:
        ship(_name, RECIPES[_name])
