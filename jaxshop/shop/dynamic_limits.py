"""Which parameters of a dynamic shop go together, and how far its clocks reach."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxshop.shop.dynamic import DynamicShop

MAX_SPAN = 2**29
"""The most ticks that a job may stay, and that a stretch may last. Clocks are int32."""
_MAX_TOTAL = 2**46
LONGEST_DURATION, _LONGEST_DELAY = 2**24, 2**23
"""In ticks, of a job type's operation and of transport or a mean repair. With MAX_SPAN, they keep
the end of any operation within int32."""
FULL = 1 - 1e-9
"""A utilisation and a downtime that add up to this leave no slack, however they are rounded."""
_SHORTEST_REPAIR = 50
"""In ticks. A shorter mean would suffer from rounding."""
_MOST_BREAKDOWNS = 100
"""For each job, since a stretch holds them all."""


def shop_problem(shop: "DynamicShop") -> str | None:
    if not isinstance(shop.utilisation, float | int | np.floating):
        return f"the utilisation must be a number, not {shop.utilisation!r}"
    if shop.utilisation >= 1:
        return (
            f"a utilisation of {shop.utilisation:g} is refused: at 1 or more, work arrives at "
            "least as fast as it can be done, so queues grow for ever under every rule"
        )
    if not shop.utilisation >= 0.01:
        return f"the utilisation must be at least 0.01 and below 1, not {shop.utilisation:g}"
    if problem := _problem_of_types(shop) if shop.job_types else _problem_of_jobs(shop):
        return problem
    return _problem_of_delays(shop) or _problem_of_clocks(shop)


def _problem_of_types(shop: "DynamicShop") -> str | None:
    if not shop.job_types.mean_duration:
        return f"the jobs of {shop.job_types.name} have no work"
    if shop.job_types.longest_duration > LONGEST_DURATION:
        return f"{shop.job_types.name} has a duration above {LONGEST_DURATION:,}"
    return None


def _problem_of_jobs(shop: "DynamicShop") -> str | None:
    if not shop.min_options <= shop.max_options <= shop.machines:
        return "options are distinct machines, so min_options ≤ max_options ≤ machines"
    if not (shop.is_flexible or shop.min_operations <= shop.max_operations <= shop.machines):
        return "no machine is visited twice, so min_operations ≤ max_operations ≤ machines"
    if shop.min_operations > shop.max_operations:
        return "min_operations is above max_operations"
    if shop.min_duration > shop.max_duration:
        return "min_duration is above max_duration"
    if len(shop.weights) != len(shop.weight_shares):
        return "weights and weight_shares must have the same length"
    if not all(0 <= value <= 1e9 for value in shop.weights + shop.weight_shares):
        return "weights and weight_shares must be from 0 to 1e9"
    if not math.isclose(sum(shop.weight_shares), 1, abs_tol=1e-6):
        return "weight_shares must add up to 1"
    return None


def _problem_of_delays(shop: "DynamicShop") -> str | None:
    for name in ("transport", "mean_repair"):
        if getattr(shop, name) > (most := _LONGEST_DELAY / shop.ticks_per_unit):
            return f"clocks stay exact only up to a {name} of {most:g} in this shop"
    if not shop.downtime:
        return None
    if not shop.mean_repair:
        return "a downtime needs a mean_repair, the mean length of one breakdown"
    if shop.downtime < 1e-4:
        return f"the downtime must be 0 or at least 0.0001, not {shop.downtime:g}"
    if shop.utilisation + shop.downtime >= FULL:
        return (
            f"a utilisation of {shop.utilisation:g} with a downtime of {shop.downtime:g} is "
            "refused: arrivals stay as without breakdowns, so the two must add up to less than "
            "1, or queues grow for ever under every rule. Give a lower utilisation"
        )
    down_for_a_job = shop.downtime * shop.machines * shop.mean_gap
    least = max(_SHORTEST_REPAIR / shop.ticks_per_unit, down_for_a_job / _MOST_BREAKDOWNS)
    if shop.mean_repair < least:
        return f"the mean_repair must be at least {least:.2g} in this shop"
    return None


def _problem_of_clocks(shop: "DynamicShop") -> str | None:
    if shop.longest_stay > MAX_SPAN:
        most = shop.patience * MAX_SPAN // shop.longest_stay
        return f"clocks stay exact only up to a patience of {most:,} in this shop"
    if (shop.warmup + shop.jobs) * shop.mean_gap * shop.machines * shop.ticks_per_unit > _MAX_TOTAL:
        return "the run is too long for its clocks to stay exact; use fewer jobs"
    return None
