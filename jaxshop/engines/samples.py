"""Seeded random rules and shops on which engines are compared with the reference."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from jaxshop.engines.base import Biases, Schedules, bias_shape
from jaxshop.engines.compiled.variant import Variant
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.constraints import NONE, Constraints
from jaxshop.shop.instance import Instance
from jaxshop.shop.resources import Resources

_HORIZON = 20_000

ARITHMETIC_TRAPS = [
    "RT * 0.1 + PR * 0.3 - (RT * 0.1 + PR * 0.3 + RJ - RJ)",  # a fused multiply-add
    "RT / 3 * 3 - RT",  # division by a reciprocal
    "RT / PR * PR - RT",  # an inexact division
    "PR * 1e-30 * 1e-10 * 1e30",  # subnormal results
    "PR * 3e38 - RT * 3e38",  # NaN
    "min(PR * 3e38 - RT * 3e38, W)",
    "max(W, PR * 3e38 - RT * 3e38)",
    "-(0 * PR) if RT - 5 > 0 else 0 * PR",  # the two zeros
    "RT / (PR - PR)",
    "sqrt(PR - RT) * sqrt(PR - RT) - abs(PR - RT)",  # an inexact root
    "log(RT * (PR - RT)) - log(RT) - log(PR - RT)",  # an inexact logarithm, and that of 0
    "min(log(PR * 3e38), sqrt(RT * 3e38) - abs(RJ * -3e38))",  # of infinity
]
"""Formulas whose schedules change if a device rounds otherwise than NumPy does."""


def magnified(name: str) -> str:
    """A formula whose schedules change with any error in a terminal, even in one that is alike for
    all candidates."""
    return f"(({name} * 1234.567 + 16777216 - 16777216) - {name} * 1234.567) * (PR - 0.75)"


def probes(terminals: Iterable[str] = TERMINALS) -> list[str]:
    """Rules that between them read the terminals and every attribute, and meet every trap."""
    formulas = [*map(magnified, terminals), *ARITHMETIC_TRAPS]
    return [
        *(f"route({formula}, dispatch({formula}, 1))" for formula in formulas),
        *(f"dispatch(SPT, 1) if {a} <= {cut} else LPT" for a in ATTRIBUTES for cut in (0.3, 0.6)),
    ]


def paper_probes() -> list[str]:
    """Those for the small kernel, which serves classic shops if the rules read little."""
    small = Variant.serving(Needs(frozenset()), random_shop(0, most_options=1))
    return probes(name for name in TERMINALS if name in small.needs.names)


def copies(count: int) -> list[str]:
    """Rules that differ only in their numbers, and read only the paper's terminals."""
    return [
        f"dispatch((RT + {1 + 9 * k / count:.6f} * RO) / PR - RJ * W / (DD + RM), {k % 4 / 8})"
        for k in range(count)
    ]


def random_shop(
    seed: int,
    jobs: int = 12,
    machines: int = 4,
    most_options: int = 3,
    longest: int = 20,
    spread: int = 2,
) -> Instance:
    """Ragged jobs with revisits, releases, zero durations and ties. An option may be repeated.

    Durations are below `longest` tenths, and releases below `spread` times that.
    """
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 6, jobs)
    counts = rng.integers(1, most_options + 1, lengths.sum())
    counts[np.cumsum(lengths)[:3] - lengths[:3]] = 1  # so that these may be running
    counts[-1] = most_options
    return Instance.from_arrays(
        name=f"{'flexible' if most_options > 1 else 'random'} shop {seed}",
        lengths=lengths,
        option_counts=counts,
        machines=rng.integers(0, machines, counts.sum()),
        durations=rng.integers(0, longest, counts.sum()),
        releases=np.sort(rng.integers(0, spread * longest, jobs)),
        machine_count=machines,
        ticks_per_unit=10,
        columns={"Qty": rng.integers(1, 50, lengths.sum()) / 4},
    )


def in_random_plant(shop: Instance, seed: int) -> Instance:
    """The shop with units, an outside process, changeovers, shifts and running operations."""
    rng, machines = np.random.default_rng(seed), shop.machine_count

    def changeovers() -> np.ndarray:
        return np.pad(rng.integers(0, 15, (3, 3)) * (1 - np.eye(3, dtype=int)), (1, 0))

    def shifts() -> np.ndarray:
        times = np.cumsum(rng.integers(1, 40, 2 * _HORIZON // 20)) - rng.integers(2)
        return times[times < _HORIZON][: (times < _HORIZON).sum() // 2 * 2].reshape(-1, 2)

    units, common = rng.choice([0, 1, 1, 2, 3], machines), shifts()
    resources = Resources(
        units=units,
        changeovers=[changeovers() if count and rng.random() < 0.8 else None for count in units],
        open_times=[[None, common, shifts()][rng.integers(3)] for _ in units],
        horizon=_HORIZON,
    )
    return replace(
        shop,
        name=f"{shop.name} in a plant",
        resources=resources,
        running=(np.arange(shop.job_count) < 3) & (rng.random(shop.job_count) < 0.6),
        families=rng.integers(0, 4, shop.operation_count),
        family_names="abc",
    )


def with_random_constraints(shop: Instance, seed: int) -> Instance:
    """The shop with some of every constraint. In a plant, some units differ from their machines."""
    rng, count, jobs = np.random.default_rng(seed), shop.operation_count, shop.job_count

    def some(values: Any, share: float, otherwise: Any = 0) -> np.ndarray:
        return np.where(rng.random(len(values)) < share, values, otherwise)

    is_later, has_one = np.diff(shop.job_of, prepend=NONE) == 0, shop.all_options.counts == 1
    also_running = some(is_later & has_one & np.roll(shop.under_way, 1), 0.6, False)
    is_open = ~shop.under_way & ~also_running
    # A job waits only for jobs that come before it in a random order, so that there is no circle.
    turns = rng.permutation(jobs)
    parents, ahead = rng.integers(jobs, size=jobs), rng.integers(count, size=count)
    parents = some(np.where(turns[parents] > turns, parents, NONE), 0.6, NONE)
    follows = some(np.where(turns[shop.job_of[ahead]] < turns[shop.job_of], ahead, NONE), 0.2, NONE)
    units = np.full(count, NONE)
    if plant := shop.resources:
        counts = plant.units[shop.machines]
        units = some(np.where(has_one, rng.integers(np.maximum(counts, 1)), NONE), 0.3, NONE)
        units[~is_open & (np.cumsum(~is_open) != 2)] = NONE  # so that no two run on one unit
        shop = replace(shop, resources=_with_unlike_units(plant, rng))
    is_free = is_open & has_one & ~is_later & (follows == NONE) & ~np.isin(shop.job_of, parents)
    constraints = Constraints(
        earliest=some(rng.integers(120, size=count), 0.15),
        waits=some(rng.integers(30, size=count), 0.3),
        overlaps=some(rng.choice([0.25, 0.5, 0.9, 1], count), 0.4),
        parallel=some(is_later, 0.3, False),
        also_running=also_running,
        units=units,
        parents=parents,
        follows=follows,
        frozen=rng.permutation(np.flatnonzero(is_free))[:2],
    )
    return replace(shop, name=f"{shop.name} with constraints", constraints=constraints)


def _with_unlike_units(plant: Resources, rng: np.random.Generator) -> Resources:
    places = [(machine, unit) for machine, count in enumerate(plant.units) for unit in range(count)]
    times, families = {}, {}
    for machine, unit in places:
        if rng.random() < 0.4:
            usual, first = plant.open_times[machine], rng.integers(60)
            usual = np.array([[0, plant.horizon]]) if usual is None else usual
            kept = np.vstack([usual.clip(0, first), usual.clip(first + rng.integers(1, 150))])
            times[machine, unit] = kept[kept[:, 0] < kept[:, 1]]
        families[machine, unit] = int(rng.integers(4))
    return replace(plant, unit_times=times, unit_families=families)


def random_biases(rng: np.random.Generator, rules: int, shop: Instance) -> Biases:
    """Of all sizes, from those that only break ties to those that outweigh a rule."""
    shape = bias_shape(rules, shop)
    return (rng.standard_normal(shape) * 10 ** rng.uniform(-2, 3, shape)).astype(np.float32)


def differing(ours: Schedules, theirs: Schedules) -> Sequence[int]:
    """The rules whose schedules differ in anything."""
    a, b = (np.hstack(astuple(each)) for each in (ours, theirs))
    return np.flatnonzero((a != b).any(axis=1)).tolist()
