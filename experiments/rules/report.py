"""The shipped rules on the public instances: `python -m experiments.rules.report`."""

import time

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.recipes import RESULTS
from jaxshop.rules.files import shipped_portfolio
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import StaticScorer

RULES = [
    *("MWKR", "PAPER_MAKESPAN", "EVOLVED_MAKESPAN_SHORT", "EVOLVED_MAKESPAN"),
    *("EVOLVED_MAKESPAN_SHORT_2", "EVOLVED_MAKESPAN_2", "EVOLVED_MAKESPAN_3"),
]


def _timed(population: Population, scorer: StaticScorer) -> tuple[float, float]:
    """The mean deviation of the best rule on each instance, and the milliseconds for each."""
    scorer.deviations(population.take(np.arange(1)))
    began = time.perf_counter()
    best = [
        StaticScorer([shop], "makespan", scorer.engine, "best-known").deviations(population).min()
        for shop in scorer.instances
    ]
    return float(np.mean(best)), 1000 * (time.perf_counter() - began) / len(best)


def by_size() -> pd.DataFrame:
    engine = jaxshop.get_engine("native")
    methods = {name: jaxshop.compile_rules([name]) for name in RULES}
    methods["portfolio"] = jaxshop.compile_rules(
        jaxshop.load_portfolio(shipped_portfolio("makespan"))
    )
    rows = []
    for family in ("ta", "dmu"):
        shops = jaxshop.load_instances(family)
        sizes = [f"{shop.job_count}x{shop.machine_count}" for shop in shops]
        for size in dict.fromkeys(sizes):
            group = [shop for shop, own in zip(shops, sizes, strict=True) if own == size]
            row: dict[str, object] = {"family": family, "size": size}
            for name, population in methods.items():
                gap, row[f"{name}_ms"] = _timed(
                    population, StaticScorer(group, "makespan", engine, "best-known")
                )
                row[name] = 100 * gap
            rows.append(row)
    table = pd.DataFrame(rows)
    means = (
        table.groupby("family", sort=False).mean(numeric_only=True).reset_index().assign(size="all")
    )
    return pd.concat([table, means]).round(2)


def tardiness() -> pd.DataFrame:
    rules = ["PAPER_TARDINESS", "EVOLVED_TARDINESS", "EVOLVED_TARDINESS_2", "EVOLVED_TARDINESS_3"]
    table = jaxshop.evaluate(rules, "paper-test", "weighted-tardiness", portfolio=True)
    return table.groupby("rule", sort=False).deviation.mean().reset_index()


if __name__ == "__main__":
    common.save(by_size(), RESULTS / "by_size.csv")
    common.save(tardiness(), RESULTS / "tardiness.csv")
