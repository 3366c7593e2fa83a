"""What the shipped rules for classic shops are fitted from. Every shop here is generated."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = Path(__file__).with_name("results")
RUNS = Path("runs", "rules")

_VALIDATION_SEED = 106


def fresh(shops: list[str], count: int, seed: int) -> list[str]:
    """`count` instances of each kind, from a generator seed that no run has used."""
    return [f"{spec}:{count}@{seed}" for spec in shops]


@dataclass(frozen=True)
class Recipe:
    """`start` has the terms that paid in trials on generated shops, with rough weights."""

    objective: str
    shops: list[str]
    start: str
    steps: int
    spread: float = 0.3
    validation: int = 150  # shops of each kind in a batch
    portfolio: str | None = None
    bred: int = 0  # how many members stay that `evolve` bred, for shops and objectives unlike these

    @property
    def arguments(self) -> str:
        """Those of `jaxshop tune`."""
        validation = " ".join(fresh(self.shops, self.validation, _VALIDATION_SEED))
        return (
            f"--objective {self.objective} --train {' '.join(self.shops)} "
            f"--validation {validation} --steps {self.steps} --spread {self.spread}"
        )


def taillard(sizes: str) -> list[str]:
    return [f"taillard:{size}" for size in sizes.split()]


_TWO_STAGE = ["two-stage:20x15", "two-stage:40x20"]
_FOR_MAKESPAN = [*taillard("15x15 20x15 20x20 30x15 30x20 50x15"), *_TWO_STAGE]
# With the benchmarks' due dates nearly every job is late, and a rule would learn to ignore them.
_LOOSE = taillard("15x10~2.5 20x15~3 30x10~5 100x5~16")
_FOR_TARDINESS = [*taillard("10x10 20x5 15x15 20x20 30x15 50x15"), *_TWO_STAGE, *_LOOSE]

RECIPES = {
    "evolved_makespan_2": Recipe(
        "makespan",
        _FOR_MAKESPAN,
        "dispatch(2 * PULL - 1 * (RTREL * PULL) + 0.5 * SLOPE + 3 * JCRIT"
        " + JOBVSM * (7 * RTREL - 2 * SPR - 2 * DELAY) - 2 * (RTREL * RTREL) + 0.1 * RO"
        " - 0.2 * SNPT - 0.8 * SNWT - 0.1 * QROUTE - DELAY * (0.6 * QHERE + 5 * CRIT), 1)",
        steps=900,
        portfolio="portfolio_makespan",
    ),
    "evolved_makespan_short_2": Recipe(
        "makespan",
        _FOR_MAKESPAN,
        "dispatch(PULL + 0 * SLOPE + 0 * QROUTE + JOBVSM * (3 * RTREL - 1 * SPR) - 3 * DELAY, 1)",
        steps=300,
        spread=0.7,
        validation=10,
    ),
    "evolved_tardiness_2": Recipe(
        "weighted-tardiness",
        _FOR_TARDINESS,
        "dispatch(1.2 * W / (SPR + 0.5) - 5 * SPR / W + 1.6 * PULL + 0.5 * SLOPE - 0.4 * QROUTE"
        " - 6 * RTREL + 0.06 * WAIT + 0.1 * SSL - 0.15 * SODD - 0.7 * max(SODD, 0)"
        " - max(SSL, 0) * (0.9 - 0.8 / max(W, 1) + 9 / (SRT + 1) + 0.05 * QHERE)"
        " + QHERE * (0.1 * W - 0.2 * SPR - 0.1 * SRT / W)"
        " - DELAY * (9 + 1.3 * QHERE + 5 * CRIT), 1)",
        steps=400,
        portfolio="portfolio_tardiness",
        bred=256,
    ),
}
