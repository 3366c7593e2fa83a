"""Whole calls beside those of another checkout, such as the last release. Run nothing else.

    git worktree add ../before 389c953
    python -m experiments.speed.release ../before [CALL...]

Each side is a process of its own. They take turns, and a ratio is the median over the turns. The
*first* of a call is its time in a new process with no cache, so that is mostly compiling. Results
are saved only if no call is named.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import pandas as pd

from experiments import common
from experiments.speed import calls
from experiments.speed.workload import RESULTS, random_population

RULES = {"native": 512, "fused": 16}
TURNS, FIRST_TURNS = 5, 2
CALLS = [("native", name) for name in calls.calls([])] + [("fused", "random rules")]
FIRST_CALLS = [("native", name) for name in ("random rules", "100 single schedules", "search")]
FIRST_CALLS += [("fused", "random rules")]


class Side:
    """A process that times calls with the jaxshop of one checkout."""

    def __init__(self, checkout: Path, engine: str, **environment: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", calls.__file__],
            env=os.environ | environment | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        rules = random_population("r2", RULES[engine]).forest.rules()
        print(json.dumps([engine, list(map(str, rules))]), file=self.process.stdin, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()

    def time(self, call: str) -> calls.Timed:
        assert self.process.stdout
        print(call, file=self.process.stdin, flush=True)
        seconds, result = map(float, self.process.stdout.readline().split())
        return seconds, result


def _row(engine: str, call: str, turn: Callable[[], list[float]], turns: int) -> dict[str, object]:
    times = pd.DataFrame([turn() for _ in range(turns)])
    ratios = times[1] / times[0]
    figures = [engine, call, *times.median(), ratios.median(), ratios.min(), ratios.max()]
    names = ["engine", "call", "seconds_before", "seconds", "ratio", "least_ratio", "most_ratio"]
    return dict(zip(names, figures, strict=True))


def warm(checkouts: list[Path], engine: str, call: str) -> dict[str, object]:
    with ExitStack() as stack:
        sides = [stack.enter_context(Side(checkout, engine)) for checkout in checkouts]
        results = {side.time(call)[1] for side in sides}  # this also compiles
        if len(results) > 1 and "search" not in call:  # a search may draw other biases
            raise SystemExit(f"The two checkouts give different results for {call} on {engine}.")
        return _row(engine, call, lambda: [side.time(call)[0] for side in sides], TURNS)


def first(checkouts: list[Path], engine: str, call: str) -> dict[str, object]:
    def compiling(checkout: Path) -> float:
        with Side(checkout, engine, JAXSHOP_CACHE="") as side:
            return side.time(call)[0] - side.time(call)[0]

    return _row(engine, f"first: {call}", lambda: list(map(compiling, checkouts)), FIRST_TURNS)


def main(other: Path, names: list[str]) -> None:
    checkouts = [other, Path(__file__).parents[2]]
    rows = [warm(checkouts, *each) for each in CALLS if not names or each[1] in names]
    rows += [first(checkouts, *each) for each in FIRST_CALLS if not names or "first" in names]
    if names:
        print(pd.DataFrame(rows).round(4).to_string(index=False))
    else:
        common.save(pd.DataFrame(rows).round(4), RESULTS / "release.csv")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
