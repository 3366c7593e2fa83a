"""Evolves a rule for each of two plants with heavy changeovers, and tests it on unseen books."""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxshop
from experiments.common import save
from experiments.plant.example import RESULTS, books
from jaxshop.scoring.comparison import paired

RUNS = Path("runs", "plant")
ORDERS = (75, 150)
SEEDS = {"train": range(12), "validation": range(100, 124), "test": range(1000, 1100)}
SHIPPED = ("EVOLVED_PLANT", "EVOLVED_TARDINESS", "EVOLVED_TARDINESS_2")
BASELINES = (*SHIPPED, "ATC", "SAME_FAMILY", "1e6 * SAME_FAMILY - DD", "EDD")


def hours_late(rule: jaxshop.Rule | str, shops: list[jaxshop.Instance]) -> np.ndarray:
    return jaxshop.evaluate(rule, shops, "tardiness").value.to_numpy() / 60


def evolved(orders: int) -> jaxshop.Rule:
    folder = RUNS / f"heavy-{orders}"
    if not (folder / "scores.csv").exists():
        jaxshop.evolve(
            books(SEEDS["train"], orders, heavy=True),
            validation=books(SEEDS["validation"], orders, heavy=True),
            hold_out=0,
            objective="tardiness",
            representation="extended",
            population=256,
            generations=25,
            max_nodes=30,
            out=folder,
            resume=folder.exists(),
        )
    return jaxshop.load_rule(folder)


def main() -> None:
    rows = []
    for orders in ORDERS:
        rule, test = evolved(orders), books(SEEDS["test"], orders, heavy=True)
        ours = hours_late(rule, test)
        rows.append({"orders": orders, "rule": str(rule), "hours late": ours.mean()})
        for name in BASELINES:
            theirs = hours_late(name, test)
            gain = paired(theirs, ours)
            rows.append(
                {
                    "orders": orders,
                    "rule": name,
                    "hours late": theirs.mean(),
                    "more than evolved": gain.difference,
                    "95% interval": gain.interval,
                    "p": gain.p,
                    "books on which evolved is better": (ours < theirs).sum(),
                }
            )
    save(pd.DataFrame(rows), RESULTS / "evolved.csv")


if __name__ == "__main__":
    main()
