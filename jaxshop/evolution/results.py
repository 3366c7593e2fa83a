"""The result of a run: the winner, and how it compares."""

import html
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.problems import Problem, StaticProblem
from jaxshop.evolution.recheck import recheck
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.verdicts import front_verdict, winner_verdict
from jaxshop.progress import announce
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import load_rule
from jaxshop.rules.lines import rule_lines
from jaxshop.rules.simplify import simplify
from jaxshop.rules.tree import Rule
from jaxshop.scoring.portfolio import complementary
from jaxshop.scoring.simulation import fitness_text
from jaxshop.shop.objectives import any_own

_BASELINES_SHOWN = 3
_COUNTS = ("generation", "distinct", "front", "entered", "terms", "lines")

logger = logging.getLogger("jaxshop")


@dataclass(frozen=True, eq=False)
class Result:
    """What `evolve` returns. Fitness is the mean deviation from the reference; lower is better.

    Attributes:
        rule: The winner, exactly simplified. Of a front, a compromise.
        history: A row for each generation.
        scores: The fitness of the winner, the best hand-made rules, and the shipped rule.
        by_size: Size, fitness and rule, of each rule that beats all smaller ones.
        portfolio: Rules that complement each other; none for a dynamic shop or a front.
        settings: Those of the run.
        notes: What the figures rest on, what they say, and the reference scheduler's verdict.
        counts: How many rules were `asked` for, `distinct`, and really `run`.
        folder: Where the run is saved, if it is.
        front: With several objectives: rule, size, and train_NAME and test_NAME for each.
        baselines: With several objectives: the same for every hand-made and shipped rule.

    >>> import jaxshop
    >>> result = jaxshop.evolve("ft06", start_from="MWKR", population=2, generations=1,
    ...                         engine="reference")
    >>> bool(result.scores.train[0] <= 61 / 55 - 1 + 1e-9)
    True
    """

    rule: Rule
    history: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    by_size: pd.DataFrame = field(repr=False)
    portfolio: list[Rule] = field(repr=False)
    settings: Settings = field(repr=False)
    notes: list[str] = field(repr=False)
    counts: Counter[str] = field(repr=False)
    folder: Path | None = None
    front: pd.DataFrame | None = field(default=None, repr=False)
    baselines: pd.DataFrame | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        tables = [self.scores] if self.front is None else [self.scores, self.front]
        objectives = [self.settings.objective, *(self.settings.objectives or ())]
        text = partial(fitness_text, is_own=any_own(objectives))
        return "\n".join(
            [
                f"<pre>{html.escape(rule_lines(self.rule))}</pre>",
                *(t.to_html(index=False, float_format=text, max_rows=30) for t in tables),
                *(f"<p>{html.escape(note)}</p>" for note in self.notes),
            ]
        )


def history_table(state: State, search: Search) -> pd.DataFrame:
    table = pd.DataFrame(state.history, columns=list(search.columns))
    return table.astype({name: int for name in _COUNTS if name in table})


def conclude(state: State, search: Search, ending: str | None = None) -> Result:
    """`ending` says why the run ended early."""
    problem = search.problem
    announce("Choosing the winner")
    forest, fitness = search.finalists(state)
    rules = [simplify(rule, exact=True).rule for rule in forest.rules()]
    kept = search.survivors(fitness, np.array([rule.size for rule in rules]))
    rules, fitness = [rules[index] for index in kept], fitness[kept]
    winner, fitness = rules[search.winner(fitness)], problem.chooser.reported(fitness)
    if np.isinf(fitness).reshape(len(rules), -1).any(axis=1).all():
        logger.warning("Even the best rule is %s.", _failure(problem))

    announce("Comparing it with other rules")
    scores = _scores(winner, problem)
    by_size = pd.DataFrame(columns=["size", "fitness", "rule"])
    front = baselines = None
    portfolio: list[Rule] = []
    if len(problem.objectives) > 1:
        front = _front_table(rules, problem)
        baselines = _front_table([*problem.hand_made, *problem.shipped], problem)
        verdict = front_verdict(front, baselines, problem)
    else:
        sizes = [rule.size for rule in rules]
        by_size = pd.DataFrame({"size": sizes, "fitness": fitness, "rule": map(str, rules)})
        verdict = winner_verdict(winner, scores, problem)
        if search.settings.representation != "sum":
            verdict += " For the best rule that jaxshop can find, use --preset best."
        if isinstance(problem, StaticProblem):
            announce("Choosing a portfolio")
            portfolio = _portfolio(state, search)

    announce("Checking it on the reference scheduler")
    notes = [problem.summary, ending, verdict, recheck(winner, problem)]
    return Result(
        rule=winner,
        history=history_table(state, search),
        scores=scores,
        by_size=by_size,
        portfolio=portfolio,
        settings=search.settings,
        notes=[note for note in notes if note],
        counts=search.counts,
        front=front,
        baselines=baselines,
    )


def _failure(problem: Problem) -> str:
    """What an infinite fitness means."""
    if isinstance(problem, StaticProblem):
        return "infeasible on some instances"
    return f"{'infeasible or ' * any_own(problem.objectives)}unstable in some replications"


def _portfolio(state: State, search: Search) -> list[Rule]:
    """Rules of the run that complement each other."""
    candidates, deviations = search.portfolio(state)
    return candidates.forest.take(np.array(complementary(deviations))).rules()


def _columns(scores: dict[str, np.ndarray], problem: Problem) -> dict[str, np.ndarray]:
    """A column for each set; with several objectives, for each set and objective."""
    if len(problem.objectives) == 1:
        return scores
    return {
        f"{part}_{name}": fitness[:, column]
        for column, name in enumerate(problem.objectives)
        for part, fitness in scores.items()
    }


def _scores(winner: Rule, problem: Problem) -> pd.DataFrame:
    names = problem.hand_made
    fitness = problem.chooser.fitness(compile_rules(names)).reshape(len(names), -1)
    # The best for each objective come first, then the second best, and so on.
    places = np.argsort(fitness, axis=0, kind="stable").ravel()
    shown = list(dict.fromkeys(names[place] for place in places))[:_BASELINES_SHOWN]
    shown += problem.shipped
    scores = problem.scores(compile_rules([winner, *shown]))
    return pd.DataFrame({"rule": ["evolved", *shown], **_columns(scores, problem)})


def _front_table(rules: Sequence[Rule | str], problem: Problem) -> pd.DataFrame:
    """`train` is the set that picks the front: the validation set, if there is one."""
    scores = problem.scores(compile_rules(rules))
    train = scores["validation" if problem.validation else "train"]
    test = scores.get("test", np.full_like(train, np.nan))
    columns = _columns({"train": train, "test": test}, problem)
    sizes = [load_rule(rule).size for rule in rules]
    return pd.DataFrame({"rule": map(str, rules), "size": sizes, **columns})
