"""Gap against time, beside CP-SAT: `python -m experiments.search.against_time FOLDER [SHOP...]`.

FOLDER is that of `experiments.flexible.static`. It needs `pip install ortools`, and can be resumed.
"""

import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import jaxshop
from experiments import common
from experiments.search import RESULTS, RUNS
from experiments.search.gaps import flexible_shops
from experiments.search.solver import solve
from jaxshop.files import write_atomically
from jaxshop.reports.figures import save_figure

SHOPS = ["ta01", "ta41", "ta71", "brandimarte/mk04", "brandimarte/mk10"]
SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 30)
_TICKS = {0.001: "1 ms", 0.01: "10 ms", 0.1: "0.1 s", 1: "1 s", 30: "30 s"}


def _timed(shop: jaxshop.Instance, **options: Any) -> tuple[float, float]:
    began = time.perf_counter()
    plan = jaxshop.schedule(shop, engine="native", **options)
    return time.perf_counter() - began, plan.value("makespan")


def measure(name: str, shop: jaxshop.Instance) -> pd.DataFrame:
    """Each point of the search is a run of its own. Those of the solver are from one run."""
    _timed(shop, search=100)  # it may have to compile
    points = {
        "rule": [_timed(shop)],
        "search": [_timed(shop, seconds=seconds) for seconds in SECONDS],
        "CP-SAT": solve(shop, SECONDS[-1]),
    }
    rows = [(method, *point) for method, own in points.items() for point in own]
    table = pd.DataFrame(rows, columns=["method", "seconds", "makespan"])
    assert shop.best_known
    title = f"{name}, {shop.job_count}×{shop.machine_count}"
    return table.assign(shop=title, gap=100 * (table.makespan / shop.best_known - 1)).round(4)


def plot(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (title, rows) in zip(panels.flat, table.groupby("shop", sort=False), strict=False):
        rule, search, solver = (rows[rows.method == name] for name in ("rule", "search", "CP-SAT"))
        search = search.sort_values("seconds")
        axes.plot(rule.seconds, rule.gap, "s", color="black", label="the shipped rule, one pass")
        axes.plot(search.seconds, search.gap, "o-", color="C0", markersize=4, label="--seconds")
        to_the_end = (
            [*solver.seconds, SECONDS[-1]][: 2 * len(solver)],
            [*solver.gap, *solver.gap[-1:]],
        )
        axes.step(*to_the_end, where="post", color="C1", label="CP-SAT")
        axes.set(title=title, xscale="log", xlim=(0.0008, 45), ylim=(-1, 25))
        axes.set_xticks(list(_TICKS), list(_TICKS.values()))
        axes.tick_params(labelbottom=True)
        axes.grid(alpha=0.3)
    for axes, kind in zip(panels[:, 0], ("Classic", "Flexible"), strict=True):
        axes.set_ylabel(f"{kind}: gap to best known, %")
    panels[1, 2].axis("off")
    panels[1, 2].legend(*panels[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    return figure


def main(folder: Path, names: list[str]) -> None:
    paths = {name: RUNS / f"against-time-{name.replace('/', '-')}.csv" for name in SHOPS}
    RUNS.mkdir(parents=True, exist_ok=True)
    for name in names:
        if not paths[name].exists():
            shop = flexible_shops(folder)[name] if "/" in name else jaxshop.load_instances(name)[0]
            write_atomically(paths[name], measure(name, shop).to_csv(index=False))
    table = pd.concat(pd.read_csv(path) for path in paths.values() if path.exists())
    common.save(table, RESULTS / "against_time.csv")
    save_figure(plot(table), RESULTS / "against_time.png")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or SHOPS)
