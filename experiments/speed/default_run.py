"""`jaxshop evolve --engine jax` beside that of another checkout. Run nothing else.

    git worktree add ../before bedb3c1
    python -m experiments.speed.default_run ../before [--pairs N]

In a pair, each side runs with an empty cache, and then again with what that run left in it. The
sides take turns at going first, and a ratio is the median over the pairs.
"""

import argparse
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import jaxshop
from experiments import common
from experiments.speed.sides import THIS_CHECKOUT
from experiments.speed.workload import RESULTS, seconds
from jaxshop.rules.simplify import simplify

CACHES = ("empty", "warm")


def run(checkout: Path, folder: Path, name: str) -> tuple[float, str]:
    """The seconds of a run whose cache is in `folder`, and its rule."""
    command = [sys.executable, "-m", "jaxshop", "evolve", "--engine", "jax", "--out", name]
    paths = {"PYTHONPATH": str(checkout.resolve()), "JAXSHOP_CACHE": str(folder / "cache")}
    folder.mkdir(exist_ok=True)
    evolve = partial(subprocess.run, command, cwd=folder, env=os.environ | paths, check=True)
    taken = seconds(partial(evolve, capture_output=True))
    return taken, str(simplify(jaxshop.load_rule(folder / name / "rule.txt"), exact=True).rule)


def compare(other: Path, pairs: int) -> pd.DataFrame:
    sides = [("seconds_before", other), ("seconds", THIS_CHECKOUT)]
    rows, rules = [], set()
    for pair in range(pairs):
        with TemporaryDirectory() as root:
            for cache in CACHES:
                times = {}
                for side, checkout in sides[:: -1 if pair % 2 else 1]:
                    times[side], rule = run(checkout, Path(root, side), cache)
                    rules.add(rule)
                if len(rules) > 1:
                    raise SystemExit("The runs give different rules.")
                rows.append({"cache": cache, **times})
    table = pd.DataFrame(rows)
    table["ratio"] = table.seconds / table.seconds_before
    return table.groupby("cache", as_index=False).agg(
        pairs=("ratio", "size"),
        seconds_before=("seconds_before", "median"),
        seconds=("seconds", "median"),
        ratio=("ratio", "median"),
        least_ratio=("ratio", "min"),
        most_ratio=("ratio", "max"),
    )


if __name__ == "__main__":
    _parser = argparse.ArgumentParser(description=__doc__)
    _parser.add_argument("checkout", type=Path)
    _parser.add_argument("--pairs", type=int, default=2)
    _given = _parser.parse_args()
    common.save(compare(_given.checkout, _given.pairs).round(2), RESULTS / "default_run.csv")
