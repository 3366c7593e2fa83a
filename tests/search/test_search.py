"""Improving a schedule with biased copies of its rule."""

import gc
import io
import time
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop.engines.auto import AutoEngine
from jaxshop.engines.native import NativeEngine
from jaxshop.engines.timing import Cost
from jaxshop.engines.trial import Finding
from jaxshop.plant import books
from jaxshop.progress import listening
from jaxshop.scoring import searching
from jaxshop.search import strategy
from jaxshop.search.budget import Budget
from jaxshop.search.copies import DISPATCHING, ROUTING, Copies
from jaxshop.search.scale import scale_of
from jaxshop.shop.objectives import OBJECTIVES
from tests.conftest import FAST

RULE = "dispatch(SRT - 2 * SPR - 4 * DELAY, 1)"
SHOP, FLEXIBLE = "la16", "brandimarte:8x5x3@3"


class Counting(NativeEngine):
    """Counts its schedules, and is interrupted once it has made `most`."""

    def __init__(self, most=np.inf):
        super().__init__(1)
        self.count, self.most = 0, most

    def schedules(self, population, instances, *more, **options):
        if self.count >= self.most:
            raise KeyboardInterrupt
        self.count += len(population) * len(instances)
        return super().schedules(population, instances, *more, **options)


def value(shop, rule=RULE, objective="makespan", **options):
    plan = jaxshop.schedule(shop, rule, objective=objective, **{"engine": FAST} | options)
    assert plan.violations() == []
    return plan.value(objective)


def copies_of(rule, spec):
    (shop,) = jaxshop.load_instances(spec)
    engine, budget = jaxshop.get_engine(FAST), Budget(5000, None, 0)
    return Copies(jaxshop.compile_rules(rule), shop, "flow-time", engine, budget, "")


def test_it_comes_close_to_a_known_optimum():
    assert value("ft10") > 1.1 * 930
    assert value("ft10", search=10_000) <= 1.03 * 930


def test_it_learns_and_does_not_only_sample():
    copies, rng = copies_of("-SPR - DELAY", "taillard:15x10"), np.random.default_rng(0)
    for size in (0.25, 0.5, 1, 2):
        copies.run([size * rng.standard_normal((1000, 150), np.float32)])
    assert (
        value("taillard:15x10", "-SPR - DELAY", "flow-time", search=4000) < 0.98 * copies.best.value
    )


@pytest.mark.parametrize("objective", [*OBJECTIVES, lambda ends: -ends[0]])
def test_every_objective_is_improved(objective):
    shop = "taillard:10x8~3"
    assert value(shop, RULE, objective, search=600) < value(shop, RULE, objective)


@pytest.mark.parametrize("schedules", [1, 2, 7, 30, 333])
def test_the_budget_is_kept_and_the_rule_is_never_beaten_by_worse(schedules):
    engine = Counting()
    found = value(FLEXIBLE, "EVOLVED_MAKESPAN", "flow-time", search=schedules, engine=engine)
    assert engine.count == schedules
    assert found <= value(FLEXIBLE, "EVOLVED_MAKESPAN", "flow-time")


def test_the_routing_is_searched_too():
    slowest = "route(PR, MWKR)"
    assert value(FLEXIBLE, slowest, search=3000) < 0.7 * value(FLEXIBLE, slowest)


def test_a_plant_is_searched():
    book, plant = books.order_book(0, 30), books.plant_for()
    (shop,) = jaxshop.load_instances(book, plant=plant, start=books.START)
    assert value(shop, "EDD", "flow-time", search=500) < 0.99 * value(shop, "EDD", "flow-time")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("kind", [DISPATCHING, ROUTING])
def test_the_scale_follows_the_units_of_each_formula(kind, unit):
    def scale(dispatching, routing):
        rule = f"route(-{routing} * FINISH, dispatch({dispatching} * RT / PR, 0.5))"
        return scale_of(copies_of(rule, "hurink:15x10x2"), kind, np.random.default_rng(0))

    changed = scale(unit, 1) if kind == DISPATCHING else scale(1, unit)
    assert 0.3 < changed / scale(1, 1) / unit < 3


@pytest.mark.parametrize("rule", ["0", "W", "RT * 1e10", "ATC"])
def test_rules_with_ties_and_extremes_are_searched(rule):
    assert value(SHOP, rule, "flow-time", search=500) < value(SHOP, rule, "flow-time")


@pytest.mark.parametrize("spec", ["taillard:4x3@1", "brandimarte:4x3x2@1"])
def test_one_seed_gives_one_schedule_on_every_engine(fast_engine, spec):
    options = {"objective": "flow-time", "search": 90, "seed": 5}
    plan, wanted = (
        jaxshop.schedule(spec, RULE, engine=engine, **options)
        for engine in (fast_engine, "reference")
    )
    assert plan.to_frame().equals(wanted.to_frame()) and plan.rule == wanted.rule


def test_the_seed_matters_and_the_threads_do_not():
    one, three, other = (
        jaxshop.schedule("ta01", RULE, search=700, seed=seed, engine=FAST, threads=threads).starts
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert np.array_equal(one, three) and not np.array_equal(one, other)


def test_it_stops_at_a_lower_bound():
    engine = Counting()
    plan = jaxshop.schedule("la01", RULE, search=10**9, engine=engine)
    assert plan.value("makespan") == 666 and plan.rule.endswith("to 666, which is optimal")
    assert engine.count < 10**6 and jaxshop.load_rule(plan.rule) == jaxshop.load_rule(RULE)


def test_without_a_rule_a_long_search_takes_a_quicker_one_unless_that_ends_worse(monkeypatch):
    def start(**options):
        return jaxshop.schedule(SHOP, engine=FAST, **options).rule.split()[0]

    assert start(search=500) == start(search=2000, rule="EVOLVED_MAKESPAN_3") == start()
    assert start(search=2000) == "EVOLVED_MAKESPAN_2"
    monkeypatch.setitem(searching._QUICKER, "EVOLVED_MAKESPAN_3", "dispatch(PR * 1e38 * 1e38, 1)")
    assert start(search=2000) == start()


def test_seconds_end_the_search(monkeypatch):
    engine = Counting()
    monkeypatch.setattr(time, "perf_counter", lambda: engine.count / 1000)
    assert value(SHOP, seconds=2, engine=engine) < 0.95 * value(SHOP)
    assert 1950 <= engine.count <= 2050


def test_compiling_does_not_count_against_the_seconds(monkeypatch):
    engine = Counting()

    def clock():
        engine.compiling_seconds = 9.0 * (engine.count > 500)
        return engine.count / 1000 + engine.compiling_seconds

    monkeypatch.setattr("jaxshop.search.budget.time", SimpleNamespace(perf_counter=clock))
    value(SHOP, seconds=2, engine=engine)
    assert 1950 <= engine.count <= 2050


def test_ctrl_c_returns_the_best_so_far(caplog):
    assert value(SHOP, search=10**6, engine=Counting(most=900)) < value(SHOP)
    assert "The best so far is kept" in caplog.text


def test_ctrl_c_in_evaluate_keeps_every_row(caplog):
    shops = "taillard:10x8:3"
    plain, whole, cut = (
        jaxshop.evaluate(RULE, shops, engine=Counting(most), search=search).value
        for most, search in ((np.inf, None), (np.inf, 500), (800, 500))
    )
    assert cut[0] == whole[0] and cut[1] < plain[1] and cut[2] == plain[2] > whole[2]
    assert "Stopped in search 2 of 3" in caplog.text


def test_memory_does_not_grow_with_the_budget():
    held = {}

    def weigh(_, done, *__):
        if done // 4000 not in held:
            gc.collect()
            held[done // 4000] = tracemalloc.get_traced_memory()[0]

    value("ft06", objective="flow-time", search=10)
    tracemalloc.start()
    with listening(weigh):
        value("ft06", objective="flow-time", search=10_000)
    tracemalloc.stop()
    assert held[2] < held[1] + 20_000


def test_progress_is_announced():
    heard = []
    with listening(lambda *news: heard.append(news)):
        best = value(SHOP, search=400)
    assert heard[-1] == ("schedule", 400, 400, f"best {best:g}") and len(heard) > 10


def test_evaluate_gives_what_schedule_gives_also_from_a_portfolio():
    options = {"search": 200, "seed": 4, "engine": FAST}
    shops, members = jaxshop.load_instances("taillard:10x8:2"), ["LPT", RULE]
    table = jaxshop.evaluate("SWKR", shops, portfolio=members, **options)
    assert table.value.tolist() == [
        value(shop, "SWKR", portfolio=portfolio, **options)
        for portfolio in (False, members)
        for shop in shops
    ]


def test_the_commands_search(cli):
    options, best = ["--rule", RULE, "--search", 300, "--seed", 2], value(SHOP, search=300, seed=2)
    status, out, _ = cli("schedule", SHOP, *options, "--engine", FAST, "--out", "plan.csv")
    assert status == 0 and f"a search of 300 schedules, from {value(SHOP):g} to {best:g}" in out
    assert pd.read_csv("plan.csv").end.max() == best
    _, out, _ = cli("evaluate", "--instances", SHOP, *options, "--engine", FAST, "--format", "csv")
    assert pd.read_csv(io.StringIO(out)).value.tolist() == [best]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--search 0", "search must be a whole number"),
        ("--seconds nan", "seconds must be a number"),
        ("--search 9 --seed -1", "seed must be a whole number"),
        ("--search 9 --seconds 1", "not both"),
    ],
)
def test_a_bad_budget_is_refused(cli, options, words):
    for command in (["schedule", "ft06"], ["evaluate", "--rule", "SPT", "--instances", "ft06"]):
        status, _, errors = cli(*command, *options.split(), "--engine", "reference")
        assert status == 2 and words in errors


class Wide(Counting):
    """Has a GPU's free lanes, and notes its rounds."""

    def __init__(self, free_lanes):
        super().__init__()
        self.free_lanes, self.rounds = free_lanes, []

    def schedules(self, population, *more, **options):
        self.rounds.append(len(population))
        return super().schedules(population, *more, **options)


def test_free_lanes_widen_a_long_search_which_any_machine_repeats(monkeypatch, caplog):
    monkeypatch.setattr(strategy, "_WIDE_ROUNDS", 8)

    def search(free_lanes, schedules=6000, **options):
        engine = Wide(free_lanes)
        options |= {"objective": "flow-time", "search": schedules, "engine": engine}
        plan = jaxshop.schedule("taillard:8x4@1", RULE, **options)
        assert engine.count == schedules
        return max(engine.rounds), engine.rounds, plan.rule, plan.starts.tolist()

    assert search(50_000, 3000) == search(0, 3000) and search(0)[0] <= 256
    assert search(50_000, copies=200)[0] == 200 and not caplog.text
    assert search(600)[0] == 576
    wide = search(50_000)
    assert wide[0] == 736 and "in rounds of 736 copies" in wide[2]
    assert "--copies 736 does the same" in caplog.text and search(0, copies=736) == wide
    jaxshop.evaluate(RULE, "taillard:8x4@1", "flow-time", Wide(550), search=6000)
    assert "--copies 544 does the same" in caplog.text


def test_a_search_is_widened_only_if_its_rounds_go_to_the_gpu(monkeypatch, caplog):
    monkeypatch.setattr(strategy, "_WIDE_ROUNDS", 8)

    def search(engine):
        options = {"objective": "flow-time", "search": 6000, "engine": engine}
        plan = jaxshop.schedule("taillard:8x4@1", RULE, **options)
        return plan.rule, plan.starts.tolist()

    def auto(gpu_cost):
        cpu, gpu = Finding(Cost(1e-4, 1e-7, 3e-9)), Finding(gpu_cost, free_lanes=13_824)
        return AutoEngine({"native": cpu, "fused": gpu}, engines.__getitem__)

    engines = {"native": Wide(0), "fused": Wide(0)}
    assert search(auto(Cost(1e-3, 7e-6, 1e-9))) == search(Wide(0))
    assert not engines["fused"].rounds and not caplog.text
    search(auto(Cost(1e-4, 1e-6, 1e-9)))
    assert 736 in engines["fused"].rounds and "--copies 736 does the same" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copies": 64}, "give --search or --seconds too"),
        ({"copies": 7, "search": 9}, "even number, not 7"),
        ({"copies": 10**6, "search": 9}, "la16: .* too much memory. Give --copies 335544 or"),
    ],
)
def test_copies_that_cannot_be_run_are_refused(options, message):
    with pytest.raises(jaxshop.InputError, match=message):
        value(SHOP, **options)
