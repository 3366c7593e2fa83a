"""Waits, overlaps, assemblies and the like: by hand, and against the reference on every engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import jaxshop
from jaxshop import compile_rules
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import (
    in_random_plant,
    probes,
    random_biases,
    random_shop,
    with_random_constraints,
)
from jaxshop.rules.terminals import TERMINALS
from tests.engines.constrained import CASES, shop
from tests.engines.test_features import RULES, SEEDS, assert_agrees, assert_feasible, lean


def test_each_constraint_by_hand(engine):
    shops, rule = [case.shop for case in CASES.values()], compile_rules("EDD")
    found, brief = engine.schedules(rule, shops), engine.completions(rule, shops)
    for (name, case), made, completions in zip(CASES.items(), found, brief, strict=True):
        assert (name, made.starts[0].tolist()) == (name, case.starts)
        assert made.completions[0].tolist() == completions[0].tolist() == case.completions, name
        assert made.units[0].tolist() == (case.units or [0] * len(case.starts)), name
        assert_feasible(case.shop, made)


def random_plant(seed, options=3):
    plain = random_shop(seed, jobs=9, most_options=options)
    return with_random_constraints(in_random_plant(plain, seed), seed)


@settings(max_examples=40)
@given(RULES, SEEDS)
def test_random_rules_in_random_plants_with_all_constraints(fast_engine, rules, seed):
    plant = random_plant(seed, 3 if fast_engine.name == "jax" else 1 + seed % 3)
    assert_feasible(plant, assert_agrees(fast_engine, rules, plant))


def test_every_terminal_with_constraints(fast_engine):
    found = assert_agrees(fast_engine, probes(), random_plant(50))
    assert len(np.unique(found.starts, axis=0)) > len(TERMINALS) / 2


@pytest.mark.parametrize("fast_engine", ["native", "fused", "lanes"], indirect=True)
def test_biases_without_options_or_a_plant(fast_engine):
    """Their one kernel for constraints has both."""
    plain = with_random_constraints(random_shop(3, most_options=1), 3)
    biases = [random_biases(np.random.default_rng(0), 4, plain)]
    found = assert_agrees(lean(fast_engine), ["SPT"] * 4, plain, biases)
    assert len(np.unique(found.starts, axis=0)) == 4


def test_the_functional_jax_form_takes_shops_with_and_without_constraints():
    shops = [case.shop for case in list(CASES.values())[6:12]] + [random_shop(1, 5, 3, 1)]
    rules = compile_rules(["EDD", "LPT"])
    ends = np.array(jaxshop.completion_times(rules, jaxshop.pack_instances(shops, rules)))
    for number, right in enumerate(ReferenceEngine().completions(rules, shops)):
        assert ends[:, number, : right.shape[1]].tolist() == right.tolist()


@pytest.mark.parametrize("fast_engine", ["native"], indirect=True)
def test_work_left_in_many_parts_may_pass_32_bits(fast_engine):
    parts = [[(1, duration), (0, 1)] for duration in (1, 2, 3)]
    book = shop([[(0, 9 * 10**8)], *parts], parents=[-1, 0, 0, 0])
    assert assert_agrees(lean(fast_engine), ["QRT * PR"], book).starts[0, 1] == 0


def test_rules_see_a_part_as_the_beginning_of_its_assembly():
    jobs = [[(0, 2), (0, 5)], [(1, 3), (0, 1)], [(2, 4)], [(2, 6)]]
    book = replace(shop(jobs, parents=[-1, 0, 1, -1]), weights=[7, 1, 2, 3])
    seen = jaxshop.trace(book, "RT + DD + W", decisions=1)
    assert seen[["RT", "DD", "W"]].to_numpy().tolist() == [[15, 100, 7], [6, 103, 3]]


@pytest.mark.parametrize("name", ["the unit of a running operation", "a wait"])
def test_a_shop_pays_only_for_constraints_that_a_rule_meets(name):
    variant = Variant.serving(compile_rules("EDD").needs, CASES[name].shop)
    assert variant.linked == variant.flexible == (name == "a wait")
