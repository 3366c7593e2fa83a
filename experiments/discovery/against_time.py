"""Quality against CPU time: `python -m experiments.discovery.against_time`.

All train on the generated shops of the preset best. `extended` has the terminals of `sum`.
"""

from typing import Any

import numpy as np
import pandas as pd

from experiments import common
from experiments.discovery.problems import RESULTS, SEEDS, makespan, over_seeds
from experiments.discovery.runs import course
from jaxshop.evolution.sums.terminals import usual
from jaxshop.reports.figures import Picture, save_figure

SECONDS = (10, 15, 20, 30, 45, 60)
METHODS: dict[str, dict[str, Any]] = {
    "r3": {"population": 128},
    "extended": {"population": 128, "terminals": usual("makespan", False, False)},
    "sum": {},
}


def table_for(method: str) -> pd.DataFrame:
    settings = {"representation": method, "generations": 10_000, **METHODS[method]}
    runs = [course(f"time-{method}-{n}", SECONDS[-1], seed=n, **settings) for n in SEEDS]
    rules = [
        [rule for spent, rule in run if spent <= limit][-1] for limit in SECONDS for run in runs
    ]
    (ratios,) = makespan(rules).values()
    table = over_seeds(dict(zip(map(str, SECONDS), np.split(ratios, len(SECONDS)), strict=True)))
    return table.drop(columns="measure").assign(method=method, seconds=SECONDS)


def draw(table: pd.DataFrame) -> None:
    figure = Picture(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.add_subplot(
        title="The median of five seeds; the band reaches to the worst",
        xlabel="CPU seconds",
        ylabel="makespan over that of EVOLVED_MAKESPAN_2",
    )
    for method, rows in table.groupby("method", sort=False):
        axes.plot(rows.seconds, rows["median"], marker="o", label=method)
        axes.fill_between(rows.seconds, rows["median"], rows.worst, alpha=0.2)
    axes.axhline(1, color="0.4", linestyle="--", label="EVOLVED_MAKESPAN_2, written and fitted")
    axes.grid(color="0.92")
    axes.legend()
    save_figure(figure, RESULTS / "against_time.png")


if __name__ == "__main__":
    _table = pd.concat(map(table_for, METHODS))
    common.save(_table, RESULTS / "against_time.csv")
    draw(_table)
