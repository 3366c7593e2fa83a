"""How late books like the example are under rules, and after a search from the shipped rule."""

import pandas as pd

import jaxshop
from experiments.common import save
from experiments.plant.example import RESULTS
from jaxshop.plant.books import START, order_book, plant_for
from jaxshop.rules.files import shipped_rule

SEEDS = range(2000, 2020)
SCHEDULES = 5000


def main() -> None:
    books = jaxshop.load_instances(map(order_book, SEEDS), start=START, plant=plant_for())
    shipped = shipped_rule("tardiness", plant=True)
    rules = ("EDD", "ATC", shipped_rule("tardiness"), shipped)
    minutes = {rule: jaxshop.evaluate(rule, books, "tardiness").value for rule in rules}
    searched = jaxshop.evaluate(shipped, books, "tardiness", search=SCHEDULES)
    minutes[f"--search {SCHEDULES}"] = searched.value
    rows = [
        {
            "plan": name,
            "hours late": late.mean() / 60,
            "less than EDD": 1 - late.sum() / minutes["EDD"].sum(),
            "on the worst book": (1 - late / minutes["EDD"]).min(),
        }
        for name, late in minutes.items()
    ]
    save(pd.DataFrame(rows), RESULTS / "search.csv")


if __name__ == "__main__":
    main()
