"""A second opinion on the winner of a run, from the reference scheduler."""

import logging
from dataclasses import replace

import numpy as np

from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.problems import DynamicProblem, Problem, StaticProblem
from jaxshop.evolution.watching import leaves
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.tree import Rule
from jaxshop.scoring.simulation import run_cases

_CHECKED_NODES = 2_500_000
"""The reference scheduler is slow, so it re-scores this many operations × nodes at most."""
_CHECKED_JOBS = 500
_WALKS, _WALK_NODES = {"QROUTE", "FEED", "PULL"}, 250
"""These terminals walk down each candidate's route, which takes as long as so many nodes."""

logger = logging.getLogger("jaxshop")


def recheck(winner: Rule, problem: Problem) -> str:
    """A sentence on whether the reference agrees with the engine. If not, it is also a warning."""
    if isinstance(problem, DynamicProblem):
        return _check_dynamic(winner, problem)
    assert isinstance(problem, StaticProblem)
    return _check_static(winner, problem)


def _check_static(winner: Rule, problem: StaticProblem) -> str:
    sets = [
        problem.instances["validation"] or problem.instances["train"],
        problem.instances["test"],
    ]
    instances = [instance for own in sets for instance in own]
    walks = _WALKS & {leaf.symbol for leaf in leaves([winner])}
    sample, budget = [], _CHECKED_NODES // (20 + 2 * (winner.size + _WALK_NODES * len(walks)))
    for index in np.random.default_rng(0).permutation(len(instances)):
        # A decision of the reference also takes longer in a shop of many jobs.
        cost = instances[index].operation_count * (1 + instances[index].job_count // 200)
        if cost <= budget:
            sample.append(index)
            budget -= cost
    if not sample:
        return "The instances are too large for the reference scheduler to re-score the winner."
    population = compile_rules([winner])
    # The engine gets whole sets, as in the run.
    ours = [ends for own in sets if own for ends in problem.engine.completions(population, own)]
    theirs = ReferenceEngine().completions(population, [instances[index] for index in sample])
    differing = [
        instances[index].name
        for index, ends in zip(sample, theirs, strict=True)
        if not np.array_equal(ours[index], ends)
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
