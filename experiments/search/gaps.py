"""The search on public instances: `python -m experiments.search.gaps FOLDER [STEP...]`.

FOLDER is that of `experiments.flexible.static`. The step `time` runs the first instance of each
size on all cores. The others are the names of sets. They take one thread each, so that several can
run at once, and can be resumed.
"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from experiments.flexible import static
from experiments.paper import fixed_rules, published
from experiments.search import RESULTS, RUNS
from jaxshop.files import write_atomically
from jaxshop.search import Budget, improve

SETS = {
    "ta": ("EVOLVED_MAKESPAN_2", "makespan", 40_000),
    "dmu": ("EVOLVED_MAKESPAN_2", "makespan", 36_000),
    "brandimarte": ("EVOLVED_FLEXIBLE", "makespan", 30_000),
    "table-viii": ("EVOLVED_TARDINESS_2", "weighted-tardiness", 100_000),
}
TIMED = ("ta", "dmu")


def flexible_shops(folder: Path) -> dict[str, jaxshop.Instance]:
    """By SET/NAME, with their best-known makespans."""
    rows = zip(static.BOUNDS.to_dict("records"), static.instances(folder), strict=True)
    return {
        f"{row['set']}/{row['instance']}": replace(shop, best_known=float(row["best_known"]))
        for row, shop in rows
    }


def _shops(name: str, folder: Path) -> list[jaxshop.Instance]:
    if name == "brandimarte":
        return [shop for key, shop in flexible_shops(folder).items() if key.startswith(name)]
    if name == "table-viii":
        shops = fixed_rules.table_viii_shops()
        return [replace(shop, best_known=published.TABLE_VIII[shop.name][0]) for shop in shops]
    return jaxshop.load_instances(name)


def _measure(name: str, shop: jaxshop.Instance, timed: bool) -> None:
    path, (text, objective, schedules) = RUNS / "gaps" / f"{name}-{shop.name}.json", SETS[name]
    if path.exists() and (json.loads(path.read_text())["seconds"] or not timed):
        return
    engine = jaxshop.get_engine("native", None if timed else 1)
    rule = jaxshop.compile_rules(text)
    began = time.perf_counter()
    found = improve(rule, shop, objective, engine, Budget(schedules, None, 0))
    seconds = time.perf_counter() - began - engine.compiling_seconds
    if found.interrupted:
        raise KeyboardInterrupt
    if faults := found.plan.violations():
        raise SystemExit(f"{shop.name}: {faults[0]}")
    row = {
        "set": name,
        "instance": shop.name,
        "size": f"{shop.job_count}x{shop.machine_count}",
        "best_known": shop.best_known,
        "rule": found.unbiased,
        "search": found.value,
        "schedules": found.schedules,
        "seconds": round(seconds, 2) if timed else None,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(row))


def _report() -> None:
    table = pd.DataFrame([json.loads(path.read_text()) for path in sorted(RUNS.glob("gaps/*"))])
    common.save(table, RESULTS / "gaps.csv")
    for column in ("rule", "search"):
        table[column] = 100 * (table[column] / table.best_known - 1)
    for groups in (["set", "size"], ["set"]):
        means = table.groupby(groups)[["rule", "search", "schedules", "seconds"]].mean()
        print(means.assign(instances=table.groupby(groups).size()).round(2))


def main(folder: Path, steps: list[str]) -> None:
    for step in steps:
        for name in TIMED if step == "time" else [step]:
            shops = _shops(name, folder)
            if step == "time":
                shops = [*{(s.job_count, s.machine_count): s for s in reversed(shops)}.values()]
            for shop in shops:
                _measure(name, shop, timed=step == "time")
    _report()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or ["time", *SETS])
