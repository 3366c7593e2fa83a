"""Dynamic shops and their parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any, cast

import numpy as np

import jaxshop
from jaxshop.errors import InputError, counted, number_in, one_of, warn
from jaxshop.shop.arrivals import Draws, arrivals
from jaxshop.shop.breakdowns import BreakdownStream
from jaxshop.shop.dynamic_limits import FULL, LONGEST_DURATION, shop_problem
from jaxshop.shop.job_types import JobTypes
from jaxshop.shop.jobs import Jobs

_TICKS_PER_MEAN_DURATION, _TICKS_PER_MEAN_WORK = 2**14, 2**18
SCENARIO = ("transport", "downtime", "mean_repair", "option_spread", "job_types")
"""The parameters that no named shop has. Functions that take a shop take these as keywords too."""
_OF_RANDOM_JOBS = (
    *("machines", "min_operations", "max_operations", "min_options", "max_options"),
    *("distribution", "mean_duration", "min_duration", "max_duration", "weights", "weight_shares"),
)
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
    "transport": (0, 10**9),
    "downtime": (0, 0.9),
    "mean_repair": (0, 10**9),
    "option_spread": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class DynamicShop:
    """A shop with Poisson arrivals. Without options, no random route visits a machine twice.

    The defaults are the `paper` shop; `DynamicShop.named` also knows `standard` and `flexible`.

    Args:
        utilisation: The share of the time for which a machine works, below 1. With job types,
            that of the busiest machine.
        machines: Their number.
        min_operations, max_operations: Of a job; each number between them is as likely.
        min_options, max_options: The same for the machines that can do an operation. They all
            take the same time, unless there is an `option_spread`.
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
        transport: The time from one machine to another.
        downtime, mean_repair: The share of all time for which a machine is down, and how long at
            once. Times up and down are exponential, and work goes on after a repair.
        option_spread: Each option's duration is multiplied by a factor from 1 less this to 1 plus
            this.
        job_types: An instance, or its name or file. Arrivals are then drawn from its jobs, with
            their routes, durations and weights, and the parameters of those have no effect.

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
    transport: float = 0.0
    downtime: float = 0.0
    mean_repair: float = 0.0
    option_spread: float = 0.0
    job_types: Any = None

    def __post_init__(self) -> None:
        for name in ("weights", "weight_shares"):
            try:
                object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
            except (TypeError, ValueError):
                raise InputError(f"Dynamic shop: {name} must be a list of numbers.") from None
        spelt = one_of("distribution", self.distribution, ("exponential", "uniform"))
        object.__setattr__(self, "distribution", spelt)
        if self.job_types is not None:
            object.__setattr__(self, "job_types", types := as_job_types(self.job_types))
            object.__setattr__(self, "machines", types.machine_count)
        for field in fields(self):
            if field.name in _RANGES and not (self.job_types and field.name == "machines"):
                kind: Any = field.type
                value = getattr(self, field.name)
                value = number_in(f"Dynamic shop: {field.name}", value, kind, *_RANGES[field.name])
                if field.name in SCENARIO:
                    object.__setattr__(self, field.name, float(value))
        if problem := shop_problem(self):
            raise InputError(f"Dynamic shop: {problem}.")

    @classmethod
    def named(cls, name: str, **changes: Any) -> "DynamicShop":
        """The `paper`, `standard` or `flexible` shop, with some parameters changed.

        >>> DynamicShop.named("standard", utilisation=0.95).machines
        10
        """
        return SHOPS[one_of("shop", name, SHOPS)].changed(**changes)

    def changed(self, **changes: Any) -> "DynamicShop":
        known = [field.name for field in fields(self)]
        changes = {one_of("shop parameter", key, known): value for key, value in changes.items()}
        shop = replace(self, **changes)
        if shop.job_types and (idle := [name for name in _OF_RANDOM_JOBS if name in changes]):
            raise InputError(f"Dynamic shop: {idle[0]} does not apply, since job types set it.")
        if changes.get("mean_repair") and not shop.downtime and "downtime" not in changes:
            raise InputError("Dynamic shop: a mean_repair needs a downtime, such as 0.05.")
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
        return self.job_types.book.is_flexible if self.job_types else self.max_options > 1

    @property
    def has_delays(self) -> bool:
        """Whether it has transport or breakdowns."""
        return bool(self.transport or self.downtime)

    @property
    def job_summary(self) -> str:
        """What the job types came to, in the unit that all other times have too."""
        return (
            f"{self.job_types.name} gives {counted(self.job_types.book.job_count, 'job type')} on "
            f"{counted(self.machines, 'machine')}. In its unit of time, an operation takes "
            f"{self.nominal_duration:.4g} and a job {self.mean_work:.4g} on average."
        )

    @property
    def usual_objective(self) -> str:
        """What the literature on this kind of shop reports first."""
        return "flow-time" if self.is_flexible else "weighted-tardiness"

    @property
    def identity(self) -> dict[str, Any]:
        """The parameters by which a stored run knows this shop. Those that earlier releases lack
        count only where they are used."""
        unused = [name for name in SCENARIO if not getattr(self, name)]
        unused += ["mean_repair"] * (not self.downtime)
        unused += ["min_options", "max_options"] * (not self.is_flexible)
        found = {name: value for name, value in asdict(self).items() if name not in unused}
        found.get("job_types", {}).pop("name", None)
        return found

    @property
    def nominal_duration(self) -> float:
        if self.job_types:
            return self.job_types.mean_duration
        uniform = self.distribution == "uniform"
        return (self.min_duration + self.max_duration) / 2 if uniform else self.mean_duration

    @property
    def mean_operations(self) -> float:
        if self.job_types:
            return self.job_types.book.operation_count / self.job_types.book.job_count
        return (self.min_operations + self.max_operations) / 2

    @property
    def mean_work(self) -> float:
        return self.nominal_duration * self.mean_operations

    @property
    def mean_weight(self) -> float:
        if self.job_types:
            return float(self.job_types.book.weights.mean())
        return float(np.dot(self.weights, self.weight_shares))

    @property
    def mean_gap(self) -> float:
        """The mean time between arrivals."""
        if self.job_types:
            return self.job_types.busiest_work / self.utilisation
        return self.mean_work / (self.utilisation * self.machines)

    @property
    def ticks_per_unit(self) -> int:
        most = _TICKS_PER_MEAN_DURATION / self.nominal_duration
        if self.job_types:  # their routes may be long, and their durations far apart
            longest = self.job_types.longest_duration
            most = min(most, _TICKS_PER_MEAN_WORK / self.mean_work, LONGEST_DURATION / longest)
        return 2 ** max(0, math.floor(math.log2(most)))

    @property
    def longest_stay(self) -> int:
        """The flow time, in ticks, past which a job counts as starved."""
        return int(self.patience * self.mean_work * self.ticks_per_unit)

    def arrivals(self, *key: int) -> Iterator[Jobs]:
        """Blocks of jobs without end, in order of release. A key gives the same routes and
        durations at every utilisation."""
        return arrivals(self, key)

    def breakdowns(self, *key: int) -> BreakdownStream | None:
        """Those that go with the `arrivals` of a key, if machines break down."""
        if not (self.downtime and self.mean_repair):
            return None
        down = self.mean_repair * self.ticks_per_unit
        up = down * (1 - self.downtime) / self.downtime
        return BreakdownStream(Draws.BREAKDOWNS.under(key), self.machines, up, down)


def as_job_types(given: Any, reading: Any = None) -> JobTypes:
    """From an instance, from what names one, or from a stored run."""
    if isinstance(given, dict) and given.keys() == {field.name for field in fields(JobTypes)}:
        return JobTypes(**given)
    if isinstance(given, JobTypes):
        return given
    # By its public name, since the readers build on this package.
    books = jaxshop.load_instances(given, **reading or {})
    if len(books) != 1:
        raise InputError(
            f"Job types come from one instance, and {given!r:.60} has {len(books)}. Name one."
        )
    return JobTypes.of(books[0])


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
    shop: str | DynamicShop, utilisation: Any = None, parameters: Any = None, reading: Any = None
) -> list[DynamicShop]:
    """A shop with some parameters changed, at one or several utilisations: by default its own, or
    the usual ones of a named shop. The `reading` options are for a file of job types."""
    if not isinstance(parameters or {}, dict):
        raise InputError(f"Shop parameters are a table of names and values, not {parameters!r}.")
    changes = dict(parameters or {})
    if reads_file(changes):
        changes["job_types"] = as_job_types(changes["job_types"], reading)
    own = changes.pop("utilisation", None)
    usual = (
        shop.utilisation
        if isinstance(shop, DynamicShop)
        else UTILISATIONS[one_of("shop", shop, SHOPS)]
    )
    levels = np.array(next(u for u in (utilisation, own, usual) if u is not None), object).ravel()
    if not len(levels):
        raise InputError("Dynamic shop: give at least one utilisation.")
    if utilisation is None and own is None and isinstance(shop, str):
        levels = _bearable(levels, changes.get("downtime"))
    base = shop if isinstance(shop, DynamicShop) else DynamicShop.named(shop)
    return list(dict.fromkeys(base.changed(**changes, utilisation=level) for level in levels))


def _bearable(levels: np.ndarray, downtime: Any) -> np.ndarray:
    """Of a named shop's usual utilisations, those that leave room for its breakdowns, if any do."""
    fits = levels + downtime < FULL if isinstance(downtime, Real) else levels > 0
    if fits.all() or not fits.any():
        return levels
    left_out = " and ".join(map(str, levels[~fits]))
    warn("With a downtime of %g, the usual utilisation of %s is left out.", downtime, left_out)
    return levels[fits]


def with_scenario(parameters: Any, keywords: dict[str, Any]) -> Any:
    """Shop parameters, and those of SCENARIO among some keywords, which it takes out of them."""
    given = {n: value for n in SCENARIO if (value := keywords.pop(n, None)) is not None}
    if not (given and isinstance(parameters or {}, dict)):
        return parameters
    if twice := given.keys() & (parameters or {}):
        raise InputError(f"{min(twice)} is given twice: by itself, and in shop_parameters.")
    return (parameters or {}) | given


def reads_file(parameters: Any) -> bool:
    """Whether a shop with these parameters has a use for reading options."""
    return isinstance(parameters, dict) and parameters.get("job_types") is not None


def shops_if_any(
    shop: ShopsLike | None, utilisation: Any = None, parameters: Any = None, reading: Any = None
) -> list[DynamicShop]:
    """`shops_at`, for a function that takes either instances, or one dynamic shop or several."""
    if isinstance(shop, list | tuple) and shop:
        return [one for each in shop for one in shops_at(each, utilisation, parameters, reading)]
    if shop is not None:
        return shops_at(cast(str | DynamicShop, shop), utilisation, parameters, reading)
    if utilisation is not None or parameters:
        named = (
            f" ({', '.join(map(str, parameters))})"
            if isinstance(parameters, dict) and parameters
            else ""
        )
        raise InputError(
            f"A utilisation and shop parameters{named} need a shop: {', '.join(SHOPS)}."
        )
    return []
