"""Rules for the `standard` shop, as ratios to WSPT.

`python -m experiments.dynamic.standard tuned|evolved [SEED...]`. It can be resumed.
"""

import sys
from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.fitting import fitted
from jaxshop.rules.tree import Rule

RESULTS = Path(__file__).with_name("results")
UTILISATIONS, SEEDS = (0.85, 0.95), (0, 1, 2)
TUNING = "--replications 5 --steps 120 --copies 32 --spread 1"
START = """dispatch(
    0.1 * NIDLE - 0.1 * QROUTE - 0.1 * QNEXT + 0 * PULL + 0 * SPR + 0 * SRT + 0 * W
    - (1 * SPR + 0.2 * SPR * QLEN + 0.1 * SNPT * NINQ + 0.3 * SNWT + 0 * SNPT + 0 * SRT + 0 * RO
       + 0.1 * QNEXT + 0 * QROUTE + 0 * NIDLE + 0 * PULL + 0 * SPR * MRW / PMEAN) / W
    - DELAY * (1 + 0.5 * QLEN) - max(SSL, 0) * (0.1 + 1 / (SRT + 1)) - 0 * max(SODD, 0)
    + 0.05 * W / (SPR + 0.5) + 0 * W / (SRT + 1),
    0.8
)"""


def _shop(utilisation: float) -> str:
    return f"--shop standard --utilisation {utilisation}"


def evolved(utilisation: float, seed: int) -> Rule:
    folder = Path("runs", "standard", f"{utilisation}-{seed}")
    common.evolve(f"{_shop(utilisation)} --preset paper --seed {seed}".split(), folder)
    return jaxshop.load_rule(folder)


def tuned(utilisation: float, seed: int) -> Rule:
    arguments = f"{_shop(utilisation)} {TUNING}"
    return fitted(f"standard-{utilisation}-{seed}", START, [arguments], seed)


METHODS = {"tuned": tuned, "evolved": evolved}


def main(method: str, seeds: list[int]) -> None:
    rows = []
    for utilisation in UTILISATIONS:
        rules = [METHODS[method](utilisation, seed) for seed in seeds]
        table = jaxshop.simulate(["WSPT", *rules], "standard", utilisation)
        wspt, *means = table.mean_weighted_tardiness.to_numpy().reshape(len(rules) + 1, -1).mean(1)
        rows += [
            (utilisation, seed, mean, wspt, mean / wspt, rule.size, str(rule))
            for seed, mean, rule in zip(seeds, means, rules, strict=True)
        ]
    columns = ["utilisation", "seed", "mean", "wspt", "ratio", "size", "rule"]
    common.save(pd.DataFrame(rows, columns=columns), RESULTS / f"standard_{method}.csv")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in METHODS:
        raise SystemExit(__doc__)
    main(sys.argv[1], [*map(int, sys.argv[2:] or SEEDS)])
