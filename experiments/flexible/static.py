"""Measure on the public flexible shops: `python -m experiments.flexible.static FOLDER [ENGINE...]`.

FOLDER has brandimarte/mk01.txt to mk10.txt, and la01.txt to la40.txt in each of edata, rdata and
vdata. Each ENGINE is checked against the makespans of route(NAME, MWKR) in FOLDER/values.csv, which
has the columns set, instance and each NAME in ROUTINGS.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from jaxshop.shop.objectives import makespan_bound

HERE = Path(__file__).parent
BOUNDS = pd.read_csv(HERE / "bounds.csv")
"""Those of ScheduleOpt/benchmarks in 2026."""
ROUTINGS = ["FASTEST", "LEAST_BACKLOG", "EARLIEST_END"]
HAND_MADE = [f"route({name}, MWKR)" for name in ROUTINGS]


def instances(folder: Path) -> list[jaxshop.Instance]:
    """In the order of BOUNDS."""
    places = zip(BOUNDS.set, BOUNDS.instance, strict=True)
    return jaxshop.load_instances([folder / group / f"{name}.txt" for group, name in places])


def makespans(
    rules: list[str], shops: list[jaxshop.Instance], engine: str = "auto", portfolio: bool = False
) -> np.ndarray:
    table = jaxshop.evaluate(rules, shops, engine=engine, portfolio=portfolio)
    return table.value.to_numpy().reshape(-1, len(shops))


def agreement(shops: list[jaxshop.Instance], values: Path, engines: list[str]) -> pd.DataFrame:
    expected = BOUNDS[["set", "instance"]].merge(pd.read_csv(values))[ROUTINGS].to_numpy().T
    equal = [(makespans(HAND_MADE, shops, engine) == expected).sum() for engine in engines]
    return pd.DataFrame({"engine": engines, "equal": equal, "of": expected.size})


def gaps(shops: list[jaxshop.Instance]) -> pd.DataFrame:
    """The mean gap to the best-known makespan in percent: of each rule, and of our lower bound."""
    rules = [*HAND_MADE, "EVOLVED_FLEXIBLE", "EVOLVED_FLEXIBLE_2"]
    found = np.vstack([makespans(rules, shops), makespans([], shops, portfolio=True)])
    bounds = np.array([makespan_bound(shop) for shop in shops])
    impossible = (found.min(axis=0) < BOUNDS.lower_bound) | (bounds > BOUNDS.best_known)
    if impossible.any():
        raise SystemExit(f"These known bounds are contradicted:\n{BOUNDS[impossible]}")
    values = pd.DataFrame([*found, bounds], [*rules, "portfolio", "lower bound"]).T
    means = (values.div(BOUNDS.best_known, axis=0) - 1).groupby(BOUNDS.set).mean()
    return (100 * means).T.round(2).rename_axis("rule").reset_index()


def main(folder: Path, engines: list[str]) -> None:
    shops = instances(folder)
    common.save(gaps(shops), HERE / "results" / "gaps.csv")
    if engines:
        table = agreement(shops, folder / "values.csv", engines)
        common.save(table, HERE / "results" / "agreement.csv")
        if (table.equal < table.of).any():
            raise SystemExit("Some makespans differ.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
