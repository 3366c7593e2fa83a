"""An own objective returns inf for an infeasible schedule, which then ranks last."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop.evolution import problems, recheck
from jaxshop.evolution.selection import pareto_front, pareto_ranking
from jaxshop.evolution.sums import search
from jaxshop.evolution.trees import RACE, TreeSearch
from jaxshop.evolution.verdicts import dominated
from jaxshop.scoring import simulation
from jaxshop.scoring.infeasible import comparable
from jaxshop.scoring.portfolio import complementary
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.shop.objectives import objective_name

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INF = np.inf
SLOW = {"engine": "reference"}
# On one machine, the long job is due first. So EDD and LPT take it first, and SPT last.
SHOPS = [
    jaxshop.Instance.from_jobs([[(0, 5)], [(0, short)], [(0, 4)]], due_dates=[1, 20, 30])
    for short in (1, 2, 3)
]
DYNAMIC = {
    "shop": "paper",
    "shop_parameters": {"warmup": 0, "jobs": 8, "replications": 2},
}


def short_one_early(ends):
    return ends.sum() if ends[1] <= 6 else INF


def never(ends):
    return INF


def first_before_second(ends):
    return ends.mean() if ends[0] < ends[1] else INF


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(problems, "VALIDATION_BATCHES", 1)
    monkeypatch.setattr(problems, "TEST_BATCHES", 1)
    monkeypatch.setattr(problems, "_VALIDATION_REPLICATIONS", 1)
    monkeypatch.setattr(problems.Problem, "hand_made", ["SPT", "LPT"])
    monkeypatch.setattr(problems, "_VARIED_VALIDATION", (2, 1))
    monkeypatch.setattr(problems, "MOST_DRAWN", 2)
    monkeypatch.setattr(problems.StaticProblem, "shipped", ["EDD"])
    monkeypatch.setattr(problems.DynamicProblem, "shipped", ["EDD"])
    monkeypatch.setattr(simulation, "_CLOSING_JOBS", 4)
    monkeypatch.setattr(recheck, "_CHECKED_JOBS", 5)
    monkeypatch.setattr(search, "ROUNDS", 1)
    monkeypatch.setattr(search, "STEP_OPERATIONS", 10)
    monkeypatch.setattr(search, "_WATCHED_OPERATIONS", 10)


@pytest.mark.parametrize("value", [np.nan, -INF])
def test_no_other_value_that_is_not_finite_is_taken(value):
    with pytest.raises(jaxshop.InputError, match=f"not {value}. For an infeasible schedule"):
        jaxshop.fitness("SPT", SHOPS, lambda ends: value, **SLOW)


def test_another_rule_stands_in_for_an_infeasible_reference():
    table = jaxshop.evaluate(["LPT"], SHOPS, short_one_early, portfolio=["SPT"], **SLOW)
    assert table.reference.tolist() == [21, 19, 22] * 2
    assert table.value.tolist() == [INF, INF, INF, 16, 19, 22]
    assert table.deviation.tolist() == pytest.approx([INF] * 3 + [-5 / 21, 0, 0])


def test_deviations_count_from_zero_where_no_simple_rule_is_feasible():
    scorer = StaticScorer(SHOPS[2:], objective_name(never), _engine())
    assert scorer.relative(np.array([[22.0], [INF]])).tolist() == [[22 / 4], [INF]]


def test_a_rule_that_fails_in_fewer_shops_is_fitter_and_is_reported_as_infinite():
    rules = jaxshop.compile_rules(["LPT", "SPT", "EDD"])
    scorer = StaticScorer(SHOPS, objective_name(short_one_early), _engine())
    assert scorer.fitness(rules).argsort().tolist() == [1, 2, 0]
    reported = jaxshop.fitness(rules, SHOPS, ["makespan", short_one_early], **SLOW)
    assert np.isposinf(reported).tolist() == [[False, True], [False, False], [False, True]]


def _engine():
    return jaxshop.get_engine("reference")


def test_a_large_penalty_stays_a_number():
    def penalised(ends):
        return min(short_one_early(ends), 1e200)

    assert jaxshop.fitness("LPT", SHOPS[0], penalised, **SLOW) == pytest.approx(1e200 / 21)


def test_a_dynamic_shop_tells_infeasible_from_merely_bad():
    seen = []

    def only_the_first(ends):
        seen.append(ends.sum())
        return 7.0 if seen[-1] == seen[0] else INF

    shop = jaxshop.DynamicShop.named("paper", warmup=0, jobs=40, replications=1)
    found = jaxshop.fitness(
        ["LPT", "WSPT"], None, only_the_first, shop=shop, **SLOW, utilisation=0.9
    )
    assert found.tolist() == pytest.approx([7 / shop.mean_work - 1, INF])


def test_the_search_finds_a_feasible_schedule_or_says_inf():
    def value(objective, rule):
        return jaxshop.evaluate(rule, SHOPS[2], objective, search=60, **SLOW).value[0]

    assert (value(short_one_early, "LPT"), value(never, "LPT")) == (22, INF)
    plan = jaxshop.schedule(SHOPS[2], "LPT", objective=short_one_early, portfolio=["SPT"], **SLOW)
    assert plan.value(short_one_early) == 22


def test_a_portfolio_begins_with_the_rule_that_fails_least():
    assert complementary(np.array([[INF, INF, 0], [1, 1, INF], [INF, INF, 1]])) == [1, 0, 2]


def test_a_feasible_rule_dominates_one_that_is_better_in_another_objective():
    values = np.array([[0, INF], [1, 2], [2, 1], [3, 3]])
    fitness, sizes = comparable(values), np.ones(4, int)
    assert sorted(pareto_front(fitness, sizes)) == [1, 2]
    assert pareto_ranking(fitness, sizes).tolist()[2:] == [3, 0]
    assert dominated(values[:2], values[2:3]).tolist() == [True, False]


def test_an_entrant_that_fails_later_leaves_the_order_of_the_race():
    rules = jaxshop.compile_rules([f"PR + {n}" for n in range(10)])
    rounds = iter([np.arange(10.0), comparable(np.array([INF, 1, 2])), np.array([1.0])])
    racing = SimpleNamespace(rounds=RACE, train=lambda *_: (next(rounds), 10))
    standing = TreeSearch.race(racing, rules, 0).standing
    assert standing.argsort().tolist() == [*range(1, 10), 0]
    assert len(set(standing)) == 10


def test_compare_ranks_by_how_often_a_rule_is_infeasible():
    values = {"good": [1, 2, 3, 4], "once": [0, 0, 1, INF], "also": [INF, 1, 3, 0]}
    values |= {"never": [INF] * 4, "nor": [INF] * 4}
    rows = [(r, i, "own", v) for r, own in values.items() for i, v in enumerate(own)]
    found = jaxshop.compare(
        pd.DataFrame(rows, columns=["rule", "instance", "objective", "deviation"])
    )
    assert found.summary["mean"].tolist() == [2.5, INF, INF, INF, INF]
    assert not found.summary.isna().any(axis=None) and not found.tests.isna().any(axis=None)
    tests = found.tests.set_index(["rule", "other"])[["wins", "losses", "difference", "p"]]
    assert tests.loc["good", "never"].tolist() == pytest.approx([4, 0, -INF, 2 / 2**4])
    assert tests.loc["once", "also"].tolist()[:3] == [3, 1, -1.5]
    assert tests.loc["never", "nor"].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(("objective", "cost"), [(short_one_early, INF), (never, 0)])
def test_explain_says_what_keeps_a_rule_feasible(objective, cost):
    found = jaxshop.explain("-PR", SHOPS, objective, **SLOW)
    assert found.terminals[["cost", "error"]].values.tolist() == [[cost, INF]]
    assert "inf" in str(found) and "unstable" not in str(found)


def test_tuning_leaves_an_infeasible_rule():
    def tuned(objective):
        small = {"validation": SHOPS[:1], "steps": 4, "copies": 8, "objective": objective}
        return jaxshop.tune("0.1 * PR", SHOPS[1:], **small, **SLOW).scores.train.tolist()

    before, after = tuned(short_one_early)
    assert before == INF > after and tuned(never) == [INF, INF]


RUNS = {
    "trees": {"train": SHOPS},
    "race": {"train": "taillard:3x2:2", "representation": "extended"},
    "sum": {
        "train": "taillard:3x2:2",
        "representation": "sum",
        "steps": 1,
        "lines": 2,
        "terminals": ["PR", "RT", "DD"],
    },
    "front": {"train": SHOPS},
    "dynamic": DYNAMIC | {"utilisation": 0.5, "training_warmup": 0, "training_jobs": 8},
}


@pytest.mark.parametrize("objective", [first_before_second, never])
@pytest.mark.parametrize("kind", RUNS)
def test_a_run_ends_and_resumes_whatever_is_feasible(kind, objective, tmp_path, caplog):
    asked = {"objectives": ["makespan", objective]} if kind == "front" else {"objective": objective}
    asked |= RUNS[kind] | SLOW | {"population": 8, "out": tmp_path}
    jaxshop.evolve(**asked, generations=1)
    result = jaxshop.evolve(**asked, generations=2, resume=True)
    json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    tables = [
        result.history,
        result.scores,
        result.by_size if result.front is None else result.front,
    ]
    for table in tables:
        figures = table.select_dtypes("number").to_numpy(float)
        assert len(figures) and ((figures == INF) | (np.abs(figures) < 1e6)).all()
    best = result.history.filter(like="best_").iloc[-1].max()
    assert "unstable<" not in result._repr_html_() and "nan" not in " ".join(result.notes).split()
    if objective is never:
        assert best == INF and "Even the best rule is infeasible" in caplog.text
    elif kind in ("trees", "front"):
        assert best < INF and "Even the best" not in caplog.text
        assert np.isfinite(jaxshop.fitness(result.rule, SHOPS, objective, **SLOW))
