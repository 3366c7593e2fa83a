"""What each round of a run of sums does.

That follows from its number alone, so a run can be extended, and one that is cut short by the clock
has still been a part of the same run. There are *eras*, which end after 16, 32, 64, ... rounds. In
the first, several lines descend on their own. Each later one goes on from a single sum, and has
room for more terms.
"""

from typing import NamedTuple

ROUNDS = 4
"""In a generation. Validating less often allows more shops, so that luck wins less often."""
FIRST_ERA = 16
_FIRST_TERMS, _GROWTH = 18, 1.5
_CHILDREN = 10
_SETTLING = 0.2
"""The last share of an era, in which nothing is bred."""
_SPREADS = ((1.5, 0.5), (0.55, 0.35))
"""From the beginning to the end of the first era, and of a later one."""
_RATES = ((2.0, 1.0), (0.55, 0.2))
_MEMORY = 0.12
"""About so much of an era is what the average of a line covers."""
_ALPHA_HELD = 6
"""Rounds. If α moves before the terms for idle time are found, it sinks and stays low."""


class Stage(NamedTuple):
    pools: bool  # whether the lines become one first
    terms: int  # the most that survive
    children: int
    spread: float  # how far copies are perturbed, in usual leads
    rate: float  # of a step, for 16 pairs of copies on shops of the usual size
    moves_alpha: bool
    share: float  # of this round in the average of a line


def stage_of(number: int, routes: bool = False) -> Stage:
    """`number` counts from 0. A rule that `routes` has two formulas, so needs more terms.

    >>> [(stage_of(g).terms, stage_of(g).children > 0) for g in (0, 15, 16, 32)]
    [(18, True), (18, False), (27, True), (40, True)]
    """
    era = (number // FIRST_ERA).bit_length()
    length = FIRST_ERA << max(0, era - 1)
    done = number - (length if era else 0)
    room = 1.5 if routes else 1

    def falling(first: float, last: float) -> float:
        return float(first * (last / first) ** (done / (length - 1)))

    return Stage(
        pools=era > 0,
        terms=int(room * _FIRST_TERMS * _GROWTH**era),
        children=int(room * _CHILDREN) if done < (1 - _SETTLING) * length else 0,
        spread=falling(*_SPREADS[era > 0]),
        rate=falling(*_RATES[era > 0]),
        moves_alpha=number >= _ALPHA_HELD,
        share=max(1 / (_MEMORY * length), 3 / (number + 3)),
    )
