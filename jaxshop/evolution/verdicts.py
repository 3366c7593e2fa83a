"""Whether a run was worth it, in plain words."""

import numpy as np
import pandas as pd

from jaxshop.errors import counted
from jaxshop.evolution.problems import Problem, StaticProblem
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.tree import Rule
from jaxshop.scoring.comparison import paired
from jaxshop.scoring.infeasible import feasible_first

_SIGNIFICANT = 0.05


def winner_verdict(winner: Rule, scores: pd.DataFrame, problem: Problem) -> str:
    """The winner against the shipped rule, and against the hand-made rules of `scores`."""
    shipped = problem.shipped[0]
    if not problem.test:
        return (
            f"Nothing was held out, so nothing shows that it is better than the shipped {shipped}."
        )
    ours, theirs = problem.test.recalled(compile_rules([winner, shipped]))
    noun = "held-out instance" if isinstance(problem, StaticProblem) else "test replication"
    opening = f"On the {counted(len(ours), noun)}, the evolved rule is"
    fitness = dict(zip(scores.rule, scores.test, strict=True))
    evolved = fitness.pop("evolved")
    if evolved >= fitness[shipped]:
        return f"{opening} NOT better than the shipped {shipped}. There is no reason to prefer it."
    if as_good := [name for name, value in fitness.items() if value <= evolved]:
        return f"{opening} better than the shipped {shipped}, but NOT better than {as_good[0]}."
    if np.isinf(theirs).any():
        return f"{opening} always feasible, which the shipped {shipped} is not."
    p = paired(ours, theirs).p
    if np.isnan(p):
        return f"{opening} ahead of the shipped {shipped}, but one may be chance."
    if p >= _SIGNIFICANT:
        return f"{opening} ahead of the shipped {shipped}, but that may be chance (p = {p:.2g})."
    return f"{opening} better than the shipped {shipped} (paired t-test, p = {p:.2g})."


def dominated(points: np.ndarray, front: np.ndarray) -> np.ndarray:
    """For each point: whether one of `front` is nowhere worse, and somewhere better.

    >>> dominated(np.array([[2, 2], [1, 3], [0, 9]]), np.array([[1, 3], [2, 1]]))
    array([ True, False, False])
    """
    ours, theirs = feasible_first(front)[None], feasible_first(points)[:, None]
    beats = np.all(ours <= theirs, axis=2) & np.any(ours < theirs, axis=2)
    return np.asarray(np.any(beats, axis=1))


def front_verdict(front: pd.DataFrame, baselines: pd.DataFrame, problem: Problem) -> str:
    """Which hand-made and shipped rules the front dominates."""
    part = "test" if problem.test else "train"
    columns = [f"{part}_{name}" for name in problem.objectives]
    beaten = dominated(baselines[columns].to_numpy(), front[columns].to_numpy())
    left = list(baselines.rule[~beaten])
    hand_made = sum(name not in left for name in problem.hand_made)
    text = (
        f"The front has {counted(len(front), 'rule')}, and `evolved` is a compromise among them. "
        f"On the {'test' if problem.test else 'training'} set, it dominates {hand_made} of the "
        f"{len(problem.hand_made)} hand-made rules"
    )
    return (
        f"{text}. It does NOT dominate {', '.join(left)}." if left else f"{text}, and the shipped."
    )
