"""How long `explain` takes at 20,000 operations, beside another checkout if one is given.

python -m experiments.speed.explaining [CHECKOUT]
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from experiments import common
from experiments.speed.workload import RESULTS

SHOPS = ["taillard:1000x20"]
_TIMED = """
import sys, time, jaxshop
def explain(shop):
    jaxshop.explain("EVOLVED_MAKESPAN", shop, engine="native", threads=1)
explain("ft06")
began = time.process_time()
explain(sys.argv[1])
print(time.process_time() - began)
"""


def seconds(checkout: Path, shop: str) -> float:
    """CPU time, in a new process, which finds the jaxshop of its working folder first."""
    return float(subprocess.check_output([sys.executable, "-c", _TIMED, shop], cwd=checkout))


def main(others: list[str]) -> None:
    table = pd.DataFrame({"shop": SHOPS})
    table["seconds"] = [seconds(Path(__file__).parents[2], shop) for shop in SHOPS]
    if others:
        table["other_seconds"] = [seconds(Path(others[0]), shop) for shop in SHOPS]
        table["ratio"] = table.seconds / table.other_seconds
    common.save(table.round(3), RESULTS / "explaining.csv")


if __name__ == "__main__":
    main(sys.argv[1:])
