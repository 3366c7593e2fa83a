"""Whole calls beside those of another checkout, such as the last release. Run nothing else.

    git worktree add ../before 389c953
    python -m experiments.speed.release ../before [CALL...]

Each side is a process of its own. They take turns, and a ratio is the median over the turns. The
*first* of a call is its time in a new process with no cache, so that is mostly compiling. Results
are saved only if no call is named.
"""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from experiments import common
from experiments.speed import calls
from experiments.speed.sides import THIS_CHECKOUT, Side, compared
from experiments.speed.workload import RESULTS, random_population

RULES = 512
TURNS, FIRST_TURNS = 5, 2
CALLS = [("native", name) for name in calls.calls([])]
FIRST_CALLS = [("native", name) for name in ("random rules", "100 single schedules", "search")]


class Caller(Side):
    """Times the calls of one engine."""

    def __init__(self, checkout: Path, engine: str, **environment: str) -> None:
        rules = random_population("r2", RULES).forest.rules()
        super().__init__(checkout, calls.__file__, [engine, list(map(str, rules))], **environment)

    def time(self, call: str) -> calls.Timed:
        seconds, result = map(float, self.ask(call).split())
        return seconds, result


def _row(engine: str, call: str, turn: Callable[[], list[float]], turns: int) -> dict[str, object]:
    return {"engine": engine, "call": call, **compared([turn() for _ in range(turns)])}


def warm(checkouts: list[Path], engine: str, call: str) -> dict[str, object]:
    with ExitStack() as stack:
        sides = [stack.enter_context(Caller(checkout, engine)) for checkout in checkouts]
        results = {side.time(call)[1] for side in sides}  # this also compiles
        if len(results) > 1 and "search" not in call:  # a search may draw other biases
            raise SystemExit(f"The two checkouts give different results for {call} on {engine}.")
        return _row(engine, call, lambda: [side.time(call)[0] for side in sides], TURNS)


def first(checkouts: list[Path], engine: str, call: str) -> dict[str, object]:
    def compiling(checkout: Path) -> float:
        with Caller(checkout, engine, JAXSHOP_CACHE="") as side:
            return side.time(call)[0] - side.time(call)[0]

    return _row(engine, f"first: {call}", lambda: list(map(compiling, checkouts)), FIRST_TURNS)


def main(other: Path, names: list[str]) -> None:
    checkouts = [other, THIS_CHECKOUT]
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
