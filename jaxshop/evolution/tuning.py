"""Tuning a rule's constants and α.

The steps of the fit are noisy, so the result is an average over the later half of them.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import counted, number_in
from jaxshop.evolution.constants import Constants, Offsets
from jaxshop.evolution.fitting import Fitted, fit
from jaxshop.evolution.problems import Key, Shops
from jaxshop.evolution.request import settings_for
from jaxshop.evolution.sensitivity import directions
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.sums import collected
from jaxshop.rules.tree import Rule
from jaxshop.scoring.scorers import Scorer
from jaxshop.shop.dynamic import DynamicShop, with_scenario
from jaxshop.shop.objectives import ObjectiveLike

_RATES = (2.0, 0.5)
"""The size of the first step and of the last, in spreads."""
_CHECKS = 4
_TUNING = 2**31
"""Keeps the keys of tuning's batches apart from those of evolution's."""

logger = logging.getLogger("jaxshop")


@dataclass(frozen=True, eq=False)
class Tuned:
    """What `tune` returns. `scores` has the fitness of the rule before and after."""

    rule: Rule
    scores: pd.DataFrame = field(repr=False)
    note: str = field(repr=False)


def _descend(
    constants: Constants,
    training: Callable[[list[Key]], Scorer],
    steps: int,
    copies: int,
    spread: float,
    seed: int,
) -> Iterator[Offsets]:
    """The offsets after each step."""
    moves = spread * directions(constants, training([(seed, _TUNING, 0)]))
    shops = (training([(seed, _TUNING + step, 0)]) for step in range(1, steps + 1))
    schedule = zip(shops, np.geomspace(*_RATES, steps), strict=True)
    rng = np.random.default_rng([seed, _TUNING])
    for (offsets,) in fit([Fitted(constants, moves)], schedule, copies // 2, rng):
        yield offsets


def _candidates(constants: Constants, path: list[Offsets]) -> list[Rule]:
    """The last step, and the mean of the later half of the path at a few points along it."""
    ends = [end for check in range(_CHECKS, 0, -1) if (end := len(path) * check // _CHECKS)]
    means = [np.mean(path[end // 2 : end], axis=0) for end in ends]
    return [constants.rule(offsets) for offsets in [*means, *path[-1:]]]


def tune(
    rule: RuleLike,
    train: Specs | None = None,
    test: Specs | None = None,
    *,
    validation: Specs | None = None,
    objective: ObjectiveLike | None = None,
    reading: dict[str, Any] | None = None,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    training_warmup: int | None = None,
    training_jobs: int | None = None,
    weigh: bool = False,
    steps: int = 200,
    copies: int = 64,
    spread: float = 2.0,
    seed: int = 0,
    engine: str | Engine = "auto",
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Tuned:
    """Fit a rule's constants and α. The result is never worse than `rule` on validation.

    A weight may change its sign, and `+ 0 * TERM` offers a new term. Ctrl-C ends the steps early,
    and the best rule so far is returned.

    Args:
        rule: Its routing formula is fitted too.
        train: Instances or generators, as for `evolve`.
        test: Instances to report on.
        validation: Instances that pick the result. Without these or generators, a quarter of
            `train` is held out.
        objective: By default makespan, or the `usual_objective` of a dynamic shop.
        reading: Options of `load_instances`.
        shop: A dynamic shop, in place of instances.
        utilisation: One or several, for that shop.
        shop_parameters: Changes to that shop.
        training_warmup, training_jobs: The length of a step's replication, as in `Settings`.
        weigh: First add up like terms, and put a constant before every term of a sum.
        steps: Each runs all copies on a new batch of shops.
        copies: The perturbed copies of the rule in a step.
        spread: How far they are moved. 2 leaves a poor rule quickly, and 0.3 refines a good one.
        seed: Fixes all random choices.
        engine: An engine or its name.
        threads: CPU threads; by default one for each core.
        progress: Is called with the steps done and all steps.
        **options: Those of `reading` as keywords, such as `start`, `per_piece` and `plant`; or a
            dynamic shop's `transport`, `downtime`, `mean_repair`, `option_spread` and `job_types`.

    >>> tuned = tune("PR + 0 * RT", "taillard:4x3", steps=3, copies=4, engine="reference")
    >>> before, after = tuned.scores.validation
    >>> after <= before
    True
    """
    steps = number_in("steps", steps, int, 1, 10**5)
    copies = number_in("copies", copies, int, 2, 10**5)
    spread = number_in("spread", spread, float, 1e-3, 100)
    seed = number_in("seed", seed, int, 0, 2**32 - 1)
    start = load_rule(rule)
    constants = Constants(collected(start, weigh=True) if weigh else start)
    shop_parameters = with_scenario(shop_parameters, options)
    read = Reading.of(reading or {}, **options)
    shops = Shops.load(train, validation, test, None, shop, utilisation, shop_parameters, read)
    lengths: dict[str, Any] = {"training_warmup": training_warmup, "training_jobs": training_jobs}
    settings = settings_for(shops, objective=objective, **lengths)
    problem = shops.with_validation().problem(settings.objective, get_engine(engine, threads))
    needs = constants.population(np.zeros((1, len(constants)))).needs
    problem.engine.reserve(needs | compile_rules([start]).needs, copies)
    training = partial(
        problem.training, warmup=settings.training_warmup, jobs=settings.training_jobs
    )
    path: list[Offsets] = []
    try:
        for offsets in _descend(constants, training, steps, copies, spread, seed):
            path.append(offsets)
            if progress:
                progress(len(path), steps)
    except KeyboardInterrupt:
        logger.warning(
            "Stopped after %s. The best rule so far is kept.", counted(len(path), "step")
        )
    candidates = [start, *_candidates(constants, path)]
    best = candidates[problem.chooser.fitness(compile_rules(candidates)).argmin()]
    scores = problem.scores(compile_rules([start, best]))
    return Tuned(best, pd.DataFrame({"rule": ["before", "after"], **scores}), problem.summary)
