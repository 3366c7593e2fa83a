"""Dynamic shops: their parameters, and the random jobs that arrive in them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, cast

import numpy as np

from jaxshop.arrays import distinct_draws
from jaxshop.errors import InputError, number_in, one_of
from jaxshop.shop.jobs import Jobs, Options

BLOCK = 1000
"""Jobs are drawn in blocks of this many, so that a longer run begins with the same jobs."""
MAX_SPAN = 2**29
"""The most ticks that a job may stay, and that a stretch may last. Clocks are int32."""
_MAX_TOTAL = 2**46
_TICKS_PER_MEAN_DURATION = 2**14
_RANGES: dict[str, tuple[float, float]] = {
    "machines": (1, 100),
    "min_operations": (1, 100),
    "max_operations": (1, 100),
    "min_options": (1, 100),
    "max_options": (1, 100),
    "mean_duration": (1e-3, 1e4),
    "min_duration": (1, 10_000),
    "max_duration": (1, 10_000),
    "due_factor": (0, 1e6),
    "warmup": (0, 10**8),
    "jobs": (1, 10**8),
    "replications": (1, 100_000),
    "capacity": (1, 10_000),
    "patience": (1, 10**6),
}


@dataclass(frozen=True, kw_only=True)
class DynamicShop:
    """A shop with Poisson arrivals and random routes. Without options, no route visits a machine
    twice.

    The defaults are the `paper` shop; `DynamicShop.named` also knows `standard` and `flexible`.

    Args:
        utilisation: The share of the time for which a machine works, below 1.
        machines: Their number.
        min_operations, max_operations: Of a job; each number between them is as likely.
        min_options, max_options: The same for the machines that can do an operation. They all
            take the same time.
        distribution: Of durations: "exponential", or "uniform" over whole numbers.
        mean_duration: If exponential.
        min_duration, max_duration: If uniform.
        due_factor: A job is due this many times its work after its release.
        weights, weight_shares: The weights that jobs may have, and the chance of each.
        warmup: Jobs before the recorded ones.
        jobs: Recorded jobs.
        replications: Runs, each with other jobs.
        capacity: A rule that has more jobs than this in the shop is unstable.
        patience: So is one that keeps a job for this many times the mean work of a job.

    >>> DynamicShop(machines=8, max_options=3).usual_objective
    'flow-time'
    """

    utilisation: float = 0.8
    machines: int = 6
    min_operations: int = 6
    max_operations: int = 6
    min_options: int = 1
    max_options: int = 1
    distribution: str = "exponential"
    mean_duration: float = 1.0
    min_duration: int = 1
    max_duration: int = 99
    due_factor: float = 1.3
    weights: tuple[float, ...] = (4, 2, 1)
    weight_shares: tuple[float, ...] = (0.2, 0.6, 0.2)
    warmup: int = 50_000
    jobs: int = 100_000
    replications: int = 30
    capacity: int = 1000
    patience: int = 2000

    def __post_init__(self) -> None:
        for name in ("weights", "weight_shares"):
            try:
                object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
            except (TypeError, ValueError):
                raise InputError(f"Dynamic shop: {name} must be a list of numbers.") from None
        spelt = one_of("distribution", self.distribution, ("exponential", "uniform"))
        object.__setattr__(self, "distribution", spelt)
        for field in fields(self):
            if field.name in _RANGES:
                kind: Any = field.type
                value = getattr(self, field.name)
                number_in(f"Dynamic shop: {field.name}", value, kind, *_RANGES[field.name])
        if problem := self._problem():
            raise InputError(f"Dynamic shop: {problem}.")

    def _problem(self) -> str | None:
        if not isinstance(self.utilisation, float | int | np.floating):
            return f"the utilisation must be a number, not {self.utilisation!r}"
        if self.utilisation >= 1:
            return (
                f"a utilisation of {self.utilisation:g} is refused: at 1 or more, work arrives at "
                "least as fast as it can be done, so queues grow for ever under every rule"
            )
        if not self.utilisation >= 0.01:
            return f"the utilisation must be at least 0.01 and below 1, not {self.utilisation:g}"
        if not self.min_options <= self.max_options <= self.machines:
            return "options are distinct machines, so min_options ≤ max_options ≤ machines"
        if not (self.is_flexible or self.min_operations <= self.max_operations <= self.machines):
            return "no machine is visited twice, so min_operations ≤ max_operations ≤ machines"
        if self.min_operations > self.max_operations:
            return "min_operations is above max_operations"
        if self.min_duration > self.max_duration:
            return "min_duration is above max_duration"
        if len(self.weights) != len(self.weight_shares):
            return "weights and weight_shares must have the same length"
        if not all(0 <= value <= 1e9 for value in self.weights + self.weight_shares):
            return "weights and weight_shares must be from 0 to 1e9"
        if not math.isclose(sum(self.weight_shares), 1, abs_tol=1e-6):
            return "weight_shares must add up to 1"
        if self.longest_stay > MAX_SPAN:
            most = self.patience * MAX_SPAN // self.longest_stay
            return f"clocks stay exact only up to a patience of {most:,} in this shop"
        if (
            self.warmup + self.jobs
        ) * self.mean_gap * self.machines * self.ticks_per_unit > _MAX_TOTAL:
            return "the run is too long for its clocks to stay exact; use fewer jobs"
        return None

    @classmethod
    def named(cls, name: str, **changes: Any) -> "DynamicShop":
        """The `paper`, `standard` or `flexible` shop, with some parameters changed.

        >>> DynamicShop.named("standard", utilisation=0.95).machines
        10
        """
        return SHOPS[one_of("shop", name, SHOPS)].changed(**changes)

    def changed(self, **changes: Any) -> "DynamicShop":
        known = [field.name for field in fields(self)]
        shop = replace(
            self, **{one_of("shop parameter", key, known): value for key, value in changes.items()}
        )
        uniform = shop.distribution == "uniform"
        for name in ["mean_duration"] if uniform else ["min_duration", "max_duration"]:
            if name in changes:
                raise InputError(
                    f"Dynamic shop: {name} does not apply to the distribution {shop.distribution}."
                )
        return shop

    @property
    def is_flexible(self) -> bool:
        """Whether operations have a choice of machines."""
        return self.max_options > 1

    @property
    def usual_objective(self) -> str:
        """What the literature on this kind of shop reports first."""
        return "flow-time" if self.is_flexible else "weighted-tardiness"

    @property
    def identity(self) -> dict[str, Any]:
        """The parameters by which a stored run knows this shop. Those of options count only
        where there are any."""
        unused = () if self.is_flexible else ("min_options", "max_options")
        return {name: value for name, value in asdict(self).items() if name not in unused}

    @property
    def nominal_duration(self) -> float:
        uniform = self.distribution == "uniform"
        return (self.min_duration + self.max_duration) / 2 if uniform else self.mean_duration

    @property
    def mean_operations(self) -> float:
        return (self.min_operations + self.max_operations) / 2

    @property
    def mean_work(self) -> float:
        return self.nominal_duration * self.mean_operations

    @property
    def mean_weight(self) -> float:
        return float(np.dot(self.weights, self.weight_shares))

    @property
    def mean_gap(self) -> float:
        """The mean time between arrivals."""
        return self.mean_work / (self.utilisation * self.machines)

    @property
    def ticks_per_unit(self) -> int:
        return int(2 ** math.floor(math.log2(_TICKS_PER_MEAN_DURATION / self.nominal_duration)))

    @property
    def longest_stay(self) -> int:
        """The flow time, in ticks, past which a job counts as starved."""
        return int(self.patience * self.mean_work * self.ticks_per_unit)

    def arrivals(self, *key: int) -> Iterator[Jobs]:
        """Blocks of jobs without end, in order of release. A key gives the same routes and
        durations at every utilisation."""
        rng, clock, per_unit = np.random.default_rng(key), 0, self.ticks_per_unit
        shares = np.array(self.weight_shares)
        while True:
            gaps = rng.standard_exponential(BLOCK) * (self.mean_gap * per_unit)
            releases = clock + np.cumsum(np.rint(gaps).astype(np.int64))
            lengths = rng.integers(self.min_operations, self.max_operations + 1, BLOCK)
            offsets = np.append(0, np.cumsum(lengths))
            counts, machines = self._machines(rng, lengths)
            if self.distribution == "uniform":
                times = rng.integers(self.min_duration, self.max_duration + 1, offsets[-1]) * 1.0
            else:
                times = rng.exponential(self.mean_duration, offsets[-1])
            durations = np.maximum(1, np.rint(times * per_unit)).astype(np.int64)
            work = np.add.reduceat(durations, offsets[:-1])
            options = Options.of(counts, machines, np.repeat(durations, counts))
            yield Jobs(
                offsets=offsets,
                machines=machines[options.offsets[:-1]],
                durations=durations,
                options=options if self.is_flexible else None,
                releases=releases,
                due_dates=(releases + self.due_factor * work) / per_unit,
                weights=rng.choice(self.weights, BLOCK, p=shares / shares.sum()),
                machine_count=self.machines,
                ticks_per_unit=per_unit,
            )
            clock = int(releases[-1])

    def _machines(
        self, rng: np.random.Generator, lengths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The number of options of each operation of some jobs, and the machine of each option."""
        if self.is_flexible:
            counts = rng.integers(self.min_options, self.max_options + 1, lengths.sum())
            return counts, distinct_draws(rng, counts, self.machines)
        return np.ones(lengths.sum(), np.int64), distinct_draws(rng, lengths, self.machines)


ShopsLike = str | DynamicShop | Sequence[str | DynamicShop]

SHOPS = {
    "paper": DynamicShop(),
    "standard": DynamicShop(
        utilisation=0.85,
        machines=10,
        min_operations=2,
        max_operations=10,
        distribution="uniform",
        due_factor=1.5,
        warmup=1000,
        jobs=5000,
        replications=50,
    ),
}
SHOPS["flexible"] = replace(SHOPS["standard"], min_operations=1, max_options=10)
UTILISATIONS = {
    "paper": (0.5, 0.6, 0.7, 0.8, 0.9),
    "standard": (0.85, 0.95),
    "flexible": (0.75, 0.85, 0.95),
}
"""Where each named shop is studied in the literature."""


def shops_at(
    shop: str | DynamicShop, utilisation: Any = None, parameters: Any = None
) -> list[DynamicShop]:
    """A shop with some parameters changed, at one or several utilisations: by default its own, or
    the usual ones of a named shop."""
    if not isinstance(parameters or {}, dict):
        raise InputError(f"Shop parameters are a table of names and values, not {parameters!r}.")
    changes = dict(parameters or {})
    own = changes.pop("utilisation", None)
    usual = (
        shop.utilisation
        if isinstance(shop, DynamicShop)
        else UTILISATIONS[one_of("shop", shop, SHOPS)]
    )
    levels = np.array(next(u for u in (utilisation, own, usual) if u is not None), object).ravel()
    if not len(levels):
        raise InputError("Dynamic shop: give at least one utilisation.")
    base = shop if isinstance(shop, DynamicShop) else DynamicShop.named(shop)
    return list(dict.fromkeys(base.changed(**changes, utilisation=level) for level in levels))


def shops_if_any(
    shop: ShopsLike | None, utilisation: Any = None, parameters: Any = None
) -> list[DynamicShop]:
    """`shops_at`, for a function that takes either instances, or one dynamic shop or several."""
    if isinstance(shop, list | tuple) and shop:
        return [one for each in shop for one in shops_at(each, utilisation, parameters)]
    if shop is not None:
        return shops_at(cast(str | DynamicShop, shop), utilisation, parameters)
    if utilisation is not None or parameters:
        raise InputError(f"A utilisation and shop parameters need a shop: {', '.join(SHOPS)}.")
    return []
