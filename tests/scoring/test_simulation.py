"""Dynamic shops."""

import numpy as np
import pytest

import jaxshop
from jaxshop import DynamicShop, InputError, compile_rules
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.scoring import simulation
from jaxshop.scoring.simulation import (
    FILLED,
    STABLE,
    STARVED,
    DynamicScorer,
    Replication,
    run_cases,
)
from tests.conftest import FAST
from tests.engines.test_agreement import reading

SMALL = DynamicShop(machines=4, min_operations=1, max_operations=4, warmup=10, jobs=50, capacity=64)


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 25)
    monkeypatch.setattr(simulation, "_CLOSING_JOBS", 5)


def assert_agrees(engine, population, shop=SMALL):
    ours, theirs = (
        run_cases(population, [(shop, (3,))], each) for each in (engine, ReferenceEngine())
    )
    np.testing.assert_array_equal(ours[1], theirs[1])
    np.testing.assert_array_equal(ours[0], theirs[0])
    return theirs[1][:, 0]


def test_engines_agree_on_every_terminal_and_attribute(fast_engine, short_stretches):
    rules = [reading(name)[2] for name in TERMINALS]
    rules += [f"dispatch(SPT, 0.5) if {name} <= 0.4 else LPT" for name in ATTRIBUTES]
    assert (assert_agrees(fast_engine, compile_rules([*rules, "ATC", "COVERT"])) == STABLE).all()


def test_engines_agree_on_random_rules_and_on_who_is_unstable(fast_engine, short_stretches):
    shop = DynamicShop(**vars(SMALL) | {"utilisation": 0.95, "patience": 7})
    status = assert_agrees(
        fast_engine, compile_forest(random_rules(np.random.default_rng(1), 30)), shop
    )
    assert {STABLE, STARVED} <= set(status)


def test_clocks_past_int32_agree(fast_engine):
    rules = compile_rules(
        [reading(name)[2] for name in ("RJ", "RM", "DD", "MTW", "MAW", "TIS")]
        + ["SPT if MP <= 0.99 else LPT"]
    )
    run = Replication((DynamicShop(**vars(SMALL) | {"warmup": 0, "jobs": 1}), (0,)), len(rules))
    early = run.next_stretch()
    fields = {name: getattr(early, name) for name in early.__dataclass_fields__}
    late = type(early)(
        **fields | {"origin": 2**40 + 12345, "work_before": early.work_before + 2**39 + 77}
    )
    ours, theirs = (
        e.advance(rules, [late], [run.floor])[0] for e in (fast_engine, ReferenceEngine())
    )
    np.testing.assert_array_equal(ours.completions, theirs.completions)


def test_the_jax_pool_grows_up_to_the_capacity():
    shop = DynamicShop(utilisation=0.82, warmup=0, jobs=600, capacity=80)
    rules = compile_rules(["SPT", "dispatch(RJ, 1)", "dispatch(LPT, 1)"])
    assert set(assert_agrees(jaxshop.get_engine("jax"), rules, shop)) == {STABLE, FILLED}


def test_stretches_do_not_change_a_run(monkeypatch):
    rules, cases = (
        compile_rules(["FIFO", "PT2_WINQ_NPT", "ATC"]),
        [(DynamicShop(warmup=100, jobs=900), (5,))],
    )
    whole = run_cases(rules, cases, jaxshop.get_engine(FAST))[0]
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 37)
    np.testing.assert_allclose(
        run_cases(rules, cases, jaxshop.get_engine(FAST))[0], whole, rtol=1e-12
    )


def test_free_lanes_make_larger_launches_and_change_no_result(monkeypatch):
    rules = compile_rules([f"RT - {k} * PR" for k in range(12)])
    engine, cases, cells = jaxshop.get_engine(FAST), [(SMALL, (5,))], simulation.STRETCH_JOBS + 64
    advance, found = engine.advance, []
    monkeypatch.setattr(simulation, "_CELLS_AT_ONCE", 3 * cells)
    monkeypatch.setattr(simulation, "_MOST_CELLS_AT_ONCE", 8 * cells)
    for engine.free_lanes, wanted in ((0, 3), (5, 5), (50_000, 8)):
        sizes = []
        engine.advance = lambda part, *more, to=sizes: to.append(len(part)) or advance(part, *more)
        found.append(run_cases(rules, cases, engine)[0].tobytes())
        assert max(sizes) == wanted
    assert len(set(found)) == 1


@pytest.mark.parametrize("utilisation", [0.5, 0.8])
def test_fifo_follows_queueing_theory(utilisation):
    table = jaxshop.simulate("FIFO", "paper", utilisation, replications=10, engine=FAST)
    assert table.mean_flow_time.mean() == pytest.approx(6 / (1 - utilisation), rel=0.02)


def test_a_long_run_keeps_its_resolution_and_carries_few_jobs():
    # With one machine and FIFO, Lindley's recursion gives every completion time exactly.
    shop = DynamicShop(machines=1, min_operations=1, max_operations=1, utilisation=0.5)
    blocks, clock, flows = shop.arrivals(7), 0, []
    for _ in range(150):
        block = next(blocks)
        for release, duration in zip(
            block.releases.tolist(), block.durations.tolist(), strict=True
        ):
            clock = max(clock, release) + duration
            flows.append(clock - release)
    run, engine, carried = Replication((shop, (7,)), 1), jaxshop.get_engine(FAST), 0
    while run.floor.running.any():
        stretch = run.next_stretch()
        run.finish_stretch(
            stretch, engine.advance(compile_rules(["-RO"]), [stretch], [run.floor])[0]
        )
        carried = max(carried, stretch.carried)
    assert clock > 2**32 and carried < 30
    assert run.measures[0, 0] == pytest.approx(
        np.mean(flows[50_000:]) / shop.ticks_per_unit, rel=1e-12
    )


def test_unstable_rules_are_reported_and_rank_last():
    options = {"replications": 1, "warmup": 0, "jobs": 3000, "engine": FAST}
    full = jaxshop.simulate(["SPT", "dispatch(LPT, 1)"], "paper", 0.9, capacity=150, **options)
    assert full.status.tolist() == ["stable", "unstable: the shop filled up"]
    assert full.mean_flow_time.isna().tolist() == [False, True]
    starved = jaxshop.simulate(["FIFO", "-TIS"], "paper", 0.9, patience=40, **options)
    assert starved.status.tolist() == ["stable", "unstable: a job starved"]
    cases = [(DynamicShop(utilisation=0.9, warmup=0, jobs=3000, patience=40), (0, 0, 0))]
    fitness = DynamicScorer(cases, "flow-time", jaxshop.get_engine(FAST)).fitness(
        compile_rules(["-TIS", "FIFO"])
    )
    assert np.isfinite(fitness).all() and fitness[0] > fitness[1]


def test_rules_meet_the_same_jobs_whatever_runs_beside_them():
    options = {"shop": "standard", "utilisation": 0.9, "replications": 2, "engine": FAST}
    alone, together = (
        jaxshop.simulate("WSPT", **options),
        jaxshop.simulate(["WSPT", "LPT"], **options),
    )
    assert alone.equals(together.head(2))
    assert alone.mean_flow_time.nunique() == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"utilisation": 1}, "queues grow for ever"),
        ({"utilisation": float("nan")}, "at least 0.01"),
        ({"machines": 3}, "max_operations ≤ machines"),
        ({"jobs": 0}, "jobs must be"),
        ({"weights": (1, 2)}, "same length"),
        ({"patience": 10**6}, "patience of"),
        ({"machine": 3}, "Did you mean machines"),
    ],
)
def test_bad_shops_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        DynamicShop.named("paper", **changes)


def test_the_shipped_dynamic_rule_beats_wspt_and_atc():
    table = jaxshop.simulate(
        ["EVOLVED_DYNAMIC", "WSPT", "ATC"],
        "paper",
        0.9,
        replications=2,
        warmup=2000,
        jobs=20_000,
        engine=FAST,
    )
    evolved, *others = table.groupby("rule", sort=False).mean_weighted_tardiness.mean()
    assert evolved < 0.97 * min(others)
