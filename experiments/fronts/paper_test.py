"""Which fixed rules a front dominates on paper-test: `python -m experiments.fronts.paper_test`."""

import shutil
from itertools import product
from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from jaxshop.evolution.verdicts import dominated
from jaxshop.rules.named import COMPARISON_RULES, SIMPLE_RULES

RESULTS = Path(__file__).with_name("results")
OBJECTIVES = ["makespan", "weighted-tardiness"]
REPRESENTATIONS = ("r3", "extended")
SEEDS = range(3)


def main() -> None:
    names = [name for name in [*SIMPLE_RULES, *COMPARISON_RULES] if name != "SAME_FAMILY"]
    rules = [f"dispatch({name}, {alpha})" for name in names for alpha in (0, 1)]
    hand_made = jaxshop.fitness(rules, "paper-test", OBJECTIVES)
    rows = []
    for representation, seed in product(REPRESENTATIONS, SEEDS):
        folder = Path("runs", "fronts", f"{representation}-{seed}")
        settings = ["--representation", representation, "--seed", str(seed), "--threads", "1"]
        common.evolve(["--objectives", *OBJECTIVES, *settings], folder)
        front = pd.read_csv(folder / "front.csv")[[f"test_{name}" for name in OBJECTIVES]]
        rows.append(
            {
                "representation": representation,
                "seed": seed,
                "front": len(front),
                "hand_made": len(rules),
                "dominated": dominated(hand_made, front.to_numpy()).sum(),
                **front.min().add_prefix("best_"),
                **{f"hand_made_{n}": v for n, v in zip(OBJECTIVES, hand_made.min(0), strict=True)},
            }
        )
    common.save(pd.DataFrame(rows), RESULTS / "paper_test.csv")
    shutil.copy(Path("runs", "fronts", "extended-0", "front.png"), RESULTS)


if __name__ == "__main__":
    main()
