"""Plant each fault of `faults.toml` in a copy of the project, and run the tests that guard it.

    python -m experiments.faults.plant [WORD...]

It goes on where it stopped, or else tries missed faults again. With words, it plants anew the
faults whose names have one of them. The column `at_first` keeps each fault's first outcome.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.files import write_atomically

HERE = Path(__file__).parent
RESULTS = HERE / "results" / "faults.csv"
COPIED = ("jaxshop", "instances", "tests", "docs", "experiments")
QUICK = "not (jax or (fused and not refused) or every_engine or verify)"
"""No fault is in `jax` or `fused` alone, so the tests that compile many kernels are left out."""
COLUMNS = ["fault", "group", "at_first", "now", "test"]


def first_failure(copy: Path, tests: Iterable[str]) -> str:
    """The name of the first test that fails in a copy, or nothing."""
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", "-n0", "-xq", "--tb=no", "-k", QUICK, *tests],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy)},
        capture_output=True,
        text=True,
    )
    if failed := re.search(r"^(?:FAILED|ERROR) (\S+::[\w.]+)", done.stdout, re.MULTILINE):
        return failed[1]
    if done.returncode:  # code that does not even import shows nothing about the tests
        raise SystemExit(f"pytest could not run:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return ""


def catcher(copy: Path, fault: dict[str, Any], passes: dict[str, bool]) -> str:
    """The test that fails with a fault and passes without it, or nothing.

    `passes` remembers which tests pass on the sound code. The others are left out.
    """
    file = copy / "jaxshop" / fault["file"]
    sound, tests = file.read_text(encoding="utf-8"), fault["tests"]
    while True:
        file.write_text(sound.replace(fault["old"], fault["new"]), encoding="utf-8")
        broken = [f"--deselect={name}" for name, passed in passes.items() if not passed]
        test = first_failure(copy, [*tests, *broken])
        file.write_text(sound, encoding="utf-8")
        if test and test not in passes:
            passes[test] = not first_failure(copy, [test])
        if not test or passes[test]:
            return test
        print(f"{test} fails with no fault planted, and is left out.", flush=True)


def main(words: list[str]) -> None:
    groups = tomllib.loads((HERE / "faults.toml").read_text(encoding="utf-8"))
    faults = {name: f | {"group": g} for g, own in groups.items() for name, f in own.items()}
    stored = pd.read_csv(RESULTS, keep_default_na=False) if RESULTS.exists() else pd.DataFrame()
    rows = {row["fault"]: row for row in stored.to_dict("records") if row["fault"] in faults}
    if words:
        todo = [name for name in faults if any(word in name for word in words)]
    else:
        new = [name for name in faults if name not in rows]
        todo = new or [name for name in faults if rows[name]["now"] == "missed"]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in COPIED:
            shutil.copytree(HERE.parents[1] / name, copy / name)
        shutil.copy(HERE.parents[1] / "pyproject.toml", copy)
        for name, fault in faults.items():
            if (copy / "jaxshop" / fault["file"]).read_text("utf-8").count(fault["old"]) != 1:
                raise SystemExit(f"{name}: {fault['file']} does not have its text exactly once.")
        passes: dict[str, bool] = {}
        for name in todo:
            test = catcher(copy, faults[name], passes)
            outcome = "caught" if test else "missed"
            at_first = rows.get(name, {}).get("at_first", outcome)
            row = name, faults[name]["group"], at_first, outcome, test
            rows[name] = dict(zip(COLUMNS, row, strict=True))
            write_atomically(RESULTS, pd.DataFrame(rows.values()).to_csv(index=False))
            print(f"{outcome}: {name}  {test}", flush=True)
    caught = pd.DataFrame(rows.values()).set_index("group")[["at_first", "now"]] == "caught"
    print(caught.assign(planted=True).groupby("group", sort=False).sum().to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
