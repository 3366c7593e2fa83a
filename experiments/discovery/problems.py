"""Five problems, each with a measure on shops that no run meets. Lower is better."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxshop
from experiments.flexible.dynamic import BASELINE
from experiments.plant.example import PLANT, books
from experiments.rules.recipes import fresh, taillard
from jaxshop.plant.books import START, order_book
from jaxshop.rules.files import Labelled, RuleLike

RESULTS = Path(__file__).with_name("results")
RUNS = Path("runs", "discovery")
SEEDS = range(5)

_UNSEEN_SEED = 901
UNSEEN = [*taillard("12x12 18x16 25x20 35x12 60x18"), "two-stage:24x14", "two-stage:45x16"]
"""Of sizes that are in no training set."""
UNSEEN_DUE_DATES = [*UNSEEN, *taillard("18x12~3.5 40x8~7")]
HILDEBRANDT = {"min_operations": 10, "max_duration": 49, "warmup": 500, "jobs": 2000}
"""The shop of Hildebrandt, Heger and Scholz-Reiter (2010), as changes to `standard`."""

Measures = dict[str, np.ndarray]
"""By name, a figure for each rule."""


@cache
def unseen(specs: tuple[str, ...]) -> list[jaxshop.Instance]:
    return jaxshop.load_instances(fresh(list(specs), 150, _UNSEEN_SEED))


def _numbered(rules: Sequence[RuleLike]) -> list[RuleLike]:
    return [Labelled(str(number), rule) for number, rule in enumerate(rules)]


def table_of(
    rules: Sequence[RuleLike], shops: Any, objective: str, column: str = "value"
) -> np.ndarray:
    """A row for each rule."""
    found = jaxshop.evaluate(_numbered(rules), shops, objective)
    return found[column].to_numpy().reshape(len(rules), -1)


def over_first(rules: Sequence[RuleLike], measure: str, *shop: Any, **changes: Any) -> np.ndarray:
    """A mean in a dynamic shop under each rule but the first, over that under the first."""
    table = jaxshop.simulate(_numbered(rules), *shop, seed=_UNSEEN_SEED, **changes)
    means = table[measure].to_numpy().reshape(len(rules), -1).mean(axis=1)
    return np.asarray(means[1:] / means[0])


def makespan(rules: Sequence[RuleLike]) -> Measures:
    base, *ours = table_of(["EVOLVED_MAKESPAN_2", *rules], unseen(tuple(UNSEEN)), "makespan")
    return {"makespan over EVOLVED_MAKESPAN_2's": np.mean(ours / base, axis=1)}


def tardiness(rules: Sequence[RuleLike]) -> Measures:
    shops = unseen(tuple(UNSEEN_DUE_DATES))
    table = table_of(["EVOLVED_TARDINESS_2", *rules], shops, "weighted-tardiness", "deviation")
    return {"deviation less EVOLVED_TARDINESS_2's": (table[1:] - table[0]).mean(axis=1)}


def plant(rules: Sequence[RuleLike]) -> Measures:
    late = table_of(["EDD", *rules], books(range(3000, 3200)), "tardiness").sum(axis=1)
    return {"tardiness over EDD's": late[1:] / late[0]}


def hildebrandt(rules: Sequence[RuleLike]) -> Measures:
    every = ["PT2_WINQ_NPT", *rules]
    ratios = over_first(every, "mean_flow_time", "standard", 0.95, replications=100, **HILDEBRANDT)
    return {"flow time over PT2_WINQ_NPT's": ratios}


def flexible(rules: Sequence[RuleLike]) -> Measures:
    return {
        f"flow time over the best hand-made rule's at {level}": over_first(
            [BASELINE, *rules], "mean_flow_time", "flexible", level
        )
        for level in (0.85, 0.95)
    }


class Problem(NamedTuple):
    arguments: str  # of `jaxshop evolve --preset best`
    measure: Callable[[Sequence[RuleLike]], Measures]


BOOKS = RUNS / "books"
_CHANGES = " ".join(f"--{name.replace('_', '-')} {n}" for name, n in HILDEBRANDT.items())
PROBLEMS = {
    "makespan": Problem("", makespan),
    "tardiness": Problem("--objective weighted-tardiness", tardiness),
    "plant": Problem(
        f"--train {BOOKS} --plant {PLANT} --start {START} --objective tardiness", plant
    ),
    "hildebrandt": Problem(
        f"--shop standard {_CHANGES} --utilisation 0.95 --objective flow-time", hildebrandt
    ),
    "flexible": Problem("--shop flexible --utilisation 0.95 --replications 10", flexible),
}


def write_books() -> None:
    """Forty past books of the example's plant."""
    BOOKS.mkdir(parents=True, exist_ok=True)
    for seed in range(40):
        order_book(seed).to_csv(BOOKS / f"week-{seed:02}.csv", index=False)


def over_seeds(measures: Measures) -> pd.DataFrame:
    """The median and the worst of each measure, and each seed's."""
    rows = [(name, np.median(each), each.max(), *each) for name, each in measures.items()]
    return pd.DataFrame(rows, columns=["measure", "median", "worst", *(f"seed {n}" for n in SEEDS)])
