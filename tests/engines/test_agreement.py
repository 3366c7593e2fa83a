"""The fast engines give the reference's start time for every operation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import Instance, Schedule, compile_rules
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import ARITHMETIC_TRAPS, magnified
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from tests import strategies

# Beside this shop, any small one has the same padded shapes.
ANCHOR = Instance.from_jobs([[(0, 0.5)] * 8, [(1, 1)]], name="anchor")


def assert_agrees(engine, rules, *shops):
    population = compile_rules(rules)
    ours = engine.start_times(population, [*shops, ANCHOR])
    theirs = ReferenceEngine().start_times(population, shops)
    for shop, a, b in zip(shops, ours, theirs, strict=False):
        assert [str(rule) for rule, x, y in zip(rules, a, b, strict=True) if (x != y).any()] == []
        assert all(Schedule(shop, starts).violations() == [] for starts in a)
    return theirs[0]


def ragged(seed, jobs=18, machines=4, longest=30):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 8, jobs)
    return Instance.from_arrays(
        name="ragged",
        lengths=lengths,
        machines=rng.integers(0, machines, lengths.sum()),
        durations=rng.integers(0, longest, lengths.sum()),
        releases=rng.integers(0, 2 * longest, jobs),
        ticks_per_unit=10,
    )


def reading(name):
    """Rules whose schedules change with any error in a terminal, even one alike for all
    candidates."""
    return [
        f"dispatch({name}, 1)",
        f"dispatch(-{name}, 0.5)",
        f"dispatch({magnified(name)}, 1)",
    ]


@pytest.mark.optimised
@settings(max_examples=60)
@given(st.lists(strategies.rules, min_size=6, max_size=6), strategies.shops())
def test_random_rules_on_random_shops(fast_engine, rules, shop):
    assert_agrees(fast_engine, rules, shop)


@pytest.mark.optimised
@pytest.mark.parametrize("name", [name for name in TERMINALS if name != "CO"])  # see the plants
def test_every_terminal(fast_engine, name):
    starts = assert_agrees(fast_engine, [*reading(name), "dispatch(0, 1)"], ragged(1))
    assert (starts[2] != starts[3]).any(), "the rules do not depend on the terminal"


@pytest.mark.optimised
@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_attribute(fast_engine, name):
    rules = [f"dispatch(SPT, 1) if {name} <= {cut / 10} else LPT" for cut in range(10)]
    assert len(np.unique(assert_agrees(fast_engine, rules, ragged(2)), axis=0)) > 2


@pytest.mark.optimised
def test_arithmetic_traps(fast_engine):
    rules = [*ARITHMETIC_TRAPS, "exp(RT / 7) * exp(-RT / 7)", "exp(RT * 20)"]
    assert_agrees(fast_engine, [f"dispatch({rule}, 0.7)" for rule in rules], ragged(3))


@pytest.mark.optimised
def test_times_near_the_limit_of_the_clocks(fast_engine):
    shop = ragged(4, longest=40_000_000)
    assert shop.durations.sum() > 2**30
    assert_agrees(fast_engine, [f"dispatch(RJ - RM - PR, {n / 7})" for n in range(8)], shop)


def test_many_jobs_and_machines(fast_engine):
    rules = [
        "dispatch(TOC + PC - QNEXT + RTREL, 1) if CWR > 0.1 else dispatch(WINQ, 0.3)",
        "SPT if BWR <= 0 else LPT",
    ]
    assert_agrees(fast_engine, rules, ragged(5, jobs=290, machines=40))


def test_a_rule_deeper_than_evolution_allows(engine):
    deep = "RT" + " + PR / W - DD" * 60
    values = jaxshop.evaluate(deep, "ft06", engine=engine).value
    assert (
        values[0]
        == jaxshop.evaluate("RT + 60 * (PR / W - DD)", "ft06", engine="reference").value[0]
    )


def test_completions_are_the_ends_of_the_last_operations(fast_engine):
    shop, population = ragged(6), compile_rules(["SPT", "dispatch(MWKR, 1)"])
    expected = ReferenceEngine().completions(population, [shop])[0]
    np.testing.assert_array_equal(fast_engine.completions(population, [shop, ANCHOR])[0], expected)


def test_a_worked_example(engine):
    # Machine 0 could end job 1 at 3, so job 1 is a candidate once α × 3 reaches its delay of 2.
    shop = Instance.from_jobs([[(0, 5), (1, 1)], [(1, 2), (0, 1)]])
    starts = engine.start_times(
        compile_rules(["dispatch(SPT, 0.66)", "dispatch(SPT, 0.67)"]), [shop]
    )
    assert starts[0].tolist() == [[0, 5, 0, 5], [3, 8, 0, 2]]
