"""How reading time grows with a file: `python -m experiments.speed.reading`."""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import jaxshop
from experiments import common
from experiments.speed.workload import RESULTS, seconds


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for jobs in (5000, 50_000):
            (shop,) = jaxshop.load_instances(f"taillard:{jobs}x20")
            table = pd.DataFrame(
                {"job": shop.job_of, "machine": shop.machines, "duration": shop.durations / 10}
            )
            named = table.assign(
                job="order " + table.job.astype(str), due=shop.due_dates[shop.job_of].round(1)
            )
            named.to_csv(Path(folder, "shop.csv"), index=False)
            pairs = (
                (table.machine.astype(str) + " " + table.duration.astype(str))
                .to_numpy()
                .reshape(jobs, -1)
            )
            Path(folder, "shop.txt").write_text(
                "\n".join([f"{jobs} 20", *map(" ".join, pairs), ""])
            )
            for name in ("shop.csv", "shop.txt"):
                taken = min(
                    seconds(partial(jaxshop.load_instances, Path(folder, name))) for _ in range(2)
                )
                rows.append((name[-3:], shop.operation_count, round(taken, 2)))
    common.save(
        pd.DataFrame(sorted(rows), columns=["format", "operations", "seconds"]),
        RESULTS / "reading.csv",
    )


if __name__ == "__main__":
    main()
