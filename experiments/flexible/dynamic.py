"""Flow times in the dynamic shop `flexible`: `python -m experiments.flexible.dynamic`."""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from jaxshop.reports.statistics import summarise
from jaxshop.scoring.comparison import paired
from jaxshop.scoring.simulation import MEASURES

RESULTS = Path(__file__).with_name("results")
REPLICATIONS = 100
BASELINE = "route(LEAST_BACKLOG, -(PR + RT))"
QUEUE, BACKLOG = "route(SHORTEST_QUEUE, SPT)", "route(LEAST_BACKLOG, SPT)"
KNOWN = pd.DataFrame(
    [
        (QUEUE, "independent", 0.75, 441, 4),
        (QUEUE, "independent", 0.85, 511, 8),
        (QUEUE, "CCGP", 0.75, 439, 2),
        (QUEUE, "CCGP", 0.85, 508, 4),
        (QUEUE, "CCGP", 0.95, 799, 31),
        (BACKLOG, "independent", 0.75, 334, 3),
        (BACKLOG, "independent", 0.85, 397, 7),
        (BASELINE, "independent", 0.75, 332, 3),
        (BASELINE, "independent", 0.85, 384, 6),
    ],
    columns=["rule", "source", "utilisation", "known", "known_interval"],
)
"""Mean flow times from other simulations. CCGP's backlogs differ, so only its queues compare."""


def gains(table: pd.DataFrame) -> pd.DataFrame:
    """By how many percent each rule's mean flow time is below the baseline's, on the same jobs."""
    rows = []
    for utilisation, runs in table.groupby("utilisation"):
        flows = runs.pivot_table("mean_flow_time", "replication", "rule", dropna=False)
        base = flows.pop(BASELINE).to_numpy()
        for rule, own in flows.items():
            gain, interval, p = paired(base, own.to_numpy())
            percents = 100 * np.array([gain, interval]) / base.mean()
            rows.append((rule, utilisation, own.mean(), base.mean(), *percents, p))
    columns = ["rule", "utilisation", "flow_time", "baseline", "gain", "interval", "p"]
    return pd.DataFrame(rows, columns=columns)


def main() -> None:
    evolved = "EVOLVED_FLEXIBLE_DYNAMIC"
    rules = [QUEUE, BACKLOG, BASELINE, evolved]
    table = jaxshop.simulate(rules, "flexible", replications=REPLICATIONS)
    flows = summarise(table, "mean_flow_time").merge(KNOWN, how="left").drop(columns="unstable")
    off = (flows["mean"] - flows.known).abs()
    flows["within"] = (off <= flows.known_interval).where(flows.known.notna())
    common.save(flows, RESULTS / "flow_times.csv")
    common.save(gains(table[table.rule.isin([BASELINE, evolved])]), RESULTS / "gains.csv")
    means = table.groupby(["utilisation", "rule"], sort=False)[list(MEASURES.values())].mean()
    common.save(means.reset_index(), RESULTS / "measures.csv")


if __name__ == "__main__":
    main()
