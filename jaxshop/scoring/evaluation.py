"""Scoring and scheduling with given rules."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import InputError
from jaxshop.plant.placing import warned_if_crowded
from jaxshop.progress import announce
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.replanning import PlanLike, frozen_hours, replanned
from jaxshop.rules import files
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import PORTFOLIO_SIZE, RuleLike, load_portfolio, load_rule
from jaxshop.rules.programs import Population
from jaxshop.rules.tree import Rule
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.scoring.searching import searched_schedule, searched_values
from jaxshop.scoring.simulation import MEASURES, STATUSES, run_cases, unseen_cases
from jaxshop.search import Budget
from jaxshop.shop.dynamic import DynamicShop, reads_file, shops_at
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import ObjectiveLike, objective_name, usual_objective
from jaxshop.shop.schedule import Schedule

Portfolio = bool | Sequence[RuleLike]


_DECISIONS_IN_A_STEP = 30_000_000


def _asked(portfolio: Portfolio) -> Portfolio:
    """A flag, or else a list: an array or a Series of rules is neither true nor false."""
    return (
        bool(portfolio) if isinstance(portfolio, int | np.bool_) else files.as_rule_list(portfolio)
    )


def _in_steps(scorer: StaticScorer, population: Population) -> np.ndarray:
    """The scorer's values, a few instances at a time, so that there is progress to show."""
    shops = scorer.instances
    decisions = len(population) * sum(shop.operation_count for shop in shops)
    step = math.ceil(len(shops) / math.ceil(decisions / _DECISIONS_IN_A_STEP))
    values = []
    for first in range(0, len(shops), step):
        announce("instance", first, len(shops))
        part = StaticScorer(shops[first : first + step], scorer.objective, scorer.engine)
        values.append(part.values(population))
    return np.hstack(values)


def _members(
    given: list[RuleLike], portfolio: Portfolio, objective: str, shops: Sequence[Instance]
) -> list[Rule]:
    """The rules given, and then those of their own portfolios, or else of the shipped ones that
    fit some of the shops."""
    rules = [load_rule(rule) for rule in given if not files.is_portfolio(rule)]
    if portfolio is True:
        paths = [path for rule in given if (path := files.portfolio_behind(rule))]
        shipped = sorted({files.shipped_portfolio(objective, shop.is_flexible) for shop in shops})
        more = [rule for path in paths or shipped for rule in load_portfolio(path)]
        most = PORTFOLIO_SIZE * (1 if paths else len(shipped))
        return list(dict.fromkeys(rules + more))[: max(most, len(rules))]
    return rules + [load_rule(rule) for rule in files.as_rule_list(portfolio or ())]


def evaluate(
    rules: RuleLike | Sequence[RuleLike] | None,
    instances: Specs,
    objective: ObjectiveLike = "makespan",
    engine: str | Engine = "auto",
    *,
    reference: str | None = None,
    portfolio: Portfolio = False,
    search: int | None = None,
    seconds: float | None = None,
    copies: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """A row for each rule and instance: rule, instance, objective, value, reference, deviation.

    `compare` sums the table up, with paired tests.

    Args:
        rules: One or several.
        instances: Any specs.
        objective: A name, or a function of completion times.
        engine: An engine or its name.
        reference: "lower-bound" (the default for makespan), "best-known" or "edd".
        portfolio: Adds the best of the rules and of a portfolio: the shipped one if it is True,
            or a list of rules.
        search: Improve each schedule by trying so many biased copies of the rule. It is never
            worse than the rule's own, and Ctrl-C keeps the best so far.
        seconds: The same, for so long on each rule and instance.
        copies: In a round of the search; by default up to 256, or more on a GPU.
        seed: Fixes the search's random choices.
        threads: CPU threads; by default one for each core.
        **reading: Options of `load_instances`, such as `start`, `per_piece`, `plant` and `shifts`.

    >>> evaluate("MWKR", "ft06", engine="reference")[["value", "reference"]].values.tolist()
    [[61.0, 55.0]]
    """
    given, objective = files.as_rule_list(rules), objective_name(objective)
    portfolio, budget = _asked(portfolio), Budget.of(search, seconds, seed, copies)
    if not given and not portfolio:
        raise InputError("Give at least one rule, or ask for the portfolio.")
    labels = [files.label(rule) for rule in given if not (portfolio and files.is_portfolio(rule))]
    shops = load_instances(instances, **reading)
    members = (
        _members(given, portfolio, objective, shops) if portfolio else list(map(load_rule, given))
    )
    scorer = StaticScorer(shops, objective, get_engine(engine, threads), reference)
    population = compile_rules(members)
    values = _in_steps(scorer, population)
    starts = np.indices((len(labels), len(shops)))[0]  # the member behind each value of the table
    if portfolio:
        starts, labels = np.vstack([starts, values.argmin(axis=0)]), [*labels, "portfolio"]
    values = np.take_along_axis(values, starts, axis=0)
    if budget:
        values = searched_values(values, starts, population, scorer, budget)
    return pd.DataFrame(
        {
            "rule": np.repeat(np.array(labels, object), len(shops)),
            "instance": [shop.name for shop in shops] * len(labels),
            "objective": str(objective),
            "value": values.ravel(),
            "reference": np.tile(scorer.references, len(labels)),
            "deviation": scorer.relative(values).ravel(),
        }
    )


def schedule(
    instance: Specs,
    rule: RuleLike | None = None,
    *,
    objective: ObjectiveLike | None = None,
    portfolio: Portfolio = False,
    search: int | None = None,
    seconds: float | None = None,
    copies: int | None = None,
    seed: int = 0,
    keep: PlanLike | None = None,
    freeze: float | None = None,
    engine: str | Engine = "auto",
    threads: int | None = None,
    **reading: Any,
) -> Schedule:
    """Schedule one instance with a rule, or with the best rule of a portfolio.

    Args:
        instance: A spec of one instance.
        rule: By default, the shipped rule for the objective and the kind of shop.
        objective: Picks the shipped rule, and the best of a portfolio. By default it is weighted
            tardiness if the instance came with due dates, and makespan if not.
        portfolio: True for the shipped one, or a list of rules.
        search: Improve the schedule by trying so many biased copies of the rule. It is never
            worse than the rule's own, and Ctrl-C keeps the best so far.
        seconds: The same, for so long.
        copies: In a round of the search; by default up to 256, or more on a GPU.
        seed: Fixes the search's random choices.
        keep: An earlier plan to carry forward: a file that `save_schedule` wrote, a `Schedule` or
            its table. The result's `notes` and `changes` say what moved.
        freeze: With `keep` and a search, the hours for which that plan stays as it is.
        engine: An engine or its name.
        threads: CPU threads; by default one for each core.
        **reading: Options of `load_instances`, such as `start`, `per_piece`, `plant` and `shifts`.

    >>> schedule("ft06", "MWKR", engine="reference").value("makespan")
    61.0
    >>> schedule("ft06", "MWKR", search=60, engine="reference").value("makespan") < 61
    True
    """
    budget, hours = Budget.of(search, seconds, seed, copies), frozen_hours(freeze, keep)
    shop, *others = load_instances(instance, **reading)
    if others:
        names = ", ".join(each.name for each in [shop, *others[:3]])
        raise InputError(
            f"A schedule is for one instance, and there are {1 + len(others)}: {names}"
            f"{', ...' * (len(others) > 3)}. Name one; in a file, as FILE:{shop.name}."
        )
    shop = warned_if_crowded(shop)
    objective = objective_name(objective or usual_objective([shop]))
    shipped = files.shipped_rule(objective, shop.is_flexible, plant=shop.resources is not None)
    runner, portfolio = get_engine(engine, threads), _asked(portfolio)
    members = _members(files.as_rule_list(rule), portfolio, objective, [shop]) if portfolio else []

    def planned(book: Instance, budget: Budget | None = None) -> Schedule:
        chosen = shipped if rule is None else rule
        if members:
            values = StaticScorer([book], objective, runner).values(compile_rules(members))
            chosen = members[values.argmin()]
        if budget:
            return searched_schedule(chosen, rule is None, book, objective, runner, budget)
        (made,) = runner.schedules(compile_rules([chosen]), [book])
        return Schedule.of(book, made, rule=files.label(chosen))

    if keep is None:
        return planned(shop, budget)
    by_search = partial(planned, budget=budget) if budget else None
    return replanned(shop, keep, hours, objective, planned, by_search)


def simulate(
    rules: RuleLike | Sequence[RuleLike],
    shop: str | DynamicShop = "paper",
    utilisation: float | Sequence[float] | None = None,
    *,
    seed: int = 0,
    engine: str | Engine = "auto",
    threads: int | None = None,
    reading: dict[str, Any] | None = None,
    **parameters: Any,
) -> pd.DataFrame:
    """A row for each rule, utilisation and replication of a dynamic shop.

    All rules meet the same jobs, which no run of `evolve` trains on. The measures of an unstable
    run are NaN.

    Args:
        rules: One or several.
        shop: A `DynamicShop` or its name.
        utilisation: One or several; by default those that are usual for the shop.
        seed: Fixes the jobs.
        engine: An engine or its name.
        threads: CPU threads; by default one for each core.
        reading: Options of `load_instances`, for a file of `job_types`. They may also be keywords.
        **parameters: Fields of `DynamicShop`, such as `replications` and `transport`.

    >>> table = simulate("SPT", "paper", 0.5, replications=1, warmup=0, jobs=50, engine="reference")
    >>> table.status.tolist()
    ['stable']
    """
    given = files.as_rule_list(rules)
    if not given:
        raise InputError("Give at least one rule.")
    keywords = parameters.keys() & vars(Reading()).keys() - {"due_factor"}
    reading = (reading or {}) | {name: parameters.pop(name) for name in keywords}
    if reading and not reads_file(parameters):
        raise InputError(f"Without job types, no file is read, so {min(reading)} has no use.")
    shops = shops_at(shop, utilisation, parameters, reading)
    population = compile_rules([load_rule(rule) for rule in given])
    cases = unseen_cases(shops, seed)
    measures, status = run_cases(population, cases, get_engine(engine, threads))
    columns = dict(zip(MEASURES.values(), measures.reshape(-1, len(MEASURES)).T, strict=True))
    # The measure of Nguyen et al.: a job's weighted tardiness over its mean work and mean weight.
    scale = shops[0].mean_work * shops[0].mean_weight or 1
    # These stand last, for programs that read the other columns by position.
    last = {name: columns.pop(name) for name in ("mean_weighted_flow_time", "max_flow_time")}
    return pd.DataFrame(
        {
            "rule": np.repeat(np.array([files.label(rule) for rule in given], object), len(cases)),
            "utilisation": [each.utilisation for each, _ in cases] * len(given),
            "replication": [key[-1] for _, key in cases] * len(given),
            **columns,
            "normalised_weighted_tardiness": columns["mean_weighted_tardiness"] / scale,
            "status": np.array(STATUSES, object)[status.ravel()],
            **last,
        }
    )
