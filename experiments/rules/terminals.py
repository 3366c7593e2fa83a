"""What leaving out each terminal costs: `python -m experiments.rules.terminals`.

In the tuned winner of each seed, one terminal at a time is fixed at its mean, on new generated
instances. A terminal is a default of `--representation extended` if that costs some winner more
than twice the standard error.
"""

import pandas as pd

import jaxshop
from experiments import common
from experiments.rules.recipes import FOR_MAKESPAN, FOR_TARDINESS, RECIPES, RESULTS, fresh

SEED, INSTANCES_OF_EACH_KIND = 104, 80
GROUPS = {
    "makespan": (["evolved_makespan", "evolved_makespan_short"], FOR_MAKESPAN),
    "weighted-tardiness": (["evolved_tardiness"], FOR_TARDINESS),
}


def main() -> None:
    tables = []
    for objective, (names, terminals) in GROUPS.items():
        shops = jaxshop.load_instances(fresh(RECIPES[names[0]].shops, INSTANCES_OF_EACH_KIND, SEED))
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
