"""How long `jaxshop schedule` takes on the example and on ten times its orders, with start-up.

Another export and its plant file may be given as the arguments. Those times are only printed.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from experiments.common import hardware, save
from experiments.plant.example import EXPORT, PLANT, RESULTS
from jaxshop.plant.books import START

REPEATS = 3


def seconds(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


def repeated(export: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Each order several times, under names of their own. Only the first copy is under way."""
    waiting = export.replace({"Status": {"Running": "Open"}})
    order = export.columns[0]
    more = (waiting.assign(**{order: waiting[order] + f"-{copy}"}) for copy in range(1, copies))
    return pd.concat([export, *more])


def main() -> None:
    export, plant = sys.argv[1:] or (EXPORT, PLANT)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        book, page = Path(folder, "export.csv"), Path(folder, "plan.html")
        options = ["--plant", plant, "--start", START, "--out", page]
        command = ["-m", "jaxshop", "schedule", book, *options]
        for copies in (1, 10):
            orders = repeated(pd.read_csv(export), copies)
            orders.to_csv(book, index=False)
            seconds(*command)  # fills the engine's cache of compiled code
            times = [(seconds(*command), seconds("-c", "import pandas")) for _ in range(REPEATS)]
            planning, importing = map(statistics.median, zip(*times, strict=True))
            rows.append(
                {
                    "orders": orders.iloc[:, 0].nunique(),
                    "seconds": planning,
                    "ratio to importing pandas": planning / importing,
                    "hardware": hardware(),
                }
            )
        save(pd.DataFrame(rows), (Path(folder) if sys.argv[1:] else RESULTS) / "speed.csv")


if __name__ == "__main__":
    main()
