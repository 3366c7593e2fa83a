"""A whole `evaluate` call beside that of another checkout, such as the last release.

    git worktree add ../before bedb3c1
    python -m experiments.speed.release ../before [ENGINE...]

Each side is a process of its own. They take turns, and a ratio is the median over the turns.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from experiments import common
from experiments.speed.workload import RESULTS, random_population

RULES = {"native": 1024, "jax": 256}
TURNS = {"native": 9, "jax": 5}
WORKLOADS = ("paper-train", "ft06")

_SIDE = """
import json, sys, time, jaxshop
engine, rules = json.loads(input())
for line in sys.stdin:
    shops = jaxshop.load_instances(json.loads(line))
    began = time.perf_counter()
    total = jaxshop.evaluate(rules, shops, engine=engine, threads=2).value.sum()
    print(time.perf_counter() - began, total, flush=True)
"""


class Side:
    """A process that times `evaluate` with the jaxshop of one checkout."""

    def __init__(self, checkout: Path, engine: str, rules: list[str]) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _SIDE],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        print(json.dumps([engine, rules]), file=self.process.stdin, flush=True)

    def time(self, spec: str) -> tuple[float, float]:
        """The seconds, and the sum of all makespans."""
        assert self.process.stdout
        print(json.dumps(spec), file=self.process.stdin, flush=True)
        seconds, total = map(float, self.process.stdout.readline().split())
        return seconds, total


def compare(other: Path, engine: str) -> list[dict[str, object]]:
    rules = [str(rule) for rule in random_population("r2", RULES[engine]).forest.rules()]
    sides = [Side(checkout, engine, rules) for checkout in (other, Path(__file__).parents[2])]
    rows = []
    for name in WORKLOADS:
        if len({side.time(name)[1] for side in sides}) > 1:  # this also compiles
            raise SystemExit(f"The two checkouts give different makespans on {engine}.")
        times = pd.DataFrame([[side.time(name)[0] for side in sides] for _ in range(TURNS[engine])])
        ratios = times[1] / times[0]
        figures = [*times.median(), ratios.median(), ratios.min(), ratios.max()]
        names = ["seconds_before", "seconds", "ratio", "least_ratio", "most_ratio"]
        where = {"engine": engine, "rules": len(rules), "shops": name}
        rows.append(where | dict(zip(names, figures, strict=True)))
    for side in sides:
        side.process.communicate()
    return rows


if __name__ == "__main__":
    _rows = [row for name in sys.argv[2:] or RULES for row in compare(Path(sys.argv[1]), name)]
    common.save(pd.DataFrame(_rows).round(3), RESULTS / "release.csv")
