"""How long a large file takes to read: `python -m experiments.speed.reading [--against CHECKOUT]`.

With another checkout, such as an earlier release, the two take turns on the same files.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.speed.workload import RESULTS

_MACHINES = 20
_TIMED = """
import logging, sys, time
from jaxshop import load_instances
logging.disable()
start = "2026-03-02" if sys.argv[1].endswith("export.csv") else None
began = time.perf_counter()
(shop,) = load_instances(sys.argv[1], start=start)
print(time.perf_counter() - began, shop.operation_count)
"""


def write_files(folder: Path, jobs: int) -> dict[str, Path]:
    """One shop as a plain table, as an export with ten columns, and as standard text."""
    (shop,) = jaxshop.load_instances(f"taillard:{jobs}x{_MACHINES}")
    job, times = pd.Series(shop.job_of), shop.durations / 10
    plain = pd.DataFrame(
        {
            "job": "order " + job.astype(str),
            "machine": shop.machines,
            "duration": times,
            "due": shop.due_dates[job].round(1),
        }
    )
    export = pd.DataFrame(
        {
            "Order": plain.job,
            "Customer": "customer " + (job % 500).astype(str),
            "Part": "part " + (job % 5000).astype(str),
            "Op": 10 * (np.arange(len(job)) % _MACHINES + 1),
            "Work center": shop.machines,
            "Qty": job % 200 + 1,
            "Setup (min)": 5 * shop.machines,
            "Hours": times,
            "Status": "Open",
            "Due date": np.datetime64("2026-03-02") + (job % 365).to_numpy(),
        }
    )
    files = {name: folder / name for name in ("plain.csv", "export.csv", "standard.txt")}
    plain.to_csv(files["plain.csv"], index=False)
    export.to_csv(files["export.csv"], index=False)
    pairs = (plain.machine.astype(str) + " " + plain.duration.astype(str)).to_numpy()
    lines = [f"{jobs} {_MACHINES}", *map(" ".join, pairs.reshape(jobs, -1)), ""]
    files["standard.txt"].write_text("\n".join(lines))
    return files


def seconds(checkout: Path, file: Path, operations: int) -> float:
    """In a new process, which finds the jaxshop of its working folder first."""
    command = [sys.executable, "-c", _TIMED, str(file)]
    taken, count = subprocess.check_output(command, cwd=checkout, text=True).split()
    assert int(count) == operations
    return float(taken)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--operations", type=int, default=1_000_000)
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    here, jobs = Path(__file__).parents[2], given.operations // _MACHINES
    checkouts = {"seconds": here} | ({"other_seconds": given.against} if given.against else {})
    with tempfile.TemporaryDirectory() as folder:
        turns = pd.DataFrame(
            {"file": name, "operations": jobs * _MACHINES}
            | {key: seconds(each, file, jobs * _MACHINES) for key, each in checkouts.items()}
            for name, file in write_files(Path(folder), jobs).items()
            for _ in range(given.turns)
        )
    if given.against:
        turns["ratio"] = turns.seconds / turns.other_seconds
    medians = turns.groupby(["file", "operations"], sort=False).median().round(2)
    common.save(medians.reset_index(), RESULTS / "reading.csv")


if __name__ == "__main__":
    main()
