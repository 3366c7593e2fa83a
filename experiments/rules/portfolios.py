"""Choose the shipped portfolios from the runs of `train`: `python -m
experiments.rules.portfolios`."""

import numpy as np

import jaxshop
from experiments.rules.recipes import RECIPES, fresh, run_folder
from jaxshop.files import write_atomically
from jaxshop.rules import files
from jaxshop.rules.simplify import simplify
from jaxshop.scoring.portfolio import complementary
from jaxshop.scoring.scorers import StaticScorer

SEED, INSTANCES_OF_EACH_KIND = 103, 24
SOURCES = {
    "makespan": ["evolved_makespan", "evolved_makespan_short"],
    "weighted-tardiness": ["evolved_tardiness"],
}


def main() -> None:
    for objective, names in SOURCES.items():
        folders = [run_folder(name, seed) for name in names for seed in RECIPES[name].seeds]
        pool = [
            simplify(rule).rule for folder in folders for rule in jaxshop.load_portfolio(folder)
        ]
        first = jaxshop.load_rule(files.shipped_rule(objective))
        pool = [rule for rule in dict.fromkeys(pool) if rule != first]
        shops = jaxshop.load_instances(fresh(RECIPES[names[0]].shops, INSTANCES_OF_EACH_KIND, SEED))
        deviations = StaticScorer(shops, objective, jaxshop.get_engine()).deviations(
            jaxshop.compile_rules(pool)
        )
        # With the shipped rule in it, the portfolio is never worse than that rule.
        chosen = complementary(deviations, files.PORTFOLIO_SIZE - 1)
        write_atomically(
            files.shipped_portfolio(objective),
            files.portfolio_text([first, *(pool[i] for i in chosen)]),
        )
        print(
            f"{objective}: {len(chosen)} of {len(pool)} rules, fitness "
            f"{np.min(deviations[chosen], axis=0).mean():.4f}"
        )


if __name__ == "__main__":
    main()
