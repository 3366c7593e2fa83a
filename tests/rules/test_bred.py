"""The shipped rules that the preset best bred."""

from dataclasses import replace

import numpy as np
import pytest

import jaxshop
from jaxshop.evolution.sums.terms import Sum
from jaxshop.plant.books import START, order_book, plant_for
from jaxshop.rules.named import EVOLVED_RULES
from jaxshop.shop.instance import MAX_TICKS
from tests.conftest import FAST

BRED = [
    f"EVOLVED_{name}" for name in ("MAKESPAN_3", "TARDINESS_3", "PLANT", "DYNAMIC_2", "FLEXIBLE_2")
]


def ratio(rule, base, shops, objective):
    values = jaxshop.evaluate([rule, base], shops, objective, FAST).value.to_numpy()
    ours, theirs = values.reshape(2, -1).sum(axis=1)
    return ours / theirs


@pytest.mark.parametrize("name", BRED)
def test_it_has_at_most_40_terms_each_on_a_line(name):
    terms = Sum.of(jaxshop.load_rule(name)).terms
    lines = EVOLVED_RULES[name].read_text().splitlines()
    assert sum("*" in line or "/" in line for line in lines) == len(terms) <= 40
    assert not any(factor.runs_away for term in terms for factor in term.factors)


@pytest.mark.parametrize("name", BRED)
def test_the_unit_of_time_changes_no_schedule(name):
    shops = jaxshop.load_instances("taillard:15x8~3:5@4")
    slow = [replace(s, durations=1024 * s.durations, due_dates=1024 * s.due_dates) for s in shops]
    usual, longer = (
        jaxshop.evaluate(name, each, "flow-time", FAST).value for each in (shops, slow)
    )
    assert np.allclose(longer, 1024 * usual)


def test_jobs_without_a_due_date_give_way():
    shops = [
        replace(shop, due_dates=np.where(np.arange(20) % 4, shop.due_dates, MAX_TICKS))
        for shop in jaxshop.load_instances("taillard:20x10:10@4")
    ]
    for rule in ("EVOLVED_TARDINESS_3", "EVOLVED_PLANT"):
        assert ratio(rule, "EDD", shops, "weighted-tardiness") < 0.85


def test_the_rule_for_plants_is_a_fifth_less_late_than_edd():
    books = jaxshop.load_instances(
        map(order_book, range(5000, 5012)), start=START, plant=plant_for()
    )
    assert ratio("EVOLVED_PLANT", "EDD", books, "tardiness") <= 0.8


def test_the_flexible_rule_beats_the_best_hand_made_one():
    shops = ["brandimarte:15x8x3:10@9", "hurink:15x10x2:10@9"]
    assert ratio("EVOLVED_FLEXIBLE_2", "route(EARLIEST_END, LRM)", shops, "makespan") < 0.96


@pytest.mark.parametrize(
    ("changes", "most"), [({}, 0.86), ({"max_duration": 900, "due_factor": 3}, 0.7)]
)
def test_the_dynamic_rule_beats_wspt(changes, most):
    rules = ["EVOLVED_DYNAMIC_2", "WSPT"]
    table = jaxshop.simulate(rules, "standard", 0.9, replications=10, engine=FAST, **changes)
    ours, wspt = table.groupby("rule", sort=False).mean_weighted_tardiness.mean(skipna=False)
    assert ours <= most * wspt
