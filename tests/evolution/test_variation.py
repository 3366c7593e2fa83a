"""Variation keeps types and limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxshop import InputError, Settings
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.grammar import MACHINE_TERMINALS, REPRESENTATIONS, Slot
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.selection import front, ranking, tournaments
from jaxshop.evolution.trees import TreeSearch
from jaxshop.evolution.variation import Breeder, Limits
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import SYMBOLS, Forest
from jaxshop.rules.named import SIMPLE_RULES
from jaxshop.rules.terminals import ATTRIBUTES
from tests.populations import mixed_forest, mixed_grammar


def search(**changes):
    return TreeSearch(
        Settings.of(**changes), Shops.load("ft06").problem("makespan", ReferenceEngine())
    )


def names(*nodes):
    return {n.symbol for node in nodes for n in node.postfix() if n.symbol.isupper()}


@pytest.mark.parametrize("representation", REPRESENTATIONS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**31), depth=st.integers(2, 8), nodes=st.none() | st.integers(5, 40))
def test_children_keep_types_and_limits(representation, seed, depth, nodes):
    shares = {"crossover": 0.3, "mutation": 0.2, "nudge": 0.1, "prune": 0.1}
    run = search(
        representation=representation,
        objective="tardiness",
        population=40,
        max_depth=depth,
        max_nodes=nodes,
        **shares,
    )
    rng, limits = np.random.default_rng(seed), run.settings
    forest, needs = run.first(rng), run.grammar.needs(depth, limits.max_nodes)
    for _ in range(6):
        rules = forest.rules()  # building a Rule checks its types
        assert len(rules) == 40
        assert max(rule.depth for rule in rules) <= depth
        assert max(rule.size for rule in rules) <= (limits.max_nodes or np.inf)
        assert needs | compile_forest(forest).needs == needs
        if representation in ("r1", "r3", "extended"):
            np.testing.assert_array_equal(Forest.of(rules).sizes, forest.sizes)
        if representation == "r1":
            assert names(*rules) <= {*SIMPLE_RULES, *ATTRIBUTES}
        elif representation == "gp3":
            assert names(*(rule.bare.children[0] for rule in rules)) <= set(MACHINE_TERMINALS)
            assert names(*(part for rule in rules for part in rule.bare.children[1:])) <= set(
                limits.terminals
            )
        elif representation != "r3":
            assert names(*rules) <= {*limits.terminals, *ATTRIBUTES}
        forest = run.breed(rng, forest, -forest.tree_sizes * rng.random(40))


@pytest.mark.parametrize("operator", ["crossover", "mutation", "nudge", "extend", "prune"])
def test_each_operator_makes_new_rules_and_the_best_survive(operator):
    shares = dict.fromkeys(["crossover", "mutation", "nudge", "extend", "prune"], 0) | {
        operator: 0.95
    }
    run, rng = search(representation="extended", population=200, **shares), np.random.default_rng(0)
    parents = run.first(rng)
    children = run.breed(rng, parents, np.arange(200.0)).rules()
    assert len(set(children) - set(parents.rules())) > 50
    assert parents.rule(0) in children


@pytest.mark.parametrize("slot", [None, Slot.PRIORITY, Slot.FORMULA, Slot.CONDITION, Slot.ROUTING])
def test_a_node_is_picked_evenly_among_those_that_fit(slot):
    forest, trees = mixed_forest(400, routes=True), np.arange(0, 400, 4)
    breeder = Breeder(np.random.default_rng(1), mixed_grammar(routes=True), forest, Limits(5), 0.6)
    picked, found = breeder._pick_nodes(trees, slot and np.full(len(trees), slot))
    sorts, is_named = breeder.layout.slots.copy(), np.isin(SYMBOLS, list(SIMPLE_RULES))
    sorts[(sorts == Slot.PRIORITY) & ~is_named[forest.symbols]] = Slot.FORMULA
    wanted = {None: set(Slot) - {Slot.ROUTE}, Slot.PRIORITY: {slot, Slot.FORMULA}}.get(slot, {slot})
    draws = np.random.default_rng(1).random((2, len(trees)))
    for root, node, has_one, kind, place in zip(
        forest.roots[trees], picked, found, *draws, strict=True
    ):
        nodes = [n for n in range(root + 1 - forest.sizes[root], root + 1) if sorts[n] in wanted]
        assert has_one == bool(nodes)
        nodes = [n for n in nodes if (forest.sizes[n] > 1) == (kind < 0.6)] or nodes
        assert not nodes or node == sorted(nodes, key=sorts.item)[int(place * len(nodes))]


def test_children_are_those_of_a_breeder_that_knows_all_rules():
    run = search(population=300, crossover=0.8, mutation=0.2)
    forest, standing = run.first(np.random.default_rng(0)), np.arange(300.0)
    rng = np.random.default_rng(1)
    breeder = Breeder(rng, run.grammar, forest, run.limits)
    crossed = breeder.crossover(*(tournaments(rng, standing, 240, 7) for _ in range(2)))
    plain = Forest.join([crossed, breeder.mutate(tournaments(rng, standing, 60, 7))])
    children = run.breed(np.random.default_rng(1), forest, standing)
    assert children.rules() == plain.rules()
    np.testing.assert_array_equal(children.sizes, Forest.of(children.rules()).sizes)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_few_and_the_front_are_those_of_a_whole_ranking(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 12, 60)
    fitness = rng.choice([0, 1, 2, 3, np.inf], 60) - sizes // 2
    order = sorted(range(60), key=lambda rule: (fitness[rule], sizes[rule]))
    for count in (0, 1, 7, 59, 60, 99):
        assert ranking(fitness, sizes, count).tolist() == order[:count]
    smallest = [r for n, r in enumerate(order) if sizes[r] < sizes[order[:n]].min(initial=99)]
    assert front(fitness, sizes).tolist() == [r for r in smallest[::-1] if fitness[r] < np.inf]


def test_the_first_generation_is_ramped():
    depths = [
        rule.depth
        for rule in search(representation="r2", population=500)
        .first(np.random.default_rng(0))
        .rules()
    ]
    assert all(depths.count(depth) > 30 for depth in range(2, 7))


def test_tournaments_of_seven():
    winners = tournaments(np.random.default_rng(0), np.arange(1000.0), 20_000, 7)
    assert winners.mean() == pytest.approx(1000 / 8, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": 0}, "population must be"),
        ({"seed": -1}, "seed must be"),
        ({"crossover": 0.95}, "more than 1"),
        ({"representation": "r4"}, "Choose from"),
        ({"terminals": ["RT", "PRR"]}, "Did you mean PR"),
        ({"populaton": 5}, "Did you mean population"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Settings.of(**changes)
