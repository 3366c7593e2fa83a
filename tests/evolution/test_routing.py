"""Evolving the routing formula together with the dispatching rule."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import InputError, Settings
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.grammar import MACHINE_TERMINALS, REPRESENTATIONS
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.trees import TreeSearch
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.named import ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.terminals import ATTRIBUTES
from tests.conftest import FAST

SHOPS = jaxshop.load_instances("brandimarte:5x3:4")
SMALL = {"population": 24, "generations": 3, "engine": FAST}
DYNAMIC = {"shop": "flexible", "utilisation": 0.7} | {
    "shop_parameters": {"warmup": 10, "jobs": 40, "replications": 2}
}


def search(**changes):
    problem = Shops.load(SHOPS).problem("makespan", ReferenceEngine())
    return TreeSearch(Settings.of(flexible=True, **changes), problem)


def names(nodes):
    return {n.symbol for node in nodes for n in node.postfix() if n.symbol.isupper()}


@pytest.mark.parametrize("representation", REPRESENTATIONS)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**31), depth=st.integers(2, 7), nodes=st.none() | st.integers(7, 40))
def test_each_part_keeps_its_terminals_and_the_limits(representation, seed, depth, nodes):
    run = search(
        representation=representation,
        population=30,
        max_depth=depth,
        max_nodes=nodes,
        terminals="PR RT",
        routing_terminals="QLEN FINISH",
        **{"crossover": 0.3, "mutation": 0.2, "nudge": 0.1, "prune": 0.1},
    )
    rng, most = np.random.default_rng(seed), run.settings.max_nodes
    forest, needs = run.first(rng), run.grammar.needs(depth, most)
    routing = set(ROUTING_RULES) if representation == "r1" else {"QLEN", "FINISH"}
    for _ in range(5):
        rules = forest.rules()
        assert names(rule.routing for rule in rules) <= routing
        assert names(rule.dispatching for rule in rules) <= {
            *("PR", "RT", *ATTRIBUTES, *SIMPLE_RULES, *MACHINE_TERMINALS)
        }
        assert max(max(r.routing.depth, r.dispatching.depth) for r in rules) <= depth
        assert max(rule.size for rule in rules) <= (most or np.inf)
        assert needs | compile_forest(forest).needs == needs
        forest = run.breed(rng, forest, -forest.tree_sizes * rng.random(30))


@pytest.mark.parametrize("operator", ["crossover", "mutation", "nudge", "extend", "prune"])
def test_every_operator_changes_both_parts(operator):
    shares = dict.fromkeys(["crossover", "mutation", "nudge", "extend", "prune"], 0)
    run, rng = search(population=60, **shares | {operator: 1}), np.random.default_rng(0)
    parents = run.first(rng)
    children = run.breed(rng, parents, rng.random(60)).rules()
    for part in ("routing", "dispatching"):
        old = {getattr(rule, part) for rule in parents.rules()}
        assert sum(getattr(rule, part) not in old for rule in children) >= 5


@pytest.mark.parametrize(
    ("representation", "start", "first"),
    [
        ("extended", "MWKR", "route(-FINISH, RT)"),
        ("r2", "route(SHORTEST_QUEUE, RT / PR)", "route(-QLEN, RT / PR)"),
        ("r1", "SPT", "route(EARLIEST_END, SPT)"),
    ],
)
def test_a_rule_to_start_from_gets_the_routing_that_it_stands_for(representation, start, first):
    run = search(representation=representation, population=4, start_from=start)
    assert str(run.first(np.random.default_rng(0)).rule(0)) == first


def test_routing_is_evolved_only_where_there_is_a_choice():
    assert jaxshop.evolve(SHOPS, **SMALL).rule.routing
    assert not jaxshop.evolve(SHOPS, routing_terminals="none", **SMALL).rule.routing
    assert not jaxshop.evolve("ft06", start_from="route(FASTEST, RT)", **SMALL).rule.routing


def test_a_resumed_run_is_the_whole_run(tmp_path):
    whole = jaxshop.evolve("hurink:5x3", **SMALL)
    jaxshop.evolve("hurink:5x3", out=tmp_path, **SMALL | {"generations": 1})
    resumed = jaxshop.evolve(out=tmp_path, resume=True, generations=3, engine=FAST)
    assert resumed.rule == whole.rule == jaxshop.load_rule(tmp_path)
    assert resumed.history.equals(whole.history)
    assert all(rule.routing for rule in jaxshop.load_portfolio(tmp_path))
    assert all(name.startswith("route(") for name in whole.scores.rule[1:4])
    assert "and agrees" in whole.notes[-1]


def test_a_front_has_both_parts():
    front = jaxshop.evolve(SHOPS, objectives=["makespan", "max-flow-time"], **SMALL).front
    assert all(rule.startswith("route(") for rule in front.rule)


def test_a_run_in_the_dynamic_shop_trains_as_long_as_it_is_told(monkeypatch):
    lengths, training = [], jaxshop.evolution.problems.DynamicProblem.training

    def watched(*arguments):
        scorer = training(*arguments)
        lengths.extend((shop.warmup, shop.jobs) for shop, _ in scorer.cases)
        return scorer

    monkeypatch.setattr(jaxshop.evolution.problems.DynamicProblem, "training", watched)
    result = jaxshop.evolve(**DYNAMIC, **SMALL, training_jobs=70, race=False)
    assert lengths == [(10, 70)] * 3
    assert result.rule.routing and result.settings.objective == "flow-time"
    assert "and agrees" in result.notes[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"training_jobs": 10}, "need a dynamic shop"),
        ({"routing_terminals": "QLEN"}, "choice of machines"),
        ({"routing_terminals": "QLENGTH"}, "QLEN"),
        ({"race": "no"}, "true or false"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evolve("ft06", **changes)
