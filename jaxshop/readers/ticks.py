"""Times as whole ticks: exact if the clock can hold them, and else rounded finely."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxshop.readers.numbers import Exact
from jaxshop.shop.instance import MAX_TICKS, MAX_TICKS_PER_UNIT, to_ticks

_STEPS = (1, 6, 60, *(36 * 10**power for power in range(1, 8)))
"""Ticks to a unit. Thirds and sixtieths, which formulas often give, stay exact."""
_COARSEST, _FINEST = 1e-3, 1e-5
"""The bounds of a tick after rounding, in mean durations."""
_ROOM = 20
"""After rounding, the clock holds this many times the work, if it can: machines may be closed."""


class Ticks(NamedTuple):
    durations: Int[np.ndarray, " durations"]
    releases: Int[np.ndarray, " releases"]
    per_unit: int
    notes: list[str]


def in_ticks(
    times: Sequence[Exact],
    codes: Int[np.ndarray, " durations"],
    releases: Sequence[Exact],
    place: str,
    spare: float = 0,
) -> Ticks:
    """The durations `times[codes]` and the releases in ticks.

    `spare` is a time that the clock should hold besides, as far as rounding can make room.

    >>> in_ticks([Fraction("0.333333333333333"), 2], np.array([0, 1]), [], "example")[::2]
    (array([1, 6]), 3)
    """
    work = float(np.array(times, float)[codes].sum())
    span, mean = work + float(max(releases, default=0)), work / len(codes)
    every, notes = [*times, *releases], []
    exact = 1
    for denominator in {time.denominator for time in every}:
        exact = min(math.lcm(exact, denominator), MAX_TICKS_PER_UNIT + 1)
    if exact > MAX_TICKS_PER_UNIT or exact * (span + spare) > MAX_TICKS:
        fitting = [n for n in _STEPS if n < exact and n * span < 0.99 * MAX_TICKS]
        if fitting := [n for n in fitting if n * mean * _COARSEST >= 1]:
            roomy = [n for n in fitting if n * (_ROOM * span + spare) <= MAX_TICKS] or fitting[:1]
            steps = next((n for n in roomy if n * mean * _FINEST >= 1), roomy[-1])
            every = [Fraction(round(time * steps), steps) for time in every]
            notes = [f"Times have too many decimals, and are rounded to 1/{steps:,} of their unit."]
    ticks, per_unit = to_ticks(every, place)
    return Ticks(ticks[codes], ticks[len(times) :], per_unit, notes)


def can_hold(times: Sequence[Exact], ticks: Ticks, spare: float) -> bool:
    """Whether ticks that are fine enough for `times` as well still leave the clock room."""
    finer = ticks.per_unit
    for denominator in {time.denominator for time in times}:
        finer = min(math.lcm(finer, denominator), MAX_TICKS_PER_UNIT + 1)
    span = (int(ticks.durations.sum()) + int(ticks.releases.max(initial=0))) / ticks.per_unit
    return finer <= MAX_TICKS_PER_UNIT and finer * (_ROOM * span + spare) <= MAX_TICKS
