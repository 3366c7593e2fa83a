"""Make the shipped rules and portfolios: `python -m experiments.rules.ship [NAME...]`."""

import sys

import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.fitting import fitted, ship_portfolio, ship_rule
from experiments.rules.recipes import RECIPES, RESULTS, Recipe, fresh
from jaxshop.files import write_atomically
from jaxshop.rules.files import PORTFOLIO_SIZE, Labelled, RuleLike, portfolio_text
from jaxshop.rules.named import SHIPPED

GAIN_SEED, INSTANCES_OF_EACH_KIND = 102, 200


def ship(name: str, recipe: Recipe) -> None:
    rule = fitted(name, recipe.start, [recipe.arguments])
    ship_rule(name, rule)
    rules: dict[str, RuleLike] = {
        "first": name.upper().removesuffix("_2"),
        "start": recipe.start,
        "tuned": rule,
    }
    shops = fresh(recipe.shops, INSTANCES_OF_EACH_KIND, GAIN_SEED)
    table = jaxshop.evaluate([Labelled(*each) for each in rules.items()], shops, recipe.objective)
    fitness = table.groupby("rule", sort=False).deviation.mean()
    common.save(pd.DataFrame([{**fitness, "size": rule.size}]), RESULTS / f"{name}.csv")
    if recipe.portfolio:
        path = SHIPPED / f"{recipe.portfolio}.txt"
        bred = [each for each in jaxshop.load_portfolio(path) if "PULL" not in str(each)]
        ship_portfolio(recipe.portfolio, rule, recipe.shops, recipe.objective)
        copies = jaxshop.load_portfolio(path)[: PORTFOLIO_SIZE - recipe.bred]
        write_atomically(path, portfolio_text([*copies, *bred[: recipe.bred]]))


if __name__ == "__main__":
    for _name in sys.argv[1:] or RECIPES:
        ship(_name, RECIPES[_name])
