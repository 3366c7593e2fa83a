"""What leaving out each terminal costs: `python -m experiments.rules.terminals`.

In the tuned winner of each seed, one terminal at a time is fixed at its mean, on new generated
instances. A terminal is a default of `--representation extended` if that costs some winner more
than twice the standard error.
"""

import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.recipes import RESULTS, fresh, taillard

SEED, INSTANCES_OF_EACH_KIND = 104, 80
LOOK_AHEAD = "RO SPR SRT SNPT SNPT2 DELAY WAIT QHERE QNEXT QNEXT2 SNWT NIDLE MLOAD NLOAD SLOPE"
LARGE = [
    *taillard("15x15 20x15 20x20 30x15 30x20 50x15 50x20"),
    *(f"two-stage:{size}" for size in ("20x15", "30x20", "40x15", "50x20")),
]
GROUPS = {
    "makespan": (
        ["evolved_makespan", "evolved_makespan_short"],
        f"{LOOK_AHEAD} TOC PC RTREL JOBVSM",
        LARGE,
    ),
    "weighted-tardiness": (
        ["evolved_tardiness"],
        f"{LOOK_AHEAD} W SSL SODD",
        LARGE + taillard("10x10 20x5 15x10~2.5 20x15~3 30x10~5"),
    ),
}
"""The runs whose winners are in `results/`, with the terminals and the shops that they had."""


def main() -> None:
    tables = []
    for objective, (names, terminals, kinds) in GROUPS.items():
        shops = jaxshop.load_instances(fresh(kinds, INSTANCES_OF_EACH_KIND, SEED))
        rules = [rule for name in names for rule in pd.read_csv(RESULTS / f"{name}.csv").rule]
        costs = pd.concat(jaxshop.explain(rule, shops, objective).terminals for rule in rules)
        costs["pays"] = costs.cost > 2 * costs.error
        table = costs.groupby("terminal").agg(
            used_by=("cost", "size"), pays_in=("pays", "sum"), largest_cost=("cost", "max")
        )
        table = (
            table.reindex(terminals.split()).fillna(0).sort_values("largest_cost", ascending=False)
        )
        tables.append(table.reset_index().assign(objective=objective, winners=len(rules)))
    common.save(pd.concat(tables), RESULTS / "terminals.csv")


if __name__ == "__main__":
    main()
