"""Watching a rule: the native kernel's trace is the reference's, to the last bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop.engines import tracer_for
from jaxshop.engines.base import Watch
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import in_random_plant, random_shop
from jaxshop.rules.terminals import TERMINALS
from jaxshop.rules.tree import Rule
from tests import strategies
from tests.conftest import FAST, HAS_NATIVE
from tests.engines.shops import stretch_of

EVERY = [Rule(name) for name in TERMINALS]
THREE_JOBS = jaxshop.Instance.from_jobs([[(0, 3)], [(0, 1)], [(0, 2)]])


def rows(watch, rule="SPT"):
    tracer = tracer_for(jaxshop.get_engine(FAST))
    (trace,) = tracer.trace(jaxshop.load_rule(rule), [[Rule("PR"), Rule("RM")], []], [watch])
    return np.column_stack([trace.choices, trace.values]).tolist()


def test_a_trace_has_each_candidate_of_each_choice_and_no_lone_one():
    first, second = [[0, 3, 0], [0, 1, 0], [0, 2, 0]], [[1, 3, 1], [1, 2, 1]]
    assert rows(Watch(THREE_JOBS)) == first + second
    assert rows(Watch(THREE_JOBS, every=2)) == rows(Watch(THREE_JOBS, room=4)) == first
    assert rows(Watch(THREE_JOBS, since=1)) == [[0, 3, 1], [0, 2, 1]]
    assert rows(Watch(THREE_JOBS, room=2)) == []


@pytest.mark.skipif(not HAS_NATIVE, reason="needs numba")
@pytest.mark.parametrize("kind", ["classic", "flexible", "plant", "dynamic"])
@settings(max_examples=6)
@given(strategies.routed_rules, st.integers(0, 10**6), st.sampled_from([30, 10_000]))
def test_the_native_trace_is_that_of_the_reference(kind, rule, seed, room):
    shop = random_shop(seed, jobs=30, most_options=1 if kind == "classic" else 11)
    shop = {"plant": in_random_plant(shop, seed), "dynamic": stretch_of(shop, 30)}.get(kind, shop)
    watches = [Watch(shop, 64, since=seed % 9, every=3, room=room)]
    arguments = jaxshop.load_rule(rule), [EVERY, EVERY[::-2]], watches
    (ours,), (theirs,) = (
        e.trace(*arguments) for e in (jaxshop.get_engine("native"), ReferenceEngine())
    )
    assert len(ours.kinds)
    for mine, expected in zip(ours, theirs, strict=True):
        assert np.array_equal(mine, expected)
