"""The worked example of docs/scenarios.md, beside every hand-made rule.

`python -m experiments.dynamic.delays`. It can be resumed.
"""

from pathlib import Path
from typing import Any

import pandas as pd

import jaxshop
from experiments import common
from jaxshop.reports.comparing import holm
from jaxshop.rules.named import COMPARISON_RULES, SIMPLE_RULES
from jaxshop.scoring.comparison import paired

RESULTS, FOLDER = Path(__file__).with_name("results"), Path("runs", "delays")
SHOP: dict[str, Any] = {"shop": "standard", "utilisation": 0.85}
SHOP |= {"transport": 20, "downtime": 0.05, "mean_repair": 200}


def main() -> None:
    options = [f"--{name.replace('_', '-')}={value}" for name, value in SHOP.items()]
    common.evolve([*options, "--preset", "best"], FOLDER)
    others = ["EVOLVED_DYNAMIC_2", *SIMPLE_RULES, *COMPARISON_RULES]
    runs = jaxshop.simulate([FOLDER, *others], **SHOP)
    evolved, *theirs = runs.mean_weighted_tardiness.to_numpy().reshape(len(others) + 1, -1)
    tests = pd.DataFrame([paired(evolved, each) for each in theirs])
    table = tests.assign(rule=others, mean=[each.mean() for each in theirs], evolved=evolved.mean())
    table["unstable"] = [int(pd.isna(each).sum()) for each in theirs]
    table["p_holm"] = holm(table.p.to_numpy())
    columns = ["rule", "mean", "evolved", "difference", "interval", "p_holm", "unstable"]
    common.save(table[columns].sort_values("mean"), RESULTS / "delays.csv")
    (RESULTS / "delays.txt").write_bytes((FOLDER / "rule.txt").read_bytes())


if __name__ == "__main__":
    main()
