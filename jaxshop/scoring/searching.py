"""The search, as `schedule` and `evaluate` offer it."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxshop.engines.base import Engine
from jaxshop.errors import counted
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.search import Budget, improve
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

logger = logging.getLogger("jaxshop")


def searched_schedule(
    rule: Population, label: str, shop: Instance, objective: str, engine: Engine, budget: Budget
) -> Schedule:
    """The best schedule found. Its `rule` says in a comment what the search did."""
    found = improve(rule, shop, objective, engine, budget)
    if found.interrupted:
        logger.warning(
            "Stopped after %s. The best so far is kept.", counted(found.schedules, "schedule")
        )
    return replace(found.plan, rule=f"{label}  # {found.summary}")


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
    values, done = values.copy(), 0
    with suppress(KeyboardInterrupt):
        for row, column in np.ndindex(values.shape):
            rule, shop = population.take(starts[row, [column]]), scorer.instances[column]
            task = f"{shop.name} ({done + 1} of {values.size}), "
            found = improve(rule, shop, scorer.objective, scorer.engine, budget, task)
            values[row, column] = found.value
            if found.interrupted:
                break
            done += 1
    if done < values.size:
        logger.warning(
            "Stopped in search %d of %d. Its best so far is kept; later rows are not searched.",
            *(done + 1, values.size),
        )
    return values
