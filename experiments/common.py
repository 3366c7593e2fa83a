"""What the experiments share."""

import platform
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from jaxshop.engines.base import available_cores
from jaxshop.files import write_atomically


def hardware() -> str:
    model = platform.processor() or platform.machine()
    with suppress(OSError, TypeError):
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]  # type: ignore[index]
    return f"{available_cores()} cores of {model}"


def evolve(arguments: Sequence[str], folder: Path) -> float:
    """Run `jaxshop evolve` into a folder, or finish it there.

    Returns the seconds that this took.
    """
    command = ["jaxshop", "evolve", *arguments, "--out", str(folder)]
    print(shlex.join(command), flush=True)
    began = time.perf_counter()
    if not (folder / "scores.csv").exists():
        subprocess.run(
            [sys.executable, "-m", *command, *["--resume"] * folder.exists()], check=True
        )
    return time.perf_counter() - began


def save(table: pd.DataFrame, path: Path) -> None:
    """Keep a table as a current result, and show it."""
    write_atomically(path, table.to_csv(index=False, float_format="%.6g"))
    print(
        f"{path.name}\n{table.to_string(index=False, max_colwidth=40, max_rows=80)}\n", flush=True
    )
