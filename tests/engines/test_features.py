"""Options, plants, biases and own terminals give the reference's schedules on every fast engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxshop import InputError, Instance, Schedule, compile_rules
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import differing, in_random_plant, magnified, probes, random_shop
from jaxshop.rules.dialects import gpjss_terminals
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import TERMINALS
from tests import strategies
from tests.conftest import second_pass
from tests.engines.shops import empty_floor, in_order, stretch_of

SEEDS = st.integers(0, 10**6)
RULES = st.lists(strategies.routed_rules, min_size=4, max_size=4)


def assert_agrees(engine, rules, shop, biases=None):
    population = compile_rules(rules)
    ours, theirs = (e.schedules(population, [shop], biases)[0] for e in (engine, ReferenceEngine()))
    assert [str(rules[row]) for row in differing(ours, theirs)] == []
    return ours


def lean(engine):
    """JAX compiles for each feature anyway, and does so faster without the other terminals."""
    if engine.name == "jax":
        engine.reserve(Needs(frozenset()), 64)
    return engine


def assert_feasible(shop, found):
    for row in range(len(found.starts)):
        assert Schedule.of(shop, found, row, "").violations() == []


@settings(max_examples=30)
@given(RULES, SEEDS, st.sampled_from([2, 3, 11]))
def test_random_rules_in_flexible_shops(fast_engine, rules, seed, options):
    shop = random_shop(seed, most_options=options)
    assert_feasible(shop, assert_agrees(fast_engine, rules, shop))


@settings(max_examples=30)
@given(RULES, SEEDS, st.sampled_from([1, 3]))
def test_random_rules_in_plants(fast_engine, rules, seed, options):
    shop = in_random_plant(random_shop(seed, most_options=options), seed)
    assert_feasible(shop, assert_agrees(fast_engine, rules, shop))


@pytest.mark.parametrize("plant", [False, True])
def test_every_terminal_routes_and_dispatches(fast_engine, plant):
    shop = in_random_plant(random_shop(1), 4) if plant else random_shop(1)
    found = assert_agrees(fast_engine, probes(), shop)
    assert len(np.unique(found.starts, axis=0)) > 0.8 * len(TERMINALS)


def test_work_in_progress_needs_no_plant(fast_engine):
    jobs = [[(0, 1), (1, 1)], [(0, 5), (1, 2)], [(1, 3)]]
    shop = replace(Instance.from_jobs(jobs), running=np.array([False, True, True]))
    found = assert_agrees(lean(fast_engine), ["SPT"], shop)
    assert found.starts.tolist() == [[5, 7, 0, 5, 0]] and found.completions.tolist() == [[8, 7, 3]]


@pytest.mark.parametrize("options", [1, 3])
def test_biases(fast_engine, options):
    shop, rules = (
        random_shop(2, most_options=options),
        ["route(-SFINISH, dispatch(SRT, 1))", "7"] * 2,
    )
    shape = 4, 2 if shop.options else 1, len(shop.all_options.machines)
    biases = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    biases[1] *= 1e-8  # beside a 7, these would be lost
    found = assert_agrees(lean(fast_engine), rules, shop, [biases])
    assert len(np.unique(found.starts, axis=0)) == 4
    with pytest.raises(InputError, match="shape"):
        fast_engine.schedules(compile_rules(rules), [shop], [biases[:2]])


def assert_same_stretches(engine, rules, shop, capacity=64):
    population, seen = compile_rules(rules), []
    for each in (engine, ReferenceEngine()):
        floor, log = empty_floor(len(rules), shop, capacity), []
        for stretch in (stretch_of(shop, 10), stretch_of(shop, shop.job_count, carried=10)):
            (outcome,) = each.advance(population, [stretch], [floor])
            floor = outcome.floor
            log += [in_order(floor, stretch), outcome.completions[floor.running].tolist()]
        seen.append(log)
    assert seen[0] == seen[1]
    return floor


@settings(max_examples=20)
@given(RULES, SEEDS, st.sampled_from([1, 3]), st.sampled_from([3, 20]))
def test_random_rules_in_dynamic_shops(fast_engine, rules, seed, options, longest):
    shop = random_shop(seed, jobs=24, most_options=options, longest=longest, spread=8)
    assert_same_stretches(fast_engine, rules, shop)


@pytest.mark.parametrize("options", [1, 3])
def test_every_terminal_in_a_dynamic_shop(fast_engine, options):
    floor = assert_same_stretches(fast_engine, probes(), random_shop(3, 24, 4, options, spread=8))
    assert floor.running.all() and len(np.unique(floor.free, axis=0)) > len(TERMINALS) / 2


OWN = """
LOT = column("qty") / op.next.duration + (op.next.exists and not op.family == 2)
HEAVY = sum(o.duration for o in queue(op.next.machine) if o.weight > op.weight or o.ready <= now)
DEEP = decayed((max(q.work_left - o.duration for q in queue(o.machine)) for o in later(op)), 0.5)
BEST = min(free[o.machine] + o.changeover + o.visit_work for o in options(visit(op, bottleneck)))
BUSY = sum(queued_count[m] for m in machines if visits(op, m)) * exp(-SPR) + total_count[critical]
MIXED = min(LOT, clock(end)) if DJ <= 0.5 else ratio(done_work[op.next.machine], HEAVY)
"""
OWN_RULES = [
    f"{OWN}route({magnified(name)}, dispatch({magnified(name)}, 1))"
    for name in (line.split()[0] for line in OWN.strip().split("\n"))
]


@pytest.mark.parametrize(
    "fast_engine",
    ["jax", "native", *(pytest.param(name, marks=second_pass) for name in ("lanes", "fused"))],
    indirect=True,
)
def test_own_terminals(fast_engine):
    shop = in_random_plant(random_shop(5, jobs=16), 4)
    found = assert_agrees(lean(fast_engine), OWN_RULES, shop)
    assert len(np.unique(found.starts, axis=0)) == len(OWN_RULES)


GPJSS_RULES = {
    name: "route({0}, dispatch({0}, 1))".format(magnified(f'gpjss("{name}")'))
    for name in gpjss_terminals.NAMES
}


@second_pass
@pytest.mark.parametrize("fast_engine", ["native"], indirect=True)
def test_the_terminals_of_gpjss(fast_engine):
    found = assert_agrees(fast_engine, list(GPJSS_RULES.values()), random_shop(1, 8))
    assert len(np.unique(found.starts, axis=0)) > 20


def test_the_reference_reads_the_tables_formulas_as_it_does_its_own():
    from jaxshop.engines.reference import own, scheduler, terminals
    from jaxshop.rules.terminals import EXPRESSIONS

    wrong, seen = set(), set()

    def compare(rule, decision):
        for name, expression in EXPRESSIONS.items():
            for op in decision.queue[:2]:
                plain = terminals.TERMINALS.get(
                    name, lambda d, _, n=name: terminals.ATTRIBUTES[n](d)
                )
                value = np.float32(plain(decision, op))
                wrong.update([name] * int(own.own_terminal(expression, decision, op) != value))
                seen.update([name] * bool(value))
        return scheduler.choose(rule, decision)

    ReferenceEngine(compare).schedules(compile_rules("SPT"), [in_random_plant(random_shop(1), 4)])
    assert not wrong and seen == set(EXPRESSIONS)


def test_a_plan_past_the_last_shift_is_refused(engine):
    shop = in_random_plant(random_shop(1), 4)
    short = replace(shop.resources, open_times=[np.array([[0, 5]])] * 4, horizon=10)
    with pytest.raises(InputError, match="does not fit"):
        engine.completions(compile_rules("SPT"), [replace(shop, resources=short)])
