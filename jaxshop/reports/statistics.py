"""Means, intervals and paired tests over the replications of `simulate`."""

from itertools import combinations

import numpy as np
import pandas as pd

from jaxshop.scoring.comparison import interval, paired


def summarise(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each utilisation and rule. One unstable replication leaves it without a mean,
    since the mean of the others would flatter the rule."""
    rows = []
    for (utilisation, rule), runs in table.groupby(["utilisation", "rule"], sort=False):
        values = runs[measure].to_numpy()
        rows.append(
            (utilisation, rule, values.mean(), interval(values), int(np.isnan(values).sum()))
        )
    summary = pd.DataFrame(rows, columns=["utilisation", "rule", "mean", "interval", "unstable"])
    return summary.sort_values("utilisation", kind="stable", ignore_index=True)


def paired_tests(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """For each utilisation and pair of stable rules: the mean of `rule` less that of `other`, its
    interval, that difference as a share of `other`, and the p-value of a paired t-test."""
    rows = []
    for utilisation, runs in table.groupby("utilisation"):
        values = {
            rule: own[measure].to_numpy()
            for rule, own in runs.drop_duplicates(["rule", "replication"]).groupby(
                "rule", sort=False
            )
        }
        for (rule, a), (other, b) in combinations(values.items(), 2):
            if len(a) > 1 and not np.isnan(a - b).any():
                difference, half_width, p = paired(a, b)
                relative = difference / (b.mean() or np.nan)
                rows.append((utilisation, rule, other, difference, half_width, relative, p))
    return pd.DataFrame(
        rows, columns=["utilisation", "rule", "other", "difference", "interval", "relative", "p"]
    )
