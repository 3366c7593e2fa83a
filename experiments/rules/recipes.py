"""The runs behind the shipped rules. Every shop here is generated; no public instance is used."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = Path(__file__).with_name("results")
RUNS = Path("runs", "rules")

SHOPS = [
    *(
        f"taillard:{size}"
        for size in ("15x15", "20x15", "20x20", "30x15", "30x20", "50x15", "50x20")
    ),
    *(f"two-stage:{size}" for size in ("20x15", "30x20", "40x15", "50x20")),
]
SMALL_SHOPS = ["taillard:10x10", "taillard:20x5"]
# With the benchmarks' due dates nearly every job is late, and a rule learns to ignore them.
LOOSE_SHOPS = ["taillard:15x10~2.5", "taillard:20x15~3", "taillard:30x10~5"]

_DYNAMIC_SHOPS = "--shop paper --utilisation 0.6 0.8 0.9 --replications 5"

# More than the defaults of a run: `terminals.py` measures which of them pay.
LOOK_AHEAD = "RO SPR SRT SNPT SNPT2 DELAY WAIT QHERE QNEXT QNEXT2 SNWT NIDLE MLOAD NLOAD SLOPE"
FOR_MAKESPAN = f"{LOOK_AHEAD} TOC PC RTREL JOBVSM"
FOR_TARDINESS = f"{LOOK_AHEAD} W SSL SODD"


@dataclass(frozen=True)
class Recipe:
    objective: str
    shops: list[str]  # empty in a dynamic shop
    options: str
    seeds: tuple[int, ...] = (0, 1, 2)
    weigh: bool = True  # whether tuning may add constants, and so nodes
    tuning_steps: int = 60

    def arguments(self, seed: int) -> list[str]:
        """Those of `jaxshop evolve`."""
        where = f"--train {' '.join(self.shops)}" if self.shops else _DYNAMIC_SHOPS
        what = f"--representation extended --objective {self.objective}"
        return f"{what} {self.options} --seed {seed} {where}".split()


RECIPES = {
    "evolved_makespan": Recipe(
        "makespan",
        SHOPS,
        f"--population 512 --generations 160 --terminals {FOR_MAKESPAN}",
        tuning_steps=120,
    ),
    "evolved_makespan_short": Recipe(
        "makespan",
        SHOPS,
        f"--population 512 --generations 60 --max-nodes 25 --terminals {FOR_MAKESPAN}",
        weigh=False,
    ),
    "evolved_tardiness": Recipe(
        "weighted-tardiness",
        SHOPS + SMALL_SHOPS + LOOSE_SHOPS,
        f"--population 384 --generations 70 --max-nodes 60 --terminals {FOR_TARDINESS}",
    ),
    "evolved_dynamic": Recipe(
        "weighted-tardiness", [], "--population 384 --generations 40 --max-nodes 50", seeds=(0,)
    ),
}


def run_folder(name: str, seed: int) -> Path:
    return RUNS / f"{name}-{seed}"


def fresh(shops: list[str], count: int, seed: int) -> list[str]:
    """`count` instances of each kind, from a generator seed that no run has used."""
    return [f"{spec}:{count}@{seed}" for spec in shops]
