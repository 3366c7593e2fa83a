"""Seeded generators of static instances."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from jaxshop.errors import InputError
from jaxshop.shop.instance import DUE_FACTOR, MAX_OPERATIONS, Instance, size_problem

# kind: (the longest duration, whether the first half of the machines comes first in every route)
KINDS = {"taillard": (99, False), "demirkol": (200, False), "two-stage": (200, True)}
RESAMPLE = "resample"
_JITTER = 0.2
_RESAMPLES = 4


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

    def __post_init__(self) -> None:
        operations = self.template.operation_count if self.template else self.jobs * self.machines
        if min(self.jobs, self.machines, self.count) < 1:
            raise InputError(f"{self.name}: jobs, machines and the count must be at least 1.")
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
        return f"{self.kind}:{shape}" + (f"~{self.loosest:g}" if self.loosest else "")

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
        names = [f"{self.name}#{number}" for number in range(1, self.count + 1)]
        if self.template:
            return [_resample(rng, self.template, name) for name in names]
        return [self._random_shop(rng, name) for name in names]

    def _random_shop(self, rng: np.random.Generator, name: str) -> Instance:
        longest, two_stage = KINDS[self.kind]
        order = rng.random((self.jobs, self.machines))
        order[:, self.machines // 2 :] += two_stage
        durations = rng.integers(1, longest + 1, order.shape)
        factors = rng.uniform(1, self.loosest, self.jobs) if self.loosest else None
        return Instance.from_arrays(
            name=name,
            lengths=np.full(self.jobs, self.machines),
            machines=order.argsort(axis=1),
            durations=durations,
            due_dates=None if factors is None else factors * durations.sum(axis=1),
            due_factor=self.due_factor,
        )


def _resample(rng: np.random.Generator, shop: Instance, name: str) -> Instance:
    """Give each job the route of a random job of its length, and move each duration a little.

    A job keeps its release and weight, and its allowance stays in proportion to its work. One
    that is running keeps its route. The shape stays the same, so an engine compiles nothing new.
    """
    lengths = np.diff(shop.offsets)
    by_length = np.argsort(lengths, kind="stable")
    first, last = (np.searchsorted(lengths[by_length], lengths, side) for side in ("left", "right"))
    donors = by_length[rng.integers(first, last)]
    if shop.running is not None:
        donors = np.where(shop.running, np.arange(shop.job_count), donors)
    source = (
        np.arange(shop.operation_count) + (shop.offsets[donors] - shop.offsets[:-1])[shop.job_of]
    )
    options = shop.all_options.take(source)
    factors = rng.uniform(1 - _JITTER, 1 + _JITTER, shop.operation_count)
    durations = np.rint(options.durations * factors[options.operation_of]).astype(np.int64)
    least = np.minimum.reduceat(durations, options.offsets[:-1])
    growth = (np.add.reduceat(least, shop.offsets[:-1]) + 1) / (shop.job_work + 1)
    released = shop.releases / shop.ticks_per_unit
    due_dates = released + (shop.due_dates - released) * growth
    return Instance.from_arrays(
        name=name,
        lengths=lengths,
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
        families=None if shop.families is None else shop.families[source],
        family_names=shop.family_names,
        columns={header: values[source] for header, values in shop.columns.items()},
    )


def generators(spec: str, load: Callable[[str], list[Instance]]) -> list[Generator] | None:
    """The generators that `spec` stands for, or None if it is no generator.

    It is KIND:JOBSxMACHINES[~DUE] or resample:SPEC, and then [:COUNT][@SEED]. `load` finds the
    instances to resample.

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
    if not (
        shape := re.fullmatch(
            r"(\d{1,18})[x×X](\d{1,18})(?:~([1-9]\d{0,3}(?:\.\d{1,2})?))?", source
        )
    ):
        raise InputError(
            f"{spec}: a generator is written {kind}:JOBSxMACHINES[~DUE][:COUNT][@SEED], "
            f"such as {kind}:20x15:4."
        )
    loosest = float(shape[3]) if shape[3] else None
    return [Generator(kind, int(shape[1]), int(shape[2]), int(count or 1), seed, loosest=loosest)]
