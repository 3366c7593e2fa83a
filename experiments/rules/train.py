"""Evolve the shipped rules: `python -m experiments.rules.train [NAME...]`. It can be resumed."""

import sys

from experiments import common
from experiments.rules.recipes import RECIPES, run_folder


def main() -> None:
    for name in sys.argv[1:] or RECIPES:
        recipe = RECIPES[name]
        for seed in recipe.seeds:
            common.evolve(recipe.arguments(seed), run_folder(name, seed))


if __name__ == "__main__":
    main()
