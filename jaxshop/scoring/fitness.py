"""The fitness that evolution uses, for other optimisers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import InputError
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import ObjectiveScorer, StaticScorer, joined
from jaxshop.scoring.simulation import DynamicScorer, unseen_cases
from jaxshop.shop.dynamic import DynamicShop, reads_file, shops_if_any, with_scenario
from jaxshop.shop.objectives import ObjectiveLike, objective_names


def fitness(
    rules: RuleLike | Sequence[RuleLike] | Population,
    instances: Specs | None = None,
    objective: ObjectiveLike | Sequence[ObjectiveLike] | None = None,
    *,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    seed: int = 0,
    engine: str | Engine = "auto",
    threads: int | None = None,
    **reading: Any,
) -> np.ndarray:
    """Each rule's mean deviation from the reference, as `evolve` has it; lower is better.

    All rules run as one population, and equal ones run once. An unstable rule gets infinity.

    Args:
        rules: Any number of rules, or the result of `compile_rules`.
        instances: Any specs. In a loop, load them once and pass the instances.
        objective: A name or a function: by default makespan, or the `usual_objective` of a
            dynamic shop. A list of them gives a column for each.
        shop: A dynamic shop or its name, in place of instances.
        utilisation: Of that shop; one or several.
        shop_parameters: Changes to that shop.
        seed: Of that shop's jobs, as for `simulate`. Report on a seed that you did not train on.
        engine: An engine or its name.
        threads: CPU threads; by default one for each core.
        **reading: Options of `load_instances`, such as `start`, `per_piece` and `plant`; or a
            dynamic shop's `transport`, `downtime`, `mean_repair`, `option_spread` and `job_types`.

    >>> fitness(["MWKR", "SPT"], "ft06", engine="reference").round(3)
    array([0.109, 0.6  ])
    """
    if (instances is None) == (shop is None):
        raise InputError("Give either instances or a dynamic shop.")
    shop_parameters = with_scenario(shop_parameters, reading)
    if shop is not None and reading and not reads_file(shop_parameters):
        raise InputError(f"A dynamic shop reads no files, so it takes no {min(reading)}.")
    dynamic = shops_if_any(shop, utilisation, shop_parameters, reading)
    if objective is None:
        objective = dynamic[0].usual_objective if dynamic else "makespan"
    if not (names := objective_names(objective)):
        raise InputError("Give at least one objective.")
    if not isinstance(rules, Population):
        rules = compile_rules(rules)
    runner = get_engine(engine, threads)
    parts: list[ObjectiveScorer]
    if instances is None:
        parts = [DynamicScorer(unseen_cases(dynamic, seed), name, runner) for name in names]
    else:
        shops = load_instances(instances, **reading)
        parts = [StaticScorer(shops, name, runner) for name in names]
    scorer = joined(parts)
    values = scorer.reported(scorer.fitness(rules))
    is_one = isinstance(objective, str) or callable(objective)
    return values if is_one else values.reshape(len(rules), -1)
