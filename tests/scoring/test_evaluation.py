"""Fitness, portfolios and the shipped rules."""

import numpy as np
import pytest

import jaxshop
from jaxshop import InputError, Instance, compile_rules
from jaxshop.rules.files import portfolio_text, shipped_portfolio
from jaxshop.scoring import scorers
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.shop.objectives import OBJECTIVES
from tests.conftest import FAST


def test_the_table_has_the_rules_in_the_order_given():
    table = jaxshop.evaluate(["SPT", "MWKR"], ["la01", "ft06"], engine="reference")
    assert list(table) == ["rule", "instance", "objective", "value", "reference", "deviation"]
    assert table.iloc[3].tolist() == ["MWKR", "ft06", "makespan", 61, 55, 6 / 55]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_fitness_is_finite_where_the_reference_is_zero(objective):
    easy = Instance.from_jobs([[(0, 1)], [(0, 10)]], due_dates=[1, 11])
    empty = Instance.from_jobs([[(0, 0)]], weights=[0])
    table = jaxshop.evaluate(["EDD", "LPT"], [easy, empty], objective, "reference")
    assert np.isfinite(table.deviation).all()
    assert (table.deviation[2] > table.deviation[0]) == (
        objective not in ("makespan", "max-flow-time")
    )


def test_equal_programs_run_once_and_are_remembered():
    scorer = StaticScorer(
        jaxshop.load_instances("ft06"), "makespan", jaxshop.get_engine("reference")
    )
    first = scorer.fitness(
        compile_rules(["MWKR", "RT", "RT if MP <= 1 else PR", "PR * (1 + 1)", "PR * 2"])
    )
    second = scorer.fitness(compile_rules(["PR * 2", "RT + RO * W - DD"]))
    assert scorer.counts == {"asked": 7, "distinct": 4, "run": 3}
    assert first[0] == first[2] != first[3] == second[0]


@pytest.mark.parametrize(("room", "run_again"), [(6, 1), (4, 3), (2, 3), (1, 4)])
def test_deviations_are_recalled_as_far_as_there_is_room(monkeypatch, room, run_again):
    monkeypatch.setattr(scorers, "_REMEMBERED_DEVIATIONS", room)
    shops, engine = jaxshop.load_instances("ft06", "la01"), jaxshop.get_engine("reference")
    scorer, rules = StaticScorer(shops, "makespan", engine), ["LPT", "SPT", "EDD", "MWKR", "EDD"]
    expected = scorer.deviations(compile_rules(rules))
    scorer.fitness(compile_rules(["MWKR", "SPT"]))
    scorer.fitness(compile_rules("LPT"))
    run, deviations = [], scorer.deviations
    monkeypatch.setattr(scorer, "deviations", lambda new: run.append(len(new)) or deviations(new))
    np.testing.assert_array_equal(scorer.recalled(compile_rules(rules)), expected)
    assert run == [run_again]


def test_references_that_do_not_exist_are_refused():
    with pytest.raises(InputError, match="no best-known"):
        jaxshop.evaluate("SPT", "taillard:3x3", reference="best-known", engine="reference")
    with pytest.raises(InputError, match="cannot be used for tardiness"):
        jaxshop.evaluate("SPT", "ft06", "tardiness", "reference", reference="lower-bound")


def test_a_portfolio_keeps_the_best_schedule(tmp_path):
    rules = ["SPT", "MWKR", "dispatch(LRM, 0.3)"]
    (tmp_path / "p.txt").write_text(portfolio_text([jaxshop.load_rule(rule) for rule in rules]))
    each = jaxshop.evaluate(rules, "la01-la04", engine="reference").groupby("instance").value.min()
    best = jaxshop.evaluate(tmp_path / "p.txt", "la01-la04", engine="reference", portfolio=True)
    assert best.value.tolist() == each.tolist()
    assert jaxshop.schedule("la02", portfolio=rules, engine="reference").value() == each["la02"]
    with pytest.raises(InputError, match="--portfolio"):
        jaxshop.load_rule(tmp_path / "p.txt")


@pytest.mark.parametrize(
    ("rule", "instances", "objective", "most"),
    [
        ("EVOLVED_MAKESPAN", "ta", "makespan", 0.105),
        ("EVOLVED_MAKESPAN", "dmu", "makespan", 0.15),
        ("EVOLVED_MAKESPAN_SHORT", "ta", "makespan", 0.125),
        ("EVOLVED_TARDINESS", "paper-test", "weighted-tardiness", -0.29),
        ("EVOLVED_MAKESPAN_2", "ta", "makespan", 0.087),
        ("EVOLVED_MAKESPAN_2", "dmu", "makespan", 0.11),
        ("EVOLVED_MAKESPAN_SHORT_2", "ta", "makespan", 0.108),
        ("EVOLVED_TARDINESS_2", "paper-test", "weighted-tardiness", -0.32),
        ("EVOLVED_MAKESPAN_3", "ta", "makespan", 0.078),
        ("EVOLVED_MAKESPAN_3", "dmu", "makespan", 0.104),
        ("EVOLVED_TARDINESS_3", "paper-test", "weighted-tardiness", -0.335),
        (None, "ta11-ta20", "makespan", 0.065),
    ],
)
def test_the_shipped_rules_keep_their_quality(rule, instances, objective, most):
    reference = "best-known" if objective == "makespan" else "edd"
    table = jaxshop.evaluate(
        rule, instances, objective, FAST, reference=reference, portfolio=not rule
    )
    assert table.deviation.mean() <= most


def test_the_shipped_rule_fits_the_instance():
    dated = Instance.from_jobs([[(0, 1)], [(0, 2)]], due_dates=[3, 2])
    assert jaxshop.schedule(dated, engine="reference").rule == "EVOLVED_TARDINESS_3"
    assert jaxshop.schedule("ft06", engine="reference").rule == "EVOLVED_MAKESPAN_3"
    assert jaxshop.load_rule("EVOLVED_MAKESPAN_SHORT_2").size <= 25
    assert len(set(jaxshop.load_portfolio(shipped_portfolio("tardiness")))) == 512
