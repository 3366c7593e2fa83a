"""Seeded generators of static instances."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
from jaxtyping import Int

from jaxshop.arrays import distinct_draws
from jaxshop.errors import InputError
from jaxshop.shop.constraints import NONE, with_parts
from jaxshop.shop.instance import DUE_FACTOR, MAX_OPERATIONS, Instance, size_problem
from jaxshop.shop.jobs import Options

# kind: (the longest duration, whether the first half of the machines comes first in every route)
_CLASSIC = {"taillard": (99, False), "demirkol": (200, False), "two-stage": (200, True)}
FLEXIBLE_KINDS = ("brandimarte", "hurink")
KINDS = (*_CLASSIC, *FLEXIBLE_KINDS)
RESAMPLE = "resample"
_JITTER = 0.2
_VARIATION = 0.25
_RESAMPLES = 4
_OF_THE_ROUTE = ("waits", "overlaps", "parallel")
_USUAL_OPTIONS = 2
_MOST_CHOICES = 20_000_000


class Stream(IntEnum):
    """What random shops are drawn for. No two streams share a shop."""

    TEST = 0
    TRAIN = 1
    VALIDATION = 2


@dataclass(frozen=True)
class Generator:
    """Draws batches of `count` instances: of a kind in KINDS, or resampled from `template`."""

    kind: str
    jobs: int
    machines: int
    count: int = 1
    seed: int = 0
    template: Instance | None = None
    due_factor: float = DUE_FACTOR
    loosest: float | None = None  # if given, each job's due factor is drawn from 1 to this
    options: float | None = None  # of an operation, on average; only for FLEXIBLE_KINDS

    def __post_init__(self) -> None:
        operations = self.template.operation_count if self.template else self.jobs * self.machines
        if min(self.jobs, self.machines, self.count) < 1:
            raise InputError(f"{self.name}: jobs, machines and the count must be at least 1.")
        if self.options is not None and self.kind not in FLEXIBLE_KINDS:
            raise InputError(
                f"{self.name}: only {' and '.join(FLEXIBLE_KINDS)} have a choice of machines."
            )
        if self.options is not None and not 1 <= self.options <= self.machines:
            raise InputError(f"{self.name}: an operation has from 1 to {self.machines} options.")
        if self.kind in FLEXIBLE_KINDS:
            if operations * self.machines > _MOST_CHOICES:
                raise InputError(
                    f"{self.name}: jobs × machines × machines may be at most {_MOST_CHOICES:,}."
                )
            operations = round(operations * self._mean_options)
        if problem := size_problem(self.jobs, self.machines, operations):
            raise InputError(f"{self.name}: {problem}.")
        if self.count * max(operations, 50) > MAX_OPERATIONS:
            raise InputError(
                f"{self.name}: {self.count:,} instances are too many "
                f"(a batch may have {MAX_OPERATIONS:,} operations)."
            )

    @property
    def name(self) -> str:
        shape = self.template.name if self.template else f"{self.jobs}x{self.machines}"
        if self.options is not None:
            shape += f"x{self.options:g}"
        return f"{self.kind}:{shape}" + (f"~{self.loosest:g}" if self.loosest else "")

    @property
    def _mean_options(self) -> float:
        return self.options or min(_USUAL_OPTIONS, self.machines)

    @property
    def is_flexible(self) -> bool:
        """Whether its operations have a choice of machines."""
        if self.template:
            return self.template.is_flexible
        return self.kind in FLEXIBLE_KINDS and self._mean_options > 1

    @property
    def fingerprint(self) -> str:
        source = self.template.fingerprint if self.template else self.name
        due = f"*{self.due_factor}" if self.due_factor != DUE_FACTOR else ""
        return f"{source}:{self.count}@{self.seed}{due}"

    @property
    def has_changeovers(self) -> bool:
        """Only a generator in a plant can have them."""
        return False

    def batch(self, stream: Stream = Stream.TEST, *key: int) -> list[Instance]:
        """The batch that a stream holds under a key of whole numbers."""
        source = self.template.fingerprint if self.template else self.name
        rng = np.random.default_rng([zlib.crc32(source.encode()), self.seed, stream, *key])
        return [self._draw(rng, f"{self.name}#{number}") for number in range(1, self.count + 1)]

    def _draw(self, rng: np.random.Generator, name: str) -> Instance:
        if self.template:
            return _resample(rng, self.template, name)
        if self.kind in _CLASSIC:
            lengths, options = _classic(rng, self.jobs, self.machines, *_CLASSIC[self.kind])
        else:
            draw = _brandimarte if self.kind == "brandimarte" else _hurink
            lengths, options = draw(rng, self.jobs, self.machines, self._mean_options)
        due_dates = None
        if self.loosest:
            work = np.add.reduceat(options.durations[options.fastest], np.cumsum(lengths) - lengths)
            due_dates = rng.uniform(1, self.loosest, self.jobs) * work
        return Instance.from_arrays(
            name=name,
            lengths=lengths,
            machines=options.machines,
            durations=options.durations,
            option_counts=options.counts,
            machine_count=self.machines,
            due_dates=due_dates,
            due_factor=self.due_factor,
        )


@dataclass(frozen=True)
class Variations(Generator):
    """Draws an instance again and again with other durations, and all else as it is."""

    template: Instance = field(kw_only=True)

    @classmethod
    def of(cls, shop: Instance) -> "Variations":
        return cls("varied", shop.job_count, shop.machine_count, template=shop)

    @property
    def has_changeovers(self) -> bool:
        return self.template.has_changeovers

    def _draw(self, rng: np.random.Generator, name: str) -> Instance:
        """Each job gets a factor, and each operation another. The work in all stays the same."""
        shop, options = self.template, self.template.all_options
        factors = rng.uniform(1 - _VARIATION, 1 + _VARIATION, shop.operation_count)
        factors *= rng.uniform(1 - _VARIATION, 1 + _VARIATION, shop.job_count)[shop.job_of]
        factors *= shop.durations.sum() / (shop.durations @ factors or 1)
        durations = np.rint(options.durations * factors[options.operation_of]).astype(np.int64)
        varied = replace(options, durations=durations)
        try:
            return replace(
                shop,
                name=name,
                machines=varied.machines[varied.fastest],
                durations=durations[varied.fastest],
                options=shop.options and varied,
                lower_bound=None,
                best_known=None,
            )
        except InputError:  # the instance fills the whole clock, and rounding took it past that
            return shop


Routes = tuple[Int[np.ndarray, " jobs"], Options]
"""The number of operations of each job, and the options of them all."""


def _classic(
    rng: np.random.Generator, jobs: int, machines: int, longest: int, two_stage: bool
) -> Routes:
    """Every job visits every machine once."""
    order = rng.random((jobs, machines))
    order[:, machines // 2 :] += two_stage
    durations = rng.integers(1, longest + 1, order.size)
    options = Options(np.arange(order.size + 1), order.argsort(axis=1).ravel(), durations)
    return np.full(jobs, machines), options


def _hurink(rng: np.random.Generator, jobs: int, machines: int, mean_options: float) -> Routes:
    """A classic shop in which other machines may stand in, at the same duration."""
    lengths, classic = _classic(rng, jobs, machines, *_CLASSIC["taillard"])
    counts, others = _machine_sets(rng, len(classic.machines), machines, mean_options)
    # Turning each set keeps it random and distinct, and puts the route's own machine first.
    turns = classic.machines - others[np.cumsum(counts) - counts]
    chosen = (others + np.repeat(turns, counts)) % machines
    return lengths, Options.of(counts, chosen, np.repeat(classic.durations, counts))


def _brandimarte(rng: np.random.Generator, jobs: int, machines: int, mean_options: float) -> Routes:
    """Jobs of several lengths are put together from a few kinds of operation, so that machines
    are unevenly loaded. An operation's options have unrelated durations."""
    counts, chosen = _machine_sets(rng, 2 * machines, machines, mean_options)
    kinds = Options.of(counts, chosen, rng.integers(rng.integers(1, 9), 21, len(chosen)))
    lengths = rng.integers((3 * machines + 3) // 4, (5 * machines + 3) // 4 + 1, jobs)
    return lengths, kinds.take(rng.integers(2 * machines, size=lengths.sum()))


def _machine_sets(
    rng: np.random.Generator, sets: int, machines: int, mean_size: float
) -> tuple[Int[np.ndarray, " sets"], Int[np.ndarray, " members"]]:
    """The sizes of random sets of at least one machine, and their members in random order."""
    sizes = 1 + rng.binomial(machines - 1, (mean_size - 1) / max(1, machines - 1), sets)
    return sizes, distinct_draws(rng, sizes, machines)


def _resample(rng: np.random.Generator, shop: Instance, name: str) -> Instance:
    """Give each job the route of a random job like it, and move each duration a little.

    A route brings its waits, overlaps and parallel steps. A job keeps its release, weight, earliest
    dates and assembly, and its allowance stays in proportion to its work and waits, with those of
    its parts. One that is running, or has a place on a unit, keeps its route. The shape stays the
    same, so an engine compiles nothing new.
    """
    donors = _donors(rng, shop)
    source = (
        np.arange(shop.operation_count) + (shop.offsets[donors] - shop.offsets[:-1])[shop.job_of]
    )
    options = shop.all_options.take(source)
    factors = rng.uniform(1 - _JITTER, 1 + _JITTER, shop.operation_count)
    durations = np.rint(options.durations * factors[options.operation_of]).astype(np.int64)
    least = np.minimum.reduceat(durations, options.offsets[:-1])
    if given := shop.constraints:
        given = replace(given, **{name: getattr(given, name)[source] for name in _OF_THE_ROUTE})
    waits, parents = shop.all_constraints.waits, shop.all_constraints.parents
    before, after = (
        with_parts(np.add.reduceat(ticks, shop.offsets[:-1]), parents)
        for ticks in (shop.durations + waits, least + waits[source])
    )
    growth = (after + 1) / (before + 1)
    released = shop.releases / shop.ticks_per_unit
    due_dates = released + (shop.due_dates - released) * growth
    return Instance.from_arrays(
        name=name,
        lengths=np.diff(shop.offsets),
        machines=options.machines,
        durations=durations,
        option_counts=options.counts,
        releases=shop.releases,
        due_dates=np.where(shop.undated, shop.due_dates, due_dates),
        weights=shop.weights,
        ticks_per_unit=shop.ticks_per_unit,
        machine_count=shop.machine_count,
        due_dates_given=shop.due_dates_given,
        weights_given=shop.weights_given,
        machine_names=shop.machine_names,
        calendar=shop.calendar,
        running=shop.running,
        constraints=given,
        families=None if shop.families is None else shop.families[source],
        family_names=shop.family_names,
        columns={header: values[source] for header, values in shop.columns.items()},
    )


def _donors(rng: np.random.Generator, shop: Instance) -> Int[np.ndarray, " jobs"]:
    """For each job, a random one that is as long, and a part or an assembly just if it is."""
    given, jobs = shop.all_constraints, np.arange(shop.job_count)
    kinds = 4 * np.diff(shop.offsets) + 2 * (given.parents != NONE) + np.isin(jobs, given.parents)
    by_kind = np.argsort(kinds, kind="stable")
    first, last = (np.searchsorted(kinds[by_kind], kinds, side) for side in ("left", "right"))
    donors = by_kind[rng.integers(first, last)]
    placed = shop.under_way | (given.units != NONE) | (given.follows != NONE)
    placed[given.frozen] = placed[given.follows[given.follows != NONE]] = True
    return np.where(np.isin(jobs, shop.job_of[placed]), jobs, donors)


def generators(spec: str, load: Callable[[str], list[Instance]]) -> list[Generator] | None:
    """The generators that `spec` stands for, or None if it is no generator.

    It is KIND:JOBSxMACHINES[xOPTIONS][~DUE] or resample:SPEC, and then [:COUNT][@SEED]. `load`
    finds the instances to resample.

    >>> generators("taillard:6x4:2", list)[0].batch()[1]
    <Instance taillard:6x4#2: 6 jobs, 4 machines, 24 operations>
    """
    kind, colon, rest = spec.partition(":")
    kind = kind.lower()
    if kind not in (*KINDS, RESAMPLE) or not colon:
        return None
    parts = re.fullmatch(r"(.*?)(?::(\d{1,18}))?(?:@(\d{1,18}))?", rest, re.DOTALL)
    assert parts is not None
    source, count, seed = parts[1], parts[2], int(parts[3] or 0)
    if kind == RESAMPLE:
        return [
            Generator(
                kind, shop.job_count, shop.machine_count, int(count or _RESAMPLES), seed, shop
            )
            for shop in load(source)
        ]
    count_of, decimal = r"(\d{1,18})", r"([1-9]\d{0,3}(?:\.\d{1,2})?)"
    shape = re.fullmatch(f"{count_of}[x×X]{count_of}(?:[x×X]{decimal})?(?:~{decimal})?", source)
    if not shape:
        choice = "[xOPTIONS]" if kind in FLEXIBLE_KINDS else ""
        raise InputError(
            f"{spec}: a generator is written {kind}:JOBSxMACHINES{choice}[~DUE][:COUNT][@SEED], "
            f"such as {kind}:20x15:4."
        )
    jobs, machines = int(shape[1]), int(shape[2])
    options, loosest = (float(part) if part else None for part in shape.groups()[2:])
    return [
        Generator(kind, jobs, machines, int(count or 1), seed, loosest=loosest, options=options)
    ]
