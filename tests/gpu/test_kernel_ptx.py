"""The PTX of every variant of the fused kernel gives the reference's schedules."""

import importlib

import numpy as np
import pytest

from experiments.gpu import ptx
from jaxshop import compile_rules, load_instances
from jaxshop.engines.base import EngineError, bias_shape
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import (
    ARITHMETIC_TRAPS,
    differing,
    in_random_plant,
    probes,
    random_shop,
    with_random_constraints,
)
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.terminals import TERMINALS
from tests.engines.shops import empty_floor, in_order, stretch_of, with_delays


@pytest.fixture
def engine(monkeypatch):
    """It notes the variants that it runs."""
    engine = importlib.import_module("experiments.gpu.interpreted").InterpretedEngine()
    engine.variants, fill = set(), engine._fill

    def noting(variant, *work):
        flags = {
            name
            for name in ("dynamic", "flexible", "plant", "linked", "delays")
            if getattr(variant, name)
        }
        terminals = "all" if variant.needs.names >= set(TERMINALS) else "few"
        engine.variants.add((terminals, *sorted(flags)))
        fill(variant, *work)

    monkeypatch.setattr(engine, "_fill", noting)
    return engine


def population(fixed, count, representations):
    drawn = random_rules(np.random.default_rng(count), count, representations)
    return compile_forest(Forest.join([compile_rules(fixed).forest, drawn]))


def assert_agrees(engine, rules, shops, biases=None):
    ours, theirs = (each.schedules(rules, shops, biases) for each in (engine, ReferenceEngine()))
    for a, b in zip(ours, theirs, strict=True):
        assert [str(rules.forest.rule(row)) for row in differing(a, b)] == []
        assert len(np.unique(a.starts, axis=0)) > len(rules) / 8
    return ours


def assert_agrees_in_every_mode(engine, rules, shops):
    assert len(rules) * len(shops) > 2 * engine.threads > 128  # in more than one block
    detailed = assert_agrees(engine, rules, shops)
    for brief, full in zip(engine.schedules(rules, shops, detail=False), detailed, strict=True):
        assert np.array_equal(brief.completions, full.completions)
    rng = np.random.default_rng(0)
    few = rules.take(rng.permutation(len(rules))[:20])
    shapes = [bias_shape(len(few), shop) for shop in shops]
    assert_agrees(engine, few, shops, [rng.standard_normal(each, np.float32) for each in shapes])


def test_the_terminals_of_the_paper(engine):
    rules = population(ARITHMETIC_TRAPS, 45, ["r1", "r2", "r3"])
    shops = [random_shop(seed, 9 + 3 * seed, 3 + seed, 1) for seed in range(3)]
    assert_agrees_in_every_mode(engine, rules, shops)
    assert engine.variants == {("few",)}


@pytest.mark.parametrize(
    "features",
    [(), ("flexible",), ("plant",), ("flexible", "plant"), ("flexible", "linked", "plant")],
    ids=" ".join,
)
def test_all_terminals(engine, features):
    options = 3 if "flexible" in features else 1
    shops = [random_shop(seed, 10 + 3 * seed, 3 + seed, options, spread=1) for seed in range(2)]
    if "plant" in features:
        shops = [in_random_plant(shop, 7 + seed) for seed, shop in enumerate(shops)]
    if "linked" in features:
        shops = [with_random_constraints(shop, seed) for seed, shop in enumerate(shops)]
    assert_agrees_in_every_mode(engine, population(probes(), 15, ["extended"]), shops)
    assert engine.variants == {("all", *features)}


@pytest.mark.parametrize("features", [("dynamic",), ("dynamic", "flexible")], ids=" ".join)
@pytest.mark.parametrize("delays", [(), ("delays",)], ids=" ".join)
def test_dynamic_shops(engine, features, delays):
    """Two stretches each. The second shop is small enough to stop some rules."""
    rules, options = population(probes(), 15, ["extended"]), 3 if "flexible" in features else 1
    shops = [random_shop(seed, 20, 4, options, spread=8) for seed in (3, 4)]
    logs = []
    for each in (engine, ReferenceEngine()):
        sizes = zip(shops, (64, 15 if delays else 12), strict=True)
        floors = [empty_floor(len(rules), *pair) for pair in sizes]
        logs.append([])
        for jobs, carried in ((10, 0), (20, 10)):
            stretches = [stretch_of(shop, jobs, carried) for shop in shops]
            stretches = [with_delays(s, 3, 4) if delays else s for s in stretches]
            outcomes = each.advance(rules, stretches, floors)
            floors = [outcome.floor for outcome in outcomes]
            for outcome, stretch in zip(outcomes, stretches, strict=True):
                completions = outcome.completions[outcome.floor.running].tolist()
                logs[-1] += [in_order(outcome.floor, stretch), completions]
    assert logs[0] == logs[1]
    assert floors[0].running.all() and 0 < floors[1].running.mean() < 1
    assert engine.variants == {("all", *delays, *features)}


def test_the_outputs_begin_as_garbage(engine, monkeypatch):
    seen = []
    monkeypatch.setattr(ptx, "launch", lambda _, inputs, outputs, *sizes: seen.extend(outputs[1:]))
    with pytest.raises(EngineError, match="did not finish 1 of 1"):
        engine.completions("SPT", random_shop(0, most_options=1))
    rows, scratch = seen
    assert all(each.all() and len(set(each)) > 0.99 * len(each) for each in (rows, scratch))


def test_a_launch_ends_by_the_clock_whatever_the_shops(engine, monkeypatch):
    """The threads go on from a shop of short queues to one whose events cost far more."""
    launch, steps = ptx.launch, []

    def noting(*arguments):
        steps.append(launch(*arguments).warp_instructions)

    monkeypatch.setattr(ptx, "launch", noting)
    engine.threads, call = 32, (["SPT"] * 32, ["taillard:20x20", "taillard:150x2"])
    ours, theirs = engine.completions(*call), ReferenceEngine().completions(call[0][:1], call[1])
    assert all((a == b).all() for a, b in zip(ours, theirs, strict=True))
    assert len(steps) > 20 and max(steps) < 1.5 * engine.steps


def test_the_counts_are_for_one_decision():
    counted = importlib.import_module("experiments.gpu.counts").counted
    shops = [random_shop(0, 6, 3, 1)]
    few, many = (counted(compile_rules(["SPT"] * count), shops) for count in (64, 1024))
    assert few["instructions"] == many["instructions"] > 0
    assert few["threads_at_work"] == 1


def test_the_kernel_keeps_to_its_budget_for_a_long_sum():
    """On the shops of the workload. A decision's instructions are the same for few copies."""
    counts = importlib.import_module("experiments.gpu.counts")
    _, rules, specs = list(counts.workloads())[1]
    few = rules.take(np.arange(32, len(rules), 64))
    assert counts.counted(few, load_instances(*specs))["instructions"] <= 4000
