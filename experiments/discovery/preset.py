"""The preset best with five seeds: `python -m experiments.discovery.preset [NAME...]`.

A run of a problem in TIMED begins with an empty cache, and is timed. Runs that are done are kept.
"""

import os
import shutil
import sys
import tempfile
from unittest.mock import patch

import numpy as np

from experiments import common
from experiments.discovery.problems import PROBLEMS, RESULTS, RUNS, SEEDS, over_seeds, write_books

TIMED = ("makespan", "tardiness")


def run(name: str, seed: int) -> None:
    folder = RUNS / f"{name}-{seed}"
    arguments = f"--preset best {PROBLEMS[name].arguments} --seed {seed}".split()
    if name not in TIMED:
        common.evolve(arguments, folder)
    elif not (folder / "seconds.txt").exists():
        shutil.rmtree(folder, ignore_errors=True)  # only a whole run can be timed
        with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, JAXSHOP_CACHE=cache):
            seconds = common.evolve(arguments, folder)
        (folder / "seconds.txt").write_text(f"{seconds:.0f}")


def main(name: str) -> None:
    if name == "plant":
        write_books()
    for seed in SEEDS:
        run(name, seed)
    folders = [RUNS / f"{name}-{seed}" for seed in SEEDS]
    measures = PROBLEMS[name].measure(folders)
    if name in TIMED:
        seconds = [float((folder / "seconds.txt").read_text()) for folder in folders]
        measures[f"seconds, cold, on {common.hardware()}"] = np.array(seconds)
    common.save(over_seeds(measures), RESULTS / f"preset_{name}.csv")


if __name__ == "__main__":
    for _name in sys.argv[1:] or PROBLEMS:
        main(_name)
