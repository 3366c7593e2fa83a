"""Evolve on the `standard` shop at the published budget: `python -m
experiments.dynamic.standard`."""

from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from jaxshop.reports.statistics import summarise

RESULT = Path(__file__).with_name("results") / "standard.csv"
PUBLISHED = {0.85: 728, 0.95: 1745}  # Huang et al. 2024, mean weighted tardiness
SEED = 0


def main() -> None:
    rows = []
    for utilisation, published in PUBLISHED.items():
        folder = Path("runs", "standard", f"{utilisation}-{SEED}")
        shop = ["--shop", "standard", "--utilisation", str(utilisation)]
        seconds = common.evolve(
            [*shop, "--preset", "paper", "--seed", str(SEED), "--engine", "native"], folder
        )
        rule = jaxshop.load_rule(folder)
        table = summarise(
            jaxshop.simulate([rule, "WSPT"], "standard", utilisation), "mean_weighted_tardiness"
        )
        rows.append(
            {
                "utilisation": utilisation,
                "evolved": table["mean"][0],
                "interval": table.interval[0],
                "wspt": table["mean"][1],
                "published": published,
                "seconds": round(seconds),
                "size": rule.size,
                "rule": str(rule),
            }
        )
    common.save(pd.DataFrame(rows), RESULT)


if __name__ == "__main__":
    main()
