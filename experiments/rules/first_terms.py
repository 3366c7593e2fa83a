"""What a bred rule's first terms reach when refitted: `python -m experiments.rules.first_terms`.

`tune` fits them on the shops that the rule was bred on, and they are measured on new ones.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

import jaxshop
from experiments import common
from experiments.discovery import problems
from experiments.rules.breed import RECIPES
from experiments.rules.recipes import RESULTS
from jaxshop.evolution.presets import DUE_DATE_SHOPS, MAKESPAN_SHOPS
from jaxshop.evolution.sums.terms import Sum
from jaxshop.rules.files import RuleLike

TERMS = (5, 10, 20)


def _dynamic(rules: Sequence[RuleLike]) -> problems.Measures:
    ratios = problems.over_first(["WSPT", *rules], "mean_weighted_tardiness", "standard", 0.9)
    return {"weighted tardiness over WSPT's in standard at 0.9": ratios}


def _shops(name: str) -> dict[str, Any]:
    """Arguments of `tune`. It runs every kind of shop in each step, so there are fewer kinds."""
    if name == "EVOLVED_MAKESPAN_3":
        return {"train": MAKESPAN_SHOPS}
    if name == "EVOLVED_TARDINESS_3":
        return {"train": DUE_DATE_SHOPS, "objective": "weighted-tardiness"}
    if name == "EVOLVED_PLANT":
        return {
            "train": RECIPES["evolved_plant"]()["train"][::10],
            "objective": "weighted-tardiness",
            "steps": 60,
        }
    sizes = {"training_warmup": 150, "training_jobs": 600, "shop_parameters": {"replications": 2}}
    return {"shop": "standard", "utilisation": 0.9, **sizes}


MEASURES: dict[str, Callable[[Sequence[RuleLike]], problems.Measures]] = {
    "EVOLVED_MAKESPAN_3": problems.makespan,
    "EVOLVED_TARDINESS_3": problems.tardiness,
    "EVOLVED_PLANT": problems.plant,
    "EVOLVED_DYNAMIC_2": _dynamic,
}


def table_for(name: str) -> pd.DataFrame:
    whole, options = Sum.of(jaxshop.load_rule(name)), {"copies": 32, "spread": 1, **_shops(name)}
    starts = (whole.with_terms(whole.weighted[:count]).rule() for count in TERMS)
    rules = [*(jaxshop.tune(start, **options).rule for start in starts), jaxshop.load_rule(name)]
    ((measure, values),) = MEASURES[name](rules).items()
    columns = {"name": name, "measure": measure, "terms": [*TERMS, len(whole.terms)]}
    return pd.DataFrame(columns | {"value": values, "rule": list(map(str, rules))})


if __name__ == "__main__":
    common.save(pd.concat(map(table_for, MEASURES)), RESULTS / "first_terms.csv")
