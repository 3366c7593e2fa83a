"""Timing two checkouts in turns, each in a process of its own."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import pandas as pd

THIS_CHECKOUT = Path(__file__).parents[2]


class Side:
    """A script that runs with the jaxshop of one checkout. It reads what it is `given` as a line of
    JSON, and then answers each line with one."""

    def __init__(self, checkout: Path, script: str, given: object, **environment: str) -> None:
        if not (checkout / "jaxshop").is_dir():
            raise SystemExit(f"{checkout} is no checkout: it has no folder jaxshop.")
        self.process = subprocess.Popen(
            [sys.executable, "-P", script],
            env=os.environ | environment | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        print(json.dumps(given), file=self.process.stdin, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()

    def ask(self, line: str) -> str:
        assert self.process.stdout
        print(line, file=self.process.stdin, flush=True)
        return self.process.stdout.readline()


def compared(turns: Sequence[Sequence[float]]) -> dict[str, float]:
    """Medians over turns, each of which has the seconds before and the seconds now."""
    times = pd.DataFrame(turns)
    ratios = times[1] / times[0]
    figures = [*times.median(), ratios.median(), ratios.min(), ratios.max()]
    names = ["seconds_before", "seconds", "ratio", "least_ratio", "most_ratio"]
    return dict(zip(names, figures, strict=True))
