"""The host's CPU time for a generation on `fused`, beside that of another checkout.

    git worktree add ../before 389c953
    python -m experiments.speed.host ../before [--population N] [--generations N]

Each side makes the default run with 100,000 rules, in a folder, and they take turns by generation.
All counts but the kernel and the transfer of its rows, for which `generations.StandIn` stands in.
A figure is the median over the generations after the first. Results are saved only if no size is
given.
"""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from experiments import common
from experiments.speed import generations
from experiments.speed.sides import THIS_CHECKOUT, Side, compared
from experiments.speed.workload import RESULTS
from jaxshop.evolution.presets import PRESETS

SIZES = PRESETS["quick"] | {"population": 100_000}


def _turn(sides: list[Side]) -> list[dict[str, float]]:
    """Each side's seconds for one more generation, by part."""
    answers = [json.loads(side.ask("")) for side in sides]
    if len({digest for _, digest in answers}) > 1:
        raise SystemExit("The two checkouts give different generations.")
    return [parts | {"all": sum(parts.values())} for parts, _ in answers]


def compare(other: Path, sizes: dict[str, int]) -> pd.DataFrame:
    with ExitStack() as stack:
        sides = [
            stack.enter_context(Side(checkout, generations.__file__, sizes, JAX_PLATFORMS="cpu"))
            for checkout in (other, THIS_CHECKOUT)
        ]
        _, *turns = (_turn(sides) for _ in range(sizes["generations"]))
    return pd.DataFrame(
        {"part": part, **compared([[side.get(part, 0) for side in turn] for turn in turns])}
        for part in turns[0][0]
    )


if __name__ == "__main__":
    _parser = argparse.ArgumentParser(description=__doc__)
    _parser.add_argument("checkout", type=Path)
    for _name, _size in SIZES.items():
        _parser.add_argument(f"--{_name}", type=int, default=_size)
    _sizes = vars(_parser.parse_args())
    if _sizes["generations"] < 2:
        _parser.error("The first generation does not count, so give at least 2.")
    _table = compare(_sizes.pop("checkout"), _sizes).round(3)
    if _sizes == SIZES:
        common.save(_table, RESULTS / "host.csv")
    else:
        print(_table.to_string(index=False))
