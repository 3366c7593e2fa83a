"""From the finished runs to the paper's tables, tests and figures.

`python -m experiments.paper.report [FOLDER]`; by default, the folder is results/ beside this file.
"""

import sys
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import jaxshop
from experiments import common
from experiments.paper import fixed_rules, published
from jaxshop.evolution.grammar import PAPER_TERMINALS
from jaxshop.reports.figures import save_figure
from jaxshop.rules.terminals import ATTRIBUTES
from jaxshop.study.store import read_record

CELL = ["objective", "rates", "representation"]


def read_runs(folder: Path) -> pd.DataFrame:
    records = [read_record(path) for path in sorted((folder / "runs").glob("*.json"))]
    if not records:
        raise SystemExit(f"{folder} has no finished runs.")
    for record in records:
        if "evolved" in record:  # the paper counts the nodes of rules that are not simplified
            evolved = record["evolved"]
            record |= {"rule": evolved, "size": jaxshop.load_rule(evolved).size}
    runs = pd.DataFrame([record["settings"] | record for record in records])
    return runs.assign(
        rates=[
            f"{100 * c:.0f}/{100 * m:.0f}"
            for c, m in zip(runs.crossover, runs.mutation, strict=True)
        ]
    )


def cells(runs: pd.DataFrame) -> pd.DataFrame:
    """Tables IV and VI. `sds_above` is how many of the paper's sds our test mean is above
    its own."""
    table = runs.groupby(CELL).agg(
        runs=("test", "size"),
        train=("train", "mean"),
        train_sd=("train", "std"),
        test=("test", "mean"),
        test_sd=("test", "std"),
        size=("size", "mean"),
    )
    columns = ["paper_train", "paper_train_sd", "paper_test", "paper_test_sd"]
    theirs = pd.DataFrame(
        [published.RUNS.get(cell, [np.nan] * 4) for cell in table.index], table.index, columns
    )
    table = table.join(theirs).reset_index()
    shift = published.BOUND_SHIFT * (table.objective == "makespan")
    return table.assign(
        sds_above=(table.test + shift - table.paper_test) / table.paper_test_sd
    ).round(4)


def comparisons(runs: pd.DataFrame) -> pd.DataFrame:
    """Two-sided z-tests and Wilcoxon rank-sum tests of test fitness, between cells of an
    objective."""
    rows = []
    for objective, own in runs.groupby("objective"):
        groups = {
            f"{name} {rates}": cell.test
            for (name, rates), cell in own.groupby(["representation", "rates"])
            if len(cell) > 1
        }
        for (first, a), (second, b) in combinations(groups.items(), 2):
            z = (a.mean() - b.mean()) / (np.hypot(stats.sem(a), stats.sem(b)) or np.nan)
            rows.append(
                (
                    objective,
                    first,
                    second,
                    len(a),
                    len(b),
                    a.mean() - b.mean(),
                    2 * stats.norm.sf(abs(z)),
                    stats.mannwhitneyu(a, b).pvalue,
                )
            )
    return pd.DataFrame(
        rows,
        columns=[
            "objective",
            "first",
            "second",
            "first_runs",
            "second_runs",
            "difference",
            "z_test_p",
            "wilcoxon_p",
        ],
    ).round(4)


def frequencies(runs: pd.DataFrame) -> pd.DataFrame:
    """Figs. 9 and 10: the share of each attribute and terminal in the winners of R1, R2 and R3."""
    rows = []
    for objective, own in runs[runs.representation != "gp3"].groupby("objective"):
        counts = Counter(
            node.symbol for text in own.rule for node in jaxshop.load_rule(text).postfix()
        )
        for kind, names in (("attributes", ATTRIBUTES), ("terminals", PAPER_TERMINALS)):
            total = sum(counts[name] for name in names) or 1
            rows += [(objective, kind, name, counts[name], counts[name] / total) for name in names]
    return pd.DataFrame(rows, columns=["objective", "kind", "name", "count", "share"])


def plot_frequencies(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    for axes, ((objective, kind), rows) in zip(
        figure.subplots(2, 2).flat, table.groupby(["objective", "kind"]), strict=False
    ):
        axes.bar(rows["name"], 100 * rows.share)
        axes.set(title=f"{objective}: {rows['count'].sum()} {kind}", ylabel="% of uses")
    return figure


def plot_convergence(runs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (objective, own) in zip(
        figure.subplots(1, 2), runs.groupby("objective"), strict=False
    ):
        for (name, rates), cell in own.groupby(["representation", "rates"]):
            curve = np.mean(cell.best_so_far.tolist(), axis=0)
            colour = f"C{['r1', 'r2', 'r3', 'gp3'].index(str(name))}"
            style = {"85/10": "-", "90/5": "-."}.get(str(rates), ":")
            axes.plot(
                np.arange(1, len(curve) + 1),
                curve,
                style,
                color=colour,
                label=f"{name} {rates} ({len(cell)} runs)",
            )
        axes.set(title=objective, xlabel="generation", ylabel="mean best training fitness")
        axes.legend(fontsize=8)
    return figure


def main(folder: Path) -> None:
    runs = read_runs(folder)
    tests, shares = comparisons(runs), frequencies(runs)
    about_gp3 = tests["first"].str.startswith("gp3")
    for name, table in {
        "tables_iv_vi": cells(runs),
        "table_v": fixed_rules.means(published.TABLE_V, "makespan").round(4),
        "table_vii": fixed_rules.means(published.TABLE_VII, "weighted-tardiness").round(4),
        "table_viii": fixed_rules.table_viii(),
        "tests": tests[~about_gp3],
        "gp3_tests": tests[about_gp3],
        "frequencies": shares,
    }.items():
        common.save(table, folder / f"{name}.csv")
    save_figure(plot_frequencies(shares), folder / "frequencies.png")
    save_figure(plot_convergence(runs), folder / "convergence.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("results"))
