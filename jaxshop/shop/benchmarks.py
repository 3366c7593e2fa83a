"""The 242 classic instances, with their published bounds."""

import csv
import re
from functools import cache
from pathlib import Path

import numpy as np

from jaxshop.shop.instance import Instance

# A wheel holds the data inside the package; a checkout holds it beside the package.
_PACKAGE = Path(__file__).parents[1]
_INSTALLED = _PACKAGE / "_instances"
FOLDER = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "instances"

_PAPER_FAMILIES = ("la", "orb", "ta", "dmu")


@cache
def _bounds() -> dict[str, dict[str, str]]:
    with (FOLDER / "bounds.csv").open(encoding="utf-8") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


@cache
def benchmark(name: str) -> Instance:
    """The classic instance of exactly this name."""
    numbers = np.array((FOLDER / f"{name}.txt").read_text(encoding="utf-8").split(), np.int64)
    jobs, machines = numbers[:2]
    return Instance.from_arrays(
        name=name,
        lengths=np.full(jobs, machines),
        machines=numbers[2::2],
        durations=numbers[3::2],
        lower_bound=float(_bounds()[name]["lower_bound"]),
        best_known=float(_bounds()[name]["best_known"]),
    )


def _split(name: str) -> tuple[str, int]:
    family = name.rstrip("0123456789")
    return family, int(name[len(family) :])


@cache
def groups() -> dict[str, list[str]]:
    """The instances that each name, family and set of the paper stands for."""
    found = {name: [name] for name in _bounds()}
    for name in _bounds():
        found.setdefault(_split(name)[0], []).append(name)
    paper = [name for family in _PAPER_FAMILIES for name in found[family]]
    found["paper-train"] = [name for name in paper if _split(name)[1] % 2 == 1]
    found["paper-test"] = [name for name in paper if _split(name)[1] % 2 == 0]
    return found


def benchmark_names(spec: str) -> list[str] | None:
    """The instances that a name, a family, a range or a set stands for, or None if it is none.

    >>> benchmark_names("la01-la03"), benchmark_names("TA1")
    (['la01', 'la02', 'la03'], ['ta01'])
    """
    spec = spec.strip().lower()
    if spec in groups():
        return groups()[spec]
    if not (match := re.fullmatch(r"([a-z]+)(\d{1,3})(?:[-–](?:\1)?(\d{1,3}))?", spec)):
        return None
    first, last = int(match[2]), int(match[3] or match[2])
    members = {_split(name)[1]: name for name in groups().get(match[1], [])}
    if first > last or first not in members or last not in members:
        return None
    return [name for number, name in members.items() if first <= number <= last]
