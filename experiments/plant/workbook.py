"""The CPU time of `schedule --out plan.xlsx` on 100 times the example's orders, with start-up,
beside that of another checkout.

    git worktree add ../before 389c953
    python -m experiments.plant.workbook ../before

Each row gets a part and a description, which work lists now carry. The two sides take turns, and a
ratio is the median over the turns.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from experiments.common import hardware, save
from experiments.plant.example import EXPORT, PLANT, RESULTS
from experiments.plant.speed import repeated
from experiments.speed.sides import THIS_CHECKOUT, compared
from jaxshop.plant.books import START

COPIES, TURNS = 100, 3


def cpu_seconds(checkout: Path, book: Path, out: str) -> float:
    command = ["schedule", book, "--plant", PLANT, "--start", START, "--out", out]
    before = os.times()
    subprocess.run(
        [sys.executable, "-m", "jaxshop", *map(str, command)],
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
        cwd=book.parent,
        check=True,
        capture_output=True,
    )
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])  # the user and system time of children


def main(other: Path) -> None:
    if not (other / "jaxshop").is_dir():
        raise SystemExit(f"{other} is no checkout: it has no folder jaxshop.")
    export, checkouts = pd.read_csv(EXPORT), [other, THIS_CHECKOUT]
    export["Part"] = export["Work Order"].str.replace("WO", "P")
    export["Description"] = export["Work Centre"] + " to drawing " + export["Part"]
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, "export.csv")
        repeated(export, COPIES).to_csv(book, index=False)
        for checkout in checkouts:
            cpu_seconds(checkout, book, "plan.csv")  # fills the engine's cache of compiled code
        turns = [[cpu_seconds(each, book, "plan.xlsx") for each in checkouts] for _ in range(TURNS)]
    save(pd.DataFrame([compared(turns) | {"hardware": hardware()}]), RESULTS / "workbook.csv")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
