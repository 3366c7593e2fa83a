"""What each part of evolving a sum is worth: `python -m experiments.discovery.parts`.

Each row is a short run for makespan, with one part taken out.
"""

from contextlib import AbstractContextManager, ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

from experiments import common
from experiments.discovery.problems import RESULTS, SEEDS, makespan, over_seeds
from experiments.discovery.runs import course
from jaxshop.evolution.sensitivity import whitening
from jaxshop.evolution.sums import breeding, sample, search, stages
from jaxshop.shop.generators import Variations

SETTINGS: dict[str, Any] = {
    "representation": "sum",
    "generations": 8,
    "population": 64,
    "steps": 6,
    "lines": 4,
}
_THREE = {"train": ("ta11", "ta21", "dmu41")}

Patches = list[AbstractContextManager[Any]]


def _diagonal(metric: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    return whitening(np.diag(np.diag(metric)), spreads)


PARTS: dict[str, tuple[dict[str, Any], Patches]] = {
    "the whole method": ({}, []),
    "no breeding": ({}, [patch.object(stages, "_CHILDREN", 0)]),
    "no screening of children": (
        {},
        [patch.multiple(breeding, _NOVELTY=1e-9, _HEAVIEST_TAILS=np.inf)],
    ),
    "no making up for dropped terms": ({}, [patch.object(sample, "RIDGE", 1e3)]),
    "no whitening across terms": ({}, [patch.object(sample, "whitening", _diagonal)]),
    "no fitting inside factors": ({}, [patch.object(sample, "INNER_SPREAD", 0)]),
    "no average": ({}, [patch.object(search, "_mixed", lambda old, new, *_: new)]),
    "one line": ({"lines": 1}, []),
    "three instances": (_THREE, []),
    "three instances, not varied": (
        _THREE,
        [patch.object(Variations, "_draw", lambda self, *_: self.template)],
    ),
}


def rule_without(part: str, seed: int) -> str:
    changes, patches = PARTS[part]
    with ExitStack() as stack:
        for each in patches:
            stack.enter_context(each)
        name = f"part-{part.replace(',', '').replace(' ', '-')}-{seed}"
        return course(name, seed=seed, **SETTINGS | changes)[-1][1]


def main() -> None:
    (ratios,) = makespan([rule_without(part, seed) for part in PARTS for seed in SEEDS]).values()
    table = over_seeds(dict(zip(PARTS, np.split(ratios, len(PARTS)), strict=True)))
    common.save(table.rename(columns={"measure": "run"}), RESULTS / "parts.csv")


if __name__ == "__main__":
    main()
