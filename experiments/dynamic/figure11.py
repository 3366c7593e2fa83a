"""The paper's Fig. 11 at full size, and EVOLVED_DYNAMIC on the same jobs.

`python -m experiments.dynamic.figure11`
"""

import time
from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from jaxshop.reports.figures import save_figure
from jaxshop.reports.plots import against_utilisation
from jaxshop.reports.statistics import paired_tests, summarise
from jaxshop.shop.dynamic import UTILISATIONS

RESULTS = Path(__file__).with_name("results")
MEASURE = "normalised_weighted_tardiness"
RULES = ["PAPER_TARDINESS", "FIFO", "EDD", "WSPT", "ATC", "COVERT"]
GRID = {"k": (0.25, 0.5, 1, 1.5, 2.5, 4, 8), "b": (0, 0.25, 0.5, 1, 2.5, 5)}
TUNING_SEED = 1  # the report uses seed 0


def tuned(name: str, utilisation: float) -> str:
    """The k and b that are best on other jobs than those of the report."""
    rules = [f"{name}(k={k}, b={b})" for k in GRID["k"] for b in GRID["b"] if b or name == "ATC"]
    table = jaxshop.simulate(
        rules, "paper", utilisation, seed=TUNING_SEED, replications=4, warmup=2000, jobs=20_000
    )
    return str(table.groupby("rule")[MEASURE].mean().idxmin())


def main() -> None:
    began = time.perf_counter()
    table = jaxshop.simulate(RULES, "paper", engine="native")
    seconds = time.perf_counter() - began
    common.save(
        pd.DataFrame([{"seconds": round(seconds), "hardware": common.hardware()}]),
        RESULTS / "figure11_time.csv",
    )

    more, chosen = [], []
    for utilisation in UTILISATIONS["paper"]:
        names = {tuned(name, utilisation): f"tuned {name}" for name in ("ATC", "COVERT")}
        chosen.append(
            {"utilisation": utilisation, **{label: text for text, label in names.items()}}
        )
        runs = jaxshop.simulate(["EVOLVED_DYNAMIC", *names], "paper", utilisation)
        more.append(runs.replace({"rule": names}))
    common.save(pd.DataFrame(chosen), RESULTS / "tuned_parameters.csv")
    everything = pd.concat([*more, table]).sort_values(
        "rule", key=lambda r: r != "EVOLVED_DYNAMIC", kind="stable"
    )
    common.save(summarise(everything, MEASURE), RESULTS / "figure11.csv")
    tests = pd.concat(
        [
            paired_tests(table, MEASURE),
            paired_tests(everything, MEASURE).query("rule == 'EVOLVED_DYNAMIC'"),
        ]
    )
    common.save(tests[tests.rule.isin([RULES[0], "EVOLVED_DYNAMIC"])], RESULTS / "paired_tests.csv")
    drawn = everything[~everything.rule.str.startswith("tuned")]
    save_figure(against_utilisation(drawn, MEASURE), RESULTS / "figure11.png")


if __name__ == "__main__":
    main()
