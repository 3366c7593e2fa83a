"""The engines beside the C baseline: `python -m experiments.speed.engines`. Run nothing else.

The contenders take turns. A ratio is to the baseline on as many threads, and is the median of the
ratios within each turn, so that a machine whose speed drifts still gives a fair one. job-shop-lib
is timed if it is installed.
"""

import importlib.util
import os
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.speed import baseline
from experiments.speed.workload import RESULTS, random_population, seconds
from jaxshop.errors import counted
from jaxshop.shop.instance import Instance

RULES, TURNS = 256, 3
CONTENDERS = [
    ("native", "R2", 2),
    ("native", "R3", 2),
    ("jax", "R2", 2),
    ("jax", "R3", 2),
    ("native", "R2", 1),
]


def _label(name: str, kind: str, threads: int) -> str:
    return f"{name}, {kind}, {counted(threads, 'thread')}"


def _job_shop_lib(shops: Sequence[Instance]) -> Callable[[], object]:
    from job_shop_lib import JobShopInstance
    from job_shop_lib.dispatching.rules import DispatchingRuleSolver

    theirs = [
        JobShopInstance.from_matrices(
            *(
                table.reshape(shop.job_count, -1).tolist()
                for table in (shop.durations, shop.machines)
            )
        )
        for shop in shops
    ]
    return lambda: [DispatchingRuleSolver("most_work_remaining").solve(shop) for shop in theirs]


def main() -> None:
    os.environ["JAXSHOP_CACHE"] = ""  # so that compiling is timed
    shops = jaxshop.load_instances("paper-train")
    r2, r3 = (random_population(name, RULES) for name in ("r2", "r3"))
    decisions = RULES * sum(shop.operation_count for shop in shops)
    work: dict[str, tuple[Callable[[], object], int]] = {
        _label("C baseline", "R2", n): (partial(baseline.makespans, r2.forest, shops, n), decisions)
        for n in (2, 1)
    }
    expected, compiling = baseline.makespans(r2.forest.take(np.arange(8)), shops, 2), {}
    for name, kind, threads in CONTENDERS:
        engine, population = jaxshop.get_engine(name, threads), r2 if kind == "R2" else r3
        engine.reserve(population.needs, RULES)
        label = _label(name, kind, threads)
        first_rules = partial(engine.completions, population.take(np.arange(8)), shops)
        compiling[label] = max(0, seconds(first_rules) - seconds(first_rules))
        if kind == "R2" and not np.array_equal(
            [ends.max(axis=1) for ends in first_rules()], expected
        ):
            raise SystemExit(f"{label} and the baseline give different makespans.")
        work[label] = partial(engine.completions, population, shops), decisions
    sample = shops[::10]
    sampled = sum(shop.operation_count for shop in sample)
    reference = jaxshop.get_engine("reference")
    work["reference, R2, 1 thread"] = (
        partial(reference.completions, r2.take(np.arange(2)), sample),
        2 * sampled,
    )
    if importlib.util.find_spec("job_shop_lib"):
        work["job-shop-lib, MWKR, 1 thread"] = _job_shop_lib(sample), sampled

    times = pd.DataFrame(
        [
            {label: 1e9 * seconds(run) / count for label, (run, count) in work.items()}
            for _ in range(TURNS)
        ]
    )
    yardsticks = [_label("C baseline", "R2", 1 if "1 thread" in label else 2) for label in work]
    ratios = times / times[yardsticks].to_numpy()
    table = pd.DataFrame(
        {
            "ns_per_decision": times.median().round(),
            "simulations_per_second": (1e9 * len(shops) * RULES / decisions / times.median()).round(
                1
            ),
            "ratio": ratios.median(),
            "least_ratio": ratios.min(),
            "most_ratio": ratios.max(),
            "compile_seconds": pd.Series(compiling).round(1),
        },
        index=times.columns,
    )
    common.save(table.round(2).reset_index(names="contender"), RESULTS / "engines.csv")
    pairs = {
        "native, R3 over R2": ("native, R3, 2 threads", "native, R2, 2 threads"),
        "jax, R3 over R2": ("jax, R3, 2 threads", "jax, R2, 2 threads"),
    }
    rows = [(label, round((times[a] / times[b]).median(), 2)) for label, (a, b) in pairs.items()]
    facts = [
        ("mean nodes, R2", r2.forest.tree_sizes.mean().round(1)),
        ("mean nodes, R3", r3.forest.tree_sizes.mean().round(1)),
        ("hardware", common.hardware()),
    ]
    common.save(pd.DataFrame(rows + facts, columns=["what", "value"]), RESULTS / "ratios.csv")


if __name__ == "__main__":
    main()
