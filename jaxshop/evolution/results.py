"""The result of a run: the winner, how it compares, and what the reference scheduler says of it."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.folder import history_table
from jaxshop.evolution.loop import State
from jaxshop.evolution.problems import DynamicProblem, Problem
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.winners import best_by_size, portfolio_of
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.named import PARAMETERS, SIMPLE_RULES
from jaxshop.rules.tree import Rule
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.scoring.simulation import UNSTABLE_FITNESS, run_cases
from jaxshop.shop.instance import Instance

_BASELINES_SHOWN = 3
_CHECKED_NODES = 2_500_000
"""The reference scheduler is slow, so it re-scores this many operations × nodes at most."""
_CHECKED_JOBS = 500

logger = logging.getLogger("jaxshop")


@dataclass(frozen=True, eq=False)
class Result:
    """What `evolve` returns. Fitness is the mean deviation from the reference; lower is better."""

    rule: Rule
    history: pd.DataFrame = field(repr=False)  # a row for each generation
    scores: pd.DataFrame = field(
        repr=False
    )  # the fitness of the winner and the best hand-made rules
    by_size: pd.DataFrame = field(repr=False)  # size, fitness, rule: each beats all smaller rules
    portfolio: list[Rule] = field(repr=False)  # empty for a dynamic shop
    settings: Settings = field(repr=False)
    notes: list[str] = field(repr=False)  # what the figures rest on, and the reference's verdict
    counts: Counter[str] = field(repr=False)  # rules `asked` for, `distinct`, and really `run`
    folder: Path | None = None


def conclude(state: State, settings: Settings, problem: Problem, counts: Counter[str]) -> Result:
    rules, fitness = best_by_size(state, problem)
    winner, dynamic = rules[-1], isinstance(problem, DynamicProblem)
    notes = [
        problem.summary,
        _check_dynamic(winner, problem)
        if isinstance(problem, DynamicProblem)
        else _check_static(winner, problem),
    ]
    if fitness[-1] > UNSTABLE_FITNESS:
        logger.warning("Even the best rule is unstable in some replications.")
    return Result(
        rule=winner,
        history=history_table(state),
        scores=_scores(winner, problem),
        by_size=pd.DataFrame(
            {"size": [r.size for r in rules], "fitness": fitness, "rule": map(str, rules)}
        ),
        portfolio=[] if dynamic else portfolio_of(state, problem),
        settings=settings,
        notes=notes,
        counts=counts,
    )


def _scores(winner: Rule, problem: Problem) -> pd.DataFrame:
    names = list(SIMPLE_RULES)
    if problem.objective != "makespan":
        names += ["WCR_SPT", "WSRPT_SPT", *PARAMETERS, "PT_WINQ", "PT2_WINQ_NPT"]
    best = np.argsort(problem.chooser.fitness(compile_rules(names)), kind="stable")
    shown = [names[index] for index in best[:_BASELINES_SHOWN]]
    return pd.DataFrame(
        {"rule": ["evolved", *shown], **problem.scores(compile_rules([winner, *shown]))}
    )


def _check_static(winner: Rule, problem: Problem) -> str:
    scorers = [
        scorer for scorer in (problem.chooser, problem.test) if isinstance(scorer, StaticScorer)
    ]
    instances: list[Instance] = [shop for scorer in scorers for shop in scorer.instances]
    sample, budget = [], _CHECKED_NODES // (20 + 2 * winner.size)
    for index in np.random.default_rng(0).permutation(len(instances)):
        # A decision of the reference also takes longer in a shop of many jobs.
        if (
            cost := instances[index].operation_count * (1 + instances[index].job_count // 200)
        ) <= budget:
            sample.append(instances[index])
            budget -= cost
    if not sample:
        return "The instances are too large for the reference scheduler to re-score the winner."
    population = compile_rules([winner])
    ours = dict(
        zip(
            instances,
            (e for j in scorers for e in problem.engine.completions(population, j.instances)),
            strict=True,
        )
    )
    theirs = ReferenceEngine().completions(population, sample)
    differing = [
        s.name for s, ends in zip(sample, theirs, strict=True) if not np.array_equal(ours[s], ends)
    ]
    return _verdict(differing, f"{len(sample)} of {len(instances)} instances", problem)


def _check_dynamic(winner: Rule, problem: DynamicProblem) -> str:
    shop = replace(problem.shops[-1], warmup=0, jobs=_CHECKED_JOBS)
    ours, theirs = (
        run_cases(compile_rules([winner]), [(shop, (0,))], engine)[0]
        for engine in (problem.engine, ReferenceEngine())
    )
    differing = [] if np.array_equal(ours, theirs, equal_nan=True) else ["a replication"]
    return _verdict(differing, f"a replication of {_CHECKED_JOBS} jobs", problem)


def _verdict(differing: list[str], sample: str, problem: Problem) -> str:
    if not differing:
        return f"The reference scheduler re-scored the winner on {sample}, and agrees."
    message = (
        f"The reference scheduler re-scored the winner on {sample}, and DIFFERS from the "
        f"{problem.engine.name} engine on {len(differing)}: {', '.join(differing[:5])}. "
        "Run `jaxshop verify`."
    )
    logger.warning("%s", message)
    return message
