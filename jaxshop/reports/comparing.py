"""`compare`: means and significance tests for the tables of `evaluate`, `simulate` and studies."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from jaxshop.errors import InputError, one_of
from jaxshop.evolution.settings import DEFAULTS
from jaxshop.reports.statistics import paired_tests, summarise
from jaxshop.scoring.comparison import interval, paired, standard_error
from jaxshop.scoring.infeasible import comparable

_MOST_FOR_ALL_PAIRS = 6
_OF_A_RUN = ("run", "seed", "train", "test", "size", "rule", "error")
_FIGURES = ("difference", "interval", "p", "p_ranks")


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns."""

    summary: pd.DataFrame
    tests: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join(table.to_string(index=False) for table in self._tables)

    def _repr_html_(self) -> str:
        return "\n".join(table.to_html(index=False, max_rows=60) for table in self._tables)

    @property
    def _tables(self) -> list[pd.DataFrame]:
        return [self.summary, self.tests] if len(self.tests) else [self.summary]


def compare(table: pd.DataFrame, measure: str | None = None) -> Comparison:
    """Sum up rules or settings, and test their differences.

    The result has two tables. `summary` has a row for each rule, or for each cell of a study.
    `tests` has one for each pair: the mean of one less that of the `other`, half the width of
    its 95% confidence `interval`, the t-test's `p`, and that `p_holm` corrected for the number of
    tests. Rules are paired by instance or replication; the cells of a study are independent
    (Welch). Except for `simulate`, there is also `p_ranks` (Wilcoxon or Mann-Whitney), and if there
    are more than six rules or cells, each is tested only against the best. If one rule is
    infeasible more often than the other, the difference is infinite, and `p` is a sign test's.

    Args:
        table: From `evaluate`, `simulate` or `run_study`.
        measure: The column to compare. By default deviation, mean_weighted_tardiness, or test.

    >>> import jaxshop
    >>> table = jaxshop.evaluate(["MWKR", "LPT"], "la01-la05", engine="reference")
    >>> compare(table).tests[["rule", "other", "wins", "losses"]].values.tolist()
    [['MWKR', 'LPT', 5, 0]]
    """
    columns = set(table) if isinstance(table, pd.DataFrame) and len(table) else set()
    if measure is not None and columns:
        measure = one_of("measure", measure, table.select_dtypes("number").columns)
    if columns >= {"rule", "instance", "objective", "deviation"}:
        summary, tests = _of_rules(table, measure or "deviation")
    elif columns >= {"rule", "utilisation", "replication", "mean_weighted_tardiness"}:
        measure = measure or "mean_weighted_tardiness"
        table = table.drop_duplicates(["rule", "utilisation", "replication"])
        summary, tests = summarise(table, measure), paired_tests(table, measure)
    elif columns >= set(_OF_A_RUN):
        summary, tests = _of_study(table, measure)
    else:
        raise InputError("compare takes a table from evaluate, simulate or run_study.")
    return Comparison(summary, tests.assign(p_holm=holm(tests.p.to_numpy(float))))


def holm(p: np.ndarray) -> np.ndarray:
    """p-values that hold for all the tests together.

    >>> holm(np.array([0.04, 0.01, 0.03]))
    array([0.06, 0.03, 0.06])
    """
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def _pairs(means: pd.Series) -> Iterator[tuple[Any, Any]]:
    if len(means) <= _MOST_FOR_ALL_PAIRS:
        return combinations(means.index, 2)
    best = means.idxmin()
    return ((best, other) for other in means.index if other != best)


def _of_rules(table: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    by_rule = table.groupby(["objective", "rule"], sort=False)
    summary = by_rule[measure].agg(instances="size", mean="mean", sd="std", interval=interval)
    summary.loc[by_rule[measure].max() == np.inf, ["mean", "sd", "interval"]] = np.inf
    # Instances may share a name, and are then paired in their order.
    repeat = table.groupby(["objective", "rule", "instance"]).cumcount().to_numpy()
    rows = []
    for objective, own in table.assign(repeat=repeat).groupby("objective", sort=False):
        values = own.pivot(index=["instance", "repeat"], columns="rule", values=measure)
        for rule, other in _pairs(values[own.rule.unique()].apply(comparable).mean()):
            a, b = values[[rule, other]].dropna().to_numpy().T
            if len(a) > 1:
                gaps = comparable(a) - comparable(b)
                ranks = stats.wilcoxon(gaps).pvalue if gaps.any() else 1.0
                counts = int((a < b).sum()), int((a > b).sum())
                rows.append((objective, rule, other, *counts, *paired(a, b), ranks))
    names = ["objective", "rule", "other", "wins", "losses", *_FIGURES]
    return summary.reset_index(), pd.DataFrame(rows, columns=names)


def _of_study(table: pd.DataFrame, measure: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cells are numbered from 1. Only those with the same objective and test are compared."""
    texts = table.drop(columns=list(_OF_A_RUN)).map(str)
    varied = [name for name in texts if texts[name].nunique() > 1]
    runs = table.assign(cell=1 + texts.groupby(list(texts), sort=False).ngroup())
    runs = runs.astype({"size": float})
    cells = runs.groupby("cell")
    figures = cells.agg(
        runs=("train", "count"),
        train=("train", "mean"),
        train_sd=("train", "std"),
        test=("test", "mean"),
        test_sd=("test", "std"),
        size=("size", "mean"),
    )
    summary = runs.drop_duplicates("cell")[["cell", *varied]].join(figures, on="cell")

    free = {*DEFAULTS, "preset", "validation_set"} - {"objective"}
    if "test_set" in table and table.test_set.notna().all():
        free.add("train_set")
    rows = []
    for _, alike in runs.groupby([texts[name] for name in texts if name not in free], sort=False):
        column = measure or ("test" if alike.test.notna().any() else "train")
        samples = {cell: own[column].dropna().to_numpy() for cell, own in alike.groupby("cell")}
        usable = {cell: v for cell, v in samples.items() if len(v) > 1 and np.isfinite(v).all()}
        for cell, other in _pairs(pd.Series({cell: v.mean() for cell, v in usable.items()})):
            rows.append((cell, other, column, *_independent(usable[cell], usable[other])))
    tests = pd.DataFrame(rows, columns=["cell", "other", "measure", *_FIGURES])
    return summary.reset_index(drop=True), tests


def _independent(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float, float]:
    """Welch's t-test and the Mann-Whitney test, as _FIGURES."""
    difference, ranks = float(a.mean() - b.mean()), float(stats.mannwhitneyu(a, b).pvalue)
    if not (np.ptp(a) or np.ptp(b)):
        return difference, 0.0, float(a[0] == b[0]), ranks
    # SciPy's own test warns if all the runs of one cell agree, which is common.
    variances = np.array([standard_error(a), standard_error(b)]) ** 2
    freedom = variances.sum() ** 2 / (variances**2 / [len(a) - 1, len(b) - 1]).sum()
    t = stats.t(freedom, scale=np.sqrt(variances.sum()))
    return difference, float(t.ppf(0.975)), float(2 * t.sf(abs(difference))), ranks
