"""The search, as `schedule` and `evaluate` offer it."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxshop.engines.base import Engine
from jaxshop.errors import counted
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, label
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.search import Budget, Found, improve
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

_QUICKER = {"EVOLVED_MAKESPAN_3": "EVOLVED_MAKESPAN_2"}
"""These are quicker to run than the default rules, which counts for more in a long search."""
_DECISIONS_IN_A_SECOND = 1e7

logger = logging.getLogger("jaxshop")


def _is_long(budget: Budget, shop: Instance) -> bool:
    """Whether the biases will have time to make up for a poorer rule."""
    count = shop.operation_count
    schedules = budget.schedules or (budget.seconds or 0) * _DECISIONS_IN_A_SECOND / count
    return schedules >= 10 * count


def _say_copies(widest: int | None, budget: Budget) -> None:
    """Say so if the engine, and not the user, made rounds wider than they are on a CPU."""
    if widest and not budget.copies:
        logger.warning(
            "The search used the GPU's free lanes for rounds of up to %d copies. "
            "--copies %d does the same on any machine.",
            *(widest, widest),
        )


def searched_schedule(
    rule: RuleLike, is_default: bool, shop: Instance, objective: str, engine: Engine, budget: Budget
) -> Schedule:
    """The best schedule found. Its `rule` says in a comment what the search did."""

    def search(start: RuleLike, budget: Budget) -> Found:
        found = improve(compile_rules([start]), shop, objective, engine, budget)
        if found.interrupted:
            logger.warning(
                "Stopped after %s. The best so far is kept.", counted(found.schedules, "schedule")
            )
        _say_copies(found.copies, budget)
        plan = replace(found.plan, rule=f"{label(start)}  # {found.summary}")
        return replace(found, plan=plan)

    quicker = _QUICKER.get(label(rule)) if is_default and _is_long(budget, shop) else None
    if not quicker:
        return search(rule, budget).plan
    one_pass = search(rule, Budget(1, None, 0))
    found = one_pass if one_pass.is_optimal else search(quicker, budget)
    return min(found, one_pass, key=lambda each: each.value).plan


def searched_values(
    values: Float[np.ndarray, "rows shops"],
    starts: Int[np.ndarray, "rows shops"],
    population: Population,
    scorer: StaticScorer,
    budget: Budget,
) -> Float[np.ndarray, "rows shops"]:
    """`values` after a search from each of the rules `starts[row, shop]` of the population.

    After Ctrl-C, those that were not reached stay as they are.
    """
    values, done, widest = values.copy(), 0, 0
    with suppress(KeyboardInterrupt):
        for row, column in np.ndindex(values.shape):
            rule, shop = population.take(starts[row, [column]]), scorer.instances[column]
            task = f"{shop.name} ({done + 1} of {values.size}), "
            found = improve(rule, shop, scorer.objective, scorer.engine, budget, task)
            values[row, column] = found.value
            widest = max(widest, found.copies or 0)
            if found.interrupted:
                break
            done += 1
    _say_copies(widest, budget)
    if done < values.size:
        logger.warning(
            "Stopped in search %d of %d. Its best so far is kept; later rows are not searched.",
            *(done + 1, values.size),
        )
    return values
