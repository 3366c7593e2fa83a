"""Rules at work in flexible shops, static and dynamic."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import DynamicShop, Instance, compile_rules
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import random_shop
from jaxshop.evolution.problems import DynamicProblem
from jaxshop.rules.files import shipped_portfolio
from jaxshop.scoring import simulation
from jaxshop.scoring.simulation import MEASURES, run_cases
from jaxshop.shop.objectives import makespan_bound
from tests.conftest import FAST

SMALL = DynamicShop.named("flexible", machines=4, max_options=3, warmup=20, jobs=150)
BASELINE = "route(LEAST_BACKLOG, -(PR + RT))"
TWO_JOBS = Instance.from_jobs([[[(0, 4), (1, 5)]], [[(0, 2), (1, 3)], (1, 1)]])


@pytest.mark.parametrize(
    ("routing", "machines", "makespan"),
    [
        ("FASTEST", [0, 0, 1], 7),
        ("SHORTEST_QUEUE", [0, 1, 1], 4),
        ("PR", [1, 1, 1], 9),
        ("0", [0, 0, 1], 7),  # a tie goes to the first option
    ],
)
def test_a_schedule_has_the_options_that_its_routing_took(routing, machines, makespan):
    plan = jaxshop.schedule(TWO_JOBS, f"route({routing}, MWKR)", engine="reference")
    assert plan.to_frame().sort_values(["job", "operation"]).machine.tolist() == machines
    assert plan.value("makespan") == makespan and plan.violations() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [([0, 2, 0], "takes option 2"), ([1, 1, 0], "overlap on machine 1"), ([0, 0, 0], "needs 2")],
)
def test_other_options_make_a_schedule_infeasible(options, message):
    plan = jaxshop.schedule(TWO_JOBS, "route(SHORTEST_QUEUE, MWKR)", engine="reference")
    assert message in " ".join(replace(plan, options=np.array(options)).violations())


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(3, 8), st.integers(2, 4))
def test_no_routing_beats_the_lower_bound(seed, jobs, options):
    shop = random_shop(seed, jobs=jobs, most_options=options)
    rules = ["route(FASTEST, MWKR)", "dispatch(MWKR, 0.5)", "EVOLVED_FLEXIBLE"]
    assert makespan_bound(shop) <= jaxshop.evaluate(rules, shop, engine=FAST).value.min()


def test_with_one_option_the_routing_changes_nothing():
    rules = ["dispatch(MWKR, 0.3)", "route(PR - QLEN, dispatch(MWKR, 0.3))"]
    plain, routed = (jaxshop.schedule("la16", rule, engine=FAST).starts for rule in rules)
    np.testing.assert_array_equal(plain, routed)


def flows_under_least_backlog_and_spt(jobs):
    """A simulation by events that shares nothing with the engines. Times are in ticks."""
    free, queues = [0] * jobs.machine_count, [[] for _ in range(jobs.machine_count)]
    ready, flows = dict(zip(jobs.offsets[:-1].tolist(), jobs.releases.tolist(), strict=True)), {}
    time, options = (
        jobs.durations.tolist(),
        np.split(jobs.options.machines, jobs.options.offsets[1:]),
    )
    now = 0
    while ready or any(queues):
        starts = [(max(now, free[m]), 0, m) for m, queue in enumerate(queues) if queue]
        op = min(ready, key=ready.get, default=None)
        now, routes, which = min(starts + ([] if op is None else [(ready[op], 1, op)]))
        if routes:
            del ready[op]
            backlog = [sum(time[o] for o in queues[m]) + max(0, free[m] - now) for m in options[op]]
            queues[options[op][np.argmin(backlog)]].append(op)
            continue
        queues[which].remove(op := min(queues[which], key=time.__getitem__))
        free[which], job = now + time[op], jobs.job_of[op]
        if op + 1 < jobs.offsets[job + 1]:
            ready[op + 1] = free[which]
        else:
            flows[job] = free[which] - jobs.releases[job]
    return np.array([flows[job] for job in range(jobs.job_count)])


def test_the_measures_are_those_of_a_plain_simulation(monkeypatch):
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 37)
    jobs, recorded = next(SMALL.arrivals(5)).take(np.arange(400)), slice(20, 170)
    flows = (flows_under_least_backlog_and_spt(jobs) / jobs.ticks_per_unit)[recorded]
    late = np.maximum(0, flows - 1.5 * jobs.job_work[recorded] / jobs.ticks_per_unit)
    expected = {"tardy-jobs": (late > 0).mean()}
    for name, values in (("flow-time", flows), ("tardiness", late)):
        weighted = (jobs.weights[recorded] * values).mean()
        expected |= {name: values.mean(), f"weighted-{name}": weighted, f"max-{name}": values.max()}
    rule = compile_rules("route(LEAST_BACKLOG, SPT)")
    measures, _ = run_cases(rule, [(SMALL, (5,))], jaxshop.get_engine(FAST))
    assert dict(zip(MEASURES, measures[0, 0], strict=True)) == pytest.approx(expected)


def test_stretches_and_engines_do_not_change_a_run(monkeypatch):
    rules = compile_rules([BASELINE, "route(-MRW, SPT)", "route(-MTW - 20 * BACKLOG, NBACKLOG)"])
    cases = [(SMALL.changed(jobs=60), (1,))]
    whole = run_cases(rules, cases, jaxshop.get_engine(FAST))[0]
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 23)
    monkeypatch.setattr(simulation, "_CLOSING_JOBS", 5)
    assert not np.isnan(whole).any()
    for engine in (jaxshop.get_engine(FAST), ReferenceEngine()):
        np.testing.assert_allclose(run_cases(rules, cases, engine)[0], whole, rtol=1e-12)


def test_flow_times_are_those_of_other_simulations():
    known = {"route(SHORTEST_QUEUE, SPT)": (441, 4), "route(LEAST_BACKLOG, SPT)": (334, 3)}
    table = jaxshop.simulate(list(known), "flexible", 0.75, replications=12, engine=FAST)
    for rule, (mean, interval) in known.items():
        assert table[table.rule == rule].mean_flow_time.mean() == pytest.approx(mean, abs=interval)


def test_simulate_takes_the_options_and_shows_six_measures(cli):
    common = ["simulate", "--rule", "SPT", "FIFO", "--shop", "flexible", "--utilisation", 0.8]
    common += ["--replications", 2, "--warmup", 0, "--jobs", 50, "--engine", FAST]
    status, out, _ = cli(*common)
    assert status == 0 and "Paired t-tests of mean flow time" in out
    for kind in ("mean", "mean weighted", "max"):
        assert f"{kind} flow time" in out and f"{kind} tardiness" in out
    assert cli(*common, "--min-options", 9)[1] != out
    status, _, err = cli(*common, "--max-options", 11)
    assert status == 2 and "max_options ≤ machines" in err


def test_tune_fits_the_routing():
    start = "route(1 * EXTRA - 1 * SBACKLOG, MWKR)"
    tuned = jaxshop.tune(start, "brandimarte:8x4:4", steps=25, copies=16, engine=FAST)
    before, after = tuned.scores.test
    assert after < before - 0.1 and tuned.rule.routing != jaxshop.load_rule(start).routing


def test_tune_trains_on_flow_time_for_as_long_as_it_is_told(monkeypatch):
    seen, training = set(), DynamicProblem.training

    def watched(*arguments, **lengths):
        scorer = training(*arguments, **lengths)
        seen.update((scorer.objective, shop.warmup, shop.jobs) for shop, _ in scorer.cases)
        return scorer

    monkeypatch.setattr(DynamicProblem, "training", watched)
    shop = SMALL.changed(replications=1, jobs=10)
    jaxshop.tune("1 * SPR", shop=shop, training_jobs=30, steps=2, copies=2, engine=FAST)
    assert seen == {("flow-time", 20, 30)}


def test_explain_watches_a_routing_in_flexible_shops():
    report = jaxshop.explain("route(FASTEST, MWKR)", engine=FAST)
    assert "brandimarte" in report.basis


def test_a_study_evolves_both_parts(tmp_path):
    fixed = '[fixed]\ntrain = "hurink:5x3:2"\npopulation = 12\ngenerations = 2\n'
    Path(study := tmp_path / "study.toml").write_text(
        f'{fixed}[grid]\nrouting_terminals = ["QLEN", "none"]'
    )
    rules = [jaxshop.load_rule(text) for text in jaxshop.run_study(study, engine=FAST).rule]
    assert [rule.routing is not None for rule in rules] == [True, False]


def test_the_shipped_rule_fits_the_instance():
    dated = Instance.from_jobs([[[(0, 1), (1, 2)]]], due_dates=[3])
    assert jaxshop.schedule(TWO_JOBS, engine="reference").rule == "EVOLVED_FLEXIBLE_2"
    assert "TARDINESS" in jaxshop.schedule(dated, engine="reference").rule
    run = jaxshop.evolve("hurink:4x3", population=2, generations=1, engine=FAST)
    assert run.scores.rule.iloc[-1] == "EVOLVED_FLEXIBLE_2"


def test_the_shipped_rule_and_portfolio_keep_their_quality():
    shops = ["brandimarte:15x8x3:10@9", "hurink:15x10x2:10@9"]
    table = jaxshop.evaluate(["MWKR", "EVOLVED_FLEXIBLE"], shops, portfolio=True, engine=FAST)
    hand_made, evolved, best = table.groupby("rule", sort=False).deviation.mean()
    assert best + 0.03 < evolved < hand_made - 0.06
    members = jaxshop.load_portfolio(shipped_portfolio("makespan", flexible=True))
    assert members[0] == jaxshop.load_rule("EVOLVED_FLEXIBLE") and len(set(members)) == 512
    plan = jaxshop.schedule("hurink:6x4", portfolio=True, engine=FAST)
    assert jaxshop.load_rule(plan.rule) in members


@pytest.mark.parametrize(("utilisation", "gain"), [(0.85, 0.03), (0.95, 0.06)])
def test_the_shipped_dynamic_rule_beats_the_best_hand_made_one(utilisation, gain):
    rules = ["EVOLVED_FLEXIBLE_DYNAMIC", BASELINE]
    table = jaxshop.simulate(rules, "flexible", utilisation, replications=8, engine=FAST)
    evolved, hand_made = table.groupby("rule", sort=False).mean_flow_time.mean(skipna=False)
    assert evolved < (1 - gain) * hand_made
