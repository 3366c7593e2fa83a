"""What `trace` and `explain` see of a rule's decisions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxshop
from jaxshop import InputError, Instance
from jaxshop.reports import explanation, observation
from tests.conftest import FAST

BRANCHED = "dispatch(RT / PR, 0.4) if WR > 0.3 else (SPT if MP <= 0.5 else LPT)"
FLEXIBLE = Instance.from_jobs(
    [[[(0, 3), (1, 5)], [(0, 4), (1, 2)]], [[(0, 2), (1, 7)], (0, 1)], [[(1, 2), (0, 9)]]]
)


def test_a_trace_of_a_worked_example():
    book = pd.DataFrame(
        {"job": ["A", "B", "C"], "machine": "Saw", "duration": [1.5, 0.5, 1], "Qty": [6, 1, 2]}
    )
    table = jaxshop.trace(book, 'Q = column("Qty"); dispatch(Q / PR, 0) if MP <= 0.2 else SPT')
    assert table[["decision", "time", "job", "branch", "priority", "chosen"]].values.tolist() == [
        [1, 0, "A", 1, 4, True],
        [1, 0, "B", 1, 2, False],
        [1, 0, "C", 1, 2, False],
        [2, 1.5, "B", 2, -0.5, True],
        [2, 1.5, "C", 2, -1, False],
        [3, 2, "C", 2, -1, True],
    ]
    assert table.Q[:3].tolist() == [6, 1, 2] and table.Q[3:].isna().all()
    assert table.MP[3] == 0.5 and set(table.machine) == {"Saw"}
    assert jaxshop.trace(book, "SPT", decisions=2).decision.max() == 2


@pytest.mark.parametrize(("shop", "rule"), [("ft06", BRANCHED), (FLEXIBLE, "route(FASTEST, LPT)")])
def test_a_trace_has_the_choices_of_the_schedule(shop, rule):
    table = jaxshop.trace(shop, rule)
    plan = jaxshop.schedule(shop, rule, engine="reference").to_frame()
    highest = table.groupby("decision").priority.idxmax()
    assert table.index[table.chosen].tolist() == highest.tolist()
    started = table[table.chosen & (table.kind == "dispatch")]
    for machine, own in plan.sort_values("start").groupby("machine"):
        columns = ["job", "operation"]
        assert (started[started.machine == machine][columns].values == own[columns].values).all()
    assert (table.kind == "route").sum() == (8 if shop is FLEXIBLE else 0)


def test_a_trace_is_of_one_instance():
    with pytest.raises(InputError, match="2 were given"):
        jaxshop.trace("la01-la02", "SPT")


def test_explain_replays_the_decisions_that_the_rule_takes():
    table, found = jaxshop.trace("la21", BRANCHED), jaxshop.explain(BRANCHED, "la21", engine=FAST)
    decisions = table.groupby("decision").agg(branch=("branch", "first"), rows=("job", "size"))
    contested = (decisions.rows > 1).groupby(decisions.branch)
    assert found.branches.share.tolist() == (contested.size() / 150).tolist()
    assert found.branches.contested.tolist() == contested.mean().tolist()


def test_explain_samples_a_large_shop_and_says_so(monkeypatch):
    whole = jaxshop.explain(BRANCHED, "ta71", engine=FAST)
    monkeypatch.setattr(observation, "_COUNTED", 700)
    sampled = jaxshop.explain(BRANCHED, "ta71", engine=FAST)
    assert sampled.branches.share.to_numpy() == pytest.approx(whole.branches.share, abs=0.05)
    assert "2,000 decisions out of 2,000" in whole.basis and "2,000 decisions" not in sampled.basis
    monkeypatch.setattr(explanation, "_WATCHED_JOBS", 5)
    assert "100 decisions for the first 5 jobs" in jaxshop.explain("SPT", "ta71", engine=FAST).basis


def test_the_cost_of_a_terminal_is_a_mean_with_its_standard_error():
    found = jaxshop.explain("RT - 3 * PR", "la16-la20", engine=FAST)
    row = found.terminals.set_index("terminal").loc["RT"]
    rules = [f"{row['mean']} - 3 * PR", "RT - 3 * PR"]
    fixed, free = jaxshop.evaluate(rules, "la16-la20", engine=FAST).deviation.values.reshape(2, 5)
    assert (row.cost, row.error) == pytest.approx((np.mean(fixed - free), stats.sem(fixed - free)))
    assert f"{row.cost:+.4f} ± {row.error:.4f}" in found._repr_html_()


def test_explain_weighs_the_routing_formula_by_itself():
    found = jaxshop.explain("route(FASTEST, PR)", FLEXIBLE, engine="reference")
    assert "highest FASTEST. That favours a low PR" in found.routing and found.routing[:30] in str(
        found
    )
    routing = found.terminals.set_index("routing").loc[True]
    rules = ["route(0, PR)", "route(FASTEST, PR)"]
    first_listed, fastest = jaxshop.fitness(rules, FLEXIBLE, engine="reference")
    assert routing["mean"] == 34 / 8 and routing.cost == pytest.approx(first_listed - fastest) != 0


def test_a_schedule_shows_in_a_notebook_with_names_as_text():
    book = pd.DataFrame({"job": ["<b>", "B"], "machine": "Saw", "duration": [3, 4]})
    page = jaxshop.schedule(book, "SPT", engine="reference")._repr_html_()
    assert "makespan 7, flow-time 10<" in page and "&lt;b&gt;" in page and "<b>" not in page
